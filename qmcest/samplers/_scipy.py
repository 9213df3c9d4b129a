"""SciPy's engines as samplers."""

import inspect
from typing import Any, Self

import numpy as np
from scipy.stats import qmc

from qmcest._kernels import uniform
from qmcest._typing import FloatArray
from qmcest.samplers._base import Sampler
from qmcest.samplers._foreign import StoredStream, check_points
from qmcest.samplers._protocol import MAX_POINTS, Stream, Traits

# Randomized points keep this far from the faces: the gap between 1 and the float below it.
_EDGE = 2.0**-53
# An engine skips points by drawing them, about this many coordinates at a time.
_SKIP_BATCH = 2**20
# A stream keeps this many engines for reuse. More would save skipping, and cost memory.
_MAX_IDLE_ENGINES = 8


class ScipySampler(Sampler):
    """The points of any :class:`scipy.stats.qmc.QMCEngine`.

    An engine cannot jump, so reaching a `start` takes time in proportion to it. A Latin
    hypercube or an optimized design is drawn whole, and depends on its size, as with
    :class:`Stratified`.

    Parameters
    ----------
    engine_class : type
        The engine's class, not an instance.
    **kwargs
        Its arguments, other than the dimension and the seed. They are parameters for
        ``get_params`` and ``set_params``.

    Examples
    --------
    >>> from scipy.stats import qmc
    >>> from qmcest.samplers import ScipySampler
    >>> ScipySampler(qmc.LatinHypercube, strength=2).sample(25, 3, random_state=0).shape
    (25, 3)
    """

    def __init__(self, engine_class: type, **kwargs: Any) -> None:
        self.engine_class = engine_class
        self.kwargs = kwargs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the engine's class and its arguments."""
        return {"engine_class": self.engine_class, **self.kwargs}

    def set_params(self, **params: Any) -> Self:
        """Set the engine's class or any of its arguments."""
        self.engine_class = params.pop("engine_class", self.engine_class)
        self.kwargs = self.kwargs | params
        return self

    def __repr__(self) -> str:
        name = getattr(self.engine_class, "__name__", repr(self.engine_class))
        arguments = (f", {key}={value!r}" for key, value in self.kwargs.items())
        return f"ScipySampler({name}{''.join(arguments)})"

    def _new_engine(self, d: int, key: int) -> qmc.QMCEngine:
        kind = self.engine_class
        if not (isinstance(kind, type) and issubclass(kind, qmc.QMCEngine)):
            raise TypeError(
                "engine_class must be a subclass of scipy.stats.qmc.QMCEngine, such as "
                f"qmc.Halton, and not an instance. Got {kind!r:.80}."
            )
        if reserved := {"d", "seed", "rng"} & set(self.kwargs):
            raise ValueError(
                f"ScipySampler sets {reserved.pop()!r} itself. Give the dimension and "
                "random_state to sample() or to the estimator."
            )
        accepted = inspect.signature(kind).parameters
        for name in ("rng", "seed"):
            if name in accepted:
                return kind(d, **{name: np.random.default_rng(key)}, **self.kwargs)
        return kind(d, **self.kwargs)

    def _traits(self, d: int) -> Traits:
        engine = self._new_engine(d, 1)
        randomized = bool(getattr(engine, "scramble", True))
        if isinstance(engine, qmc.LatinHypercube) or self.kwargs.get("optimization"):
            return Traits(randomized, extensible=False)
        # The other traits are inferred from a few points, with the same and another seed.
        first, again, other = (_EngineStream(self, d, key) for key in (1, 1, 2))
        whole = first.draw(4, 0)
        if not np.array_equal(whole, again.draw(4, 0)):
            raise ValueError(
                f"{type(engine).__name__} gave different points for the same seed. Its "
                "constructor must take `rng` or `seed`, and draw from nothing else."
            )
        digital = self.engine_class is qmc.Sobol
        return Traits(
            randomized=not np.array_equal(whole, other.draw(4, 0)),
            max_points=min(getattr(engine, "maxn", MAX_POINTS), MAX_POINTS),
            extensible=np.allclose(whole[:2], first.draw(2, 0)),
            spectrum="walsh" if digital else None,
            digital_shift_only=digital and not randomized,
        )

    def _randomized(self) -> Sampler:
        if "scramble" not in inspect.signature(self.engine_class).parameters:
            return self
        return ScipySampler(self.engine_class, **self.kwargs | {"scramble": True})

    def _stream(self, d: int, key: int, size: int) -> Stream:
        traits = self._traits(d)
        stream = _EngineStream(self, d, key, traits.randomized)
        return stream if traits.extensible else StoredStream(stream.draw(size, 0))


class _EngineStream:
    """Random access to the points of an engine, which itself can only go forward.

    Idle engines of the one seed are kept by position. A draw takes the furthest that is
    not past its start, and skips from there. With `inside`, points avoid the cube's faces.
    """

    def __init__(
        self, sampler: ScipySampler, d: int, key: int, inside: bool = False
    ) -> None:
        self._sampler = sampler
        self._d = d
        self._key = key
        self._inside = inside
        self._idle: dict[int, qmc.QMCEngine] = {}

    def fill(self, out: FloatArray, start: int) -> None:
        out[...] = self.draw(out.shape[1], start).T

    def draw(self, n: int, start: int) -> FloatArray:
        if n == 0:
            return np.empty((0, self._d))
        engine = self._take(start)
        if isinstance(engine, qmc.Sobol) and start == 0 and n.bit_count() > 1:
            # SciPy warns if the first draw is not a power of 2, but this is only a piece.
            drawn = np.vstack([engine.random(1), engine.random(n - 1)])
        else:
            drawn = engine.random(n)
        points = check_points(f"{type(engine).__name__}.random", drawn, n, self._d)
        if len(self._idle) < _MAX_IDLE_ENGINES:
            self._idle[start + n] = engine
        return self._moved_inside(points, engine) if self._inside else points

    def _take(self, start: int) -> qmc.QMCEngine:
        # Copying and popping are atomic, so no two threads get the same engine.
        position = max((k for k in self._idle.copy() if k <= start), default=0)
        engine = self._idle.pop(position, None)
        if engine is None:
            engine = self._sampler._new_engine(self._d, self._key)
            position = 0
        step = 1 << (_SKIP_BATCH // self._d).bit_length()
        while position < start:
            # Sobol.fast_forward fails with more than 32 bits, so draw the points instead,
            # in powers of 2 to avoid SciPy's warning.
            count = min(step, 1 << ((start - position).bit_length() - 1))
            engine.random(count)
            position += count
        return engine

    def _moved_inside(self, points: FloatArray, engine: qmc.QMCEngine) -> FloatArray:
        if isinstance(engine, qmc.Sobol):
            # SciPy's scramble stops at `bits` digits, which would bias every mean. Fill
            # the digits after those at random.
            tail = np.empty((self._d, 1))
            uniform.fill_random(self._key, 0, tail)
            points = points + tail.T / engine.maxn
        return points.clip(_EDGE, 1 - _EDGE)
