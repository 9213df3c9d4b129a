"""What every sampler has in common."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from sklearn.base import BaseEstimator

from qmcest._kernels.cpu import empty_block
from qmcest._memory import require_memory
from qmcest._random import as_key
from qmcest._typing import FloatArray, RandomState
from qmcest._validation import as_real_array, check_int

MAX_POINTS = 2**52


class Stream(Protocol):
    """One randomization of a point set in a given dimension. Threads may share it."""

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a (d, n) block with contiguous rows."""


@dataclass(frozen=True)
class Traits:
    """What an estimator needs to know about a sampler in a given dimension."""

    # Different keys give independent point sets whose points are each uniform.
    randomized: bool
    # Runs of base**m points that start at a multiple of base**m are well spread.
    base: int = 2
    max_points: int = MAX_POINTS
    # The points do not depend on how many are wanted, so a set can grow.
    extensible: bool = True
    # The transform in which the error of 2**m points is an aliased coefficient.
    spectrum: Literal["walsh", "fourier"] | None = None
    # All the points of a digital net have the same offset within their cells.
    rigid: bool = False


class Sampler(BaseEstimator):
    """Base class of point sets.

    A sampler is a small description with ``get_params``. The size, the dimension and
    the seed come later, in :meth:`sample`.

    To add a construction, subclass this and write :meth:`sample`. Estimators ask for
    the points piece by piece, with the same integer `random_state` for all the pieces
    of one replicate, so point ``i`` must depend on ``i``, `d` and that seed alone.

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
            unit cube. The array is in Fortran order: each coordinate is contiguous.
        """
        n, d = check_int("n", n), check_int("d", d, low=1)
        stop = check_int("start", start) + n
        require_memory(
            8 * max(n, 1) * d,
            f"n={n:,} points in d={d:,} dimensions",
            "Take them in pieces with `start`, or let an estimator stream them.",
        )
        self._check_limit(stop, d, "start + n")
        stream = self._stream(d, as_key(random_state), stop)
        block = empty_block(d, n)
        stream.fill(block, stop - n)
        return block.T

    def _traits(self, d: int) -> Traits:
        """Check the parameters and the dimension, and describe the point set."""
        first, second = np.empty((2, d, 2))
        _UserStream(self, 1 << 32).fill(first, 0)
        _UserStream(self, 2 << 32).fill(second, 0)
        return Traits(randomized=not np.array_equal(first, second))

    def _stream(self, d: int, key: int, size: int) -> Stream:
        """Draw the randomization that `key` names, once `_traits` has accepted `d`.

        Only a point set that is not extensible looks at `size`, its number of points.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define "
            "sample(self, n, d, *, start=0, random_state=None)."
        )

    def _open(self, d: int, key: int, size: int) -> Stream:
        """Return a stream, which goes through `sample` if a subclass has its own."""
        if type(self).sample is Sampler.sample:
            return self._stream(d, key, size)
        return _UserStream(self, key)

    def _check_size(self, n: int, d: int, name: str) -> None:
        """Check that the first `n` points will do as a cubature rule."""
        self._check_limit(n, d, name)

    def _check_limit(self, n: int, d: int, name: str) -> None:
        """Check that there are `n` points."""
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


@dataclass(frozen=True)
class _UserStream:
    """The points of a subclass's own `sample`, checked."""

    sampler: Sampler
    key: int

    def fill(self, out: FloatArray, start: int) -> None:
        d, n = out.shape
        name = f"The result of {type(self.sampler).__name__}.sample"
        # Every NumPy generator takes a 32-bit seed.
        points = self.sampler.sample(n, d, start=start, random_state=self.key >> 32)
        points = as_real_array(name, points)
        if points.shape != (n, d):
            raise ValueError(f"{name} must have shape {(n, d)}, got {points.shape}.")
        if not ((points >= 0) & (points <= 1)).all():
            raise ValueError(f"{name} must lie in the unit cube.")
        out[...] = points.T
