"""What every sampler has in common."""

import inspect
from functools import cache

import numpy as np
from scipy.stats import qmc
from sklearn.base import BaseEstimator, clone

from qmcest._kernels.cpu import empty_block
from qmcest._limits import check_size
from qmcest._memory import require_memory
from qmcest._random import as_key
from qmcest._typing import FloatArray, RandomState
from qmcest._validation import check_int
from qmcest.samplers._engine import SamplerEngine
from qmcest.samplers._foreign import StoredStream, SubclassStream
from qmcest.samplers._protocol import Stream, Traits, fill_points

_HUGE_PAGE = 2**21  # bytes, on x86-64 Linux
_NO_SAMPLE = "{} must define sample(self, n, d, *, start=0, random_state=None)."


class Sampler(BaseEstimator):
    """Base class of point sets.

    A sampler is a small description with ``get_params``. The size, the dimension and
    the seed come later, in :meth:`sample`.

    To add a construction, subclass this and write :meth:`sample`. Estimators ask for
    the points piece by piece, with the same integer `random_state` for all the pieces
    of one replicate, so point ``i`` must depend on ``i``, `d` and that seed alone.
    A design that is not a sequence may ignore `start`. It is then drawn whole, and
    a fit grows by adding replicates, not points.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest.samplers import Sampler
    >>> class Kronecker(Sampler):
    ...     def sample(self, n, d, *, start=0, random_state=None):
    ...         shift = np.random.default_rng(random_state).random(d)
    ...         step = np.sqrt([2, 3, 5, 7, 11])[:d]
    ...         return (np.arange(start, start + n)[:, None] * step + shift) % 1
    >>> Kronecker().sample(4, 2, random_state=0).shape
    (4, 2)
    """

    def sample(
        self, n: int, d: int, *, start: int = 0, random_state: RandomState = None
    ) -> FloatArray:
        """Return the points ``start`` to ``start + n - 1``.

        Parameters
        ----------
        n : int
            Number of points.
        d : int
            Dimension.
        start : int, default=0
            Index of the first point. Reaching it costs O(log start).
        random_state : None, int, SeedSequence, Generator or RandomState, default=None
            Chooses the randomization. Calls with one seed give parts of one sequence.

        Returns
        -------
        ndarray of shape (n, d)
            The points, in natural order. Randomized points lie strictly inside the
            unit cube. The array is in C order.
        """
        n, d = check_int("n", n), check_size("d", d, "dimension")
        start = check_int("start", start)
        self._check_limit(start + n, d, "start + n")
        points = self._allocate(n, d)
        fill_points(self._stream(d, as_key(random_state), start + n), points, start)
        return points

    def engine(self, d: int, random_state: RandomState = None) -> qmc.QMCEngine:
        """Return the points as a SciPy engine.

        Parameters
        ----------
        d : int
            Dimension.
        random_state : None, int, SeedSequence, Generator or RandomState, default=None
            Chooses the randomization, as in :meth:`sample`.

        Returns
        -------
        scipy.stats.qmc.QMCEngine
            Each call of its ``random`` continues the sequence. A point set that is not
            a sequence, such as :class:`Stratified`, gives a whole new set each time.
            As with SciPy's unscrambled engines, ``qmc_quad`` randomizes all replicates
            of an unrandomized sampler but the first.

        Examples
        --------
        >>> from scipy.integrate import qmc_quad
        >>> from qmcest.samplers import Lattice
        >>> engine = Lattice().engine(2, random_state=0)
        >>> result = qmc_quad(lambda x: x[0] * x[1], [0, 0], [1, 1], qrng=engine)
        >>> print(f"{result.integral:.2f}")
        0.25
        """
        return SamplerEngine(clone(self), check_size("d", d, "dimension"), random_state)

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        # Cached because every fit calls this, and inspecting the signature takes as long
        # as a small round of sampling.
        return super()._get_param_names()

    def _traits(self, d: int) -> Traits:
        """Check the parameters and the dimension, and describe the point set."""
        if not self._has_own_sample():
            raise NotImplementedError(_NO_SAMPLE.format(type(self).__name__))
        # A subclass declares no traits, so they are inferred from a few of its points.
        first, second = (SubclassStream(self.sample, seed) for seed in (1, 2))
        return Traits(
            randomized=not np.array_equal(first.draw(4, d).copy(), second.draw(4, d)),
            extensible=first.is_sequence(d),
        )

    def _stream(self, d: int, key: int, size: int) -> Stream:
        """Draw the randomization that `key` names, once `_traits` has accepted `d`.

        Only a point set that is not extensible looks at `size`, its number of points.
        """
        raise NotImplementedError(_NO_SAMPLE.format(type(self).__name__))

    def _open(self, d: int, key: int, size: int) -> Stream:
        """Return a stream, which goes through `sample` if a subclass has its own."""
        if not self._has_own_sample():
            return self._stream(d, key, size)
        # The upper half of the key is the seed, since RandomState takes only 32 bits.
        stream = SubclassStream(self.sample, key >> 32)
        if self._traits(d).extensible:
            return stream
        return StoredStream(stream.draw(size, d))

    def _has_own_sample(self) -> bool:
        return type(self).sample is not Sampler.sample

    def _key_of(self, random_state: RandomState) -> int:
        """Return the key for which `_open` gives the points that `sample` would."""
        key = as_key(random_state)
        if self._has_own_sample() and isinstance(random_state, int | np.integer):
            return int(random_state) << 32
        return key

    @staticmethod
    def _allocate(n: int, d: int) -> FloatArray:
        """Return an uninitialized (n, d) array, or raise if it cannot fit in memory."""
        require_memory(
            8 * max(n, 1) * d,
            f"n={n:,} points in d={d:,} dimensions",
            "Take them in pieces with `start`, or let an estimator stream them.",
        )
        if 8 * n * d < _HUGE_PAGE:
            return empty_block(n, d)
        # Faulting in small pages takes longer than making the points. NumPy asks for
        # huge ones, but gets them only for the aligned part of an array.
        buffer = np.empty(n * d + _HUGE_PAGE // 8)
        skip = -buffer.ctypes.data % _HUGE_PAGE // 8
        return buffer[skip : skip + n * d].reshape(n, d)

    def _fewest_points(self, d: int) -> int:
        """Return the size below which the first points leave parts of the cube empty."""
        return 1

    def _rule_size(self, n: int, d: int, most: int) -> int:
        """Round `n` up to a well-spread size. `most` is the limit that max_samples sets."""
        fewest = self._fewest_points(d)
        if fewest > max(n, most):
            raise ValueError(
                f"sampler is well spread only from {fewest:,} points on, but max_samples "
                f"allows it {most:,}. Raise max_samples, or use a sequence such as Sobol()."
            )
        return max(n, fewest)

    def _check_sequence(self, d: int) -> None:
        """Check that the point set can be used from its first point on."""
        if (fewest := self._fewest_points(d)) > 1:
            raise ValueError(
                f"sampler is well spread only from {fewest:,} points on, but each level "
                "grows from one point. Use a sequence, such as Sobol() or Lattice()."
            )

    def _randomized(self) -> "Sampler":
        """Return a copy with the default randomization, if there is a switch for it."""
        switch = inspect.signature(type(self)).parameters.get("randomize")
        if switch is None or switch.default is switch.empty:
            return self
        return clone(self).set_params(randomize=switch.default)

    def _check_size(self, n: int, d: int, name: str) -> None:
        """Check that the first `n` points will do as a cubature rule."""
        self._check_limit(n, d, name)

    def _check_limit(self, n: int, d: int, name: str) -> None:
        """Check that the point set has at least `n` points."""
        limit = self._traits(d).max_points
        if n > limit:
            raise ValueError(
                f"{type(self).__name__} has {limit:,} points, but {name} is {n:,}. "
                "Ask for fewer, or use a sampler that has more, such as Sobol()."
            )

    def _check_dimension(self, d: int, limit: int) -> None:
        if d > limit:
            raise ValueError(
                f"{type(self).__name__} has {limit:,} dimensions, but d is {d:,}. Use "
                f"Padded(sampler, {limit}) to go further with pseudo-random numbers."
            )
