"""Samplers as SciPy engines."""

from typing import Self

import numpy as np
from scipy.stats import qmc

from qmcest._kernels import uniform
from qmcest._random import derive_key
from qmcest._typing import FloatArray, RandomState
from qmcest._validation import check_int
from qmcest.samplers._protocol import PointSource, Stream, fill_points

# The keys of later sets are derived from counters past this one, so that they differ from
# those that a sampler derives for itself from small counters.
_LATER_SETS = 2**62


class SamplerEngine(qmc.QMCEngine):
    """The points of a sampler, behind SciPy's interface. See ``Sampler.engine``."""

    # Whether a random shift is added, for a replicate of a sampler that cannot randomize
    # itself. Older pickles lack the attribute, and rely on this default.
    _shifted = False

    def __init__(
        self,
        sampler: PointSource,
        d: int,
        seed: RandomState = None,
        *,
        replicate: bool = False,
    ) -> None:
        if replicate and not sampler._traits(d).randomized:
            sampler = sampler._randomized()
            self._shifted = not sampler._traits(d).randomized
        self._sampler = sampler
        self._extensible = sampler._traits(d).extensible
        self._key = sampler._key_of(seed)
        self._stream: Stream | None = None
        # qmc_quad makes each further replicate from this and a `seed` drawn from `rng`.
        # Like SciPy's own, those are randomized even if this engine is not.
        self._init_quad = {"sampler": sampler, "d": d, "replicate": True}
        super().__init__(d, rng=np.random.default_rng(self._key))

    def _random(self, n: int = 1, *, workers: int = 1) -> FloatArray:
        n = check_int("n", n)
        sampler = self._sampler
        done = int(self.num_generated)
        points = sampler._allocate(n, self.d)
        if self._extensible:
            sampler._check_limit(done + n, self.d, "the number drawn")
            self._stream = self._stream or sampler._open(self.d, self._key, 0)
            fill_points(self._stream, points, done)
        elif n:
            sampler._check_size(n, self.d, "n")
            key = derive_key(self._key, _LATER_SETS + done) if done else self._key
            fill_points(sampler._open(self.d, key, n), points, 0)
        if self._shifted:
            block = points.T.copy()
            uniform.shift(self._key, block)
            points[...] = block.T
        return points

    def fast_forward(self, n: int) -> Self:
        """Skip `n` points without making them."""
        self.num_generated += check_int("n", n)
        return self
