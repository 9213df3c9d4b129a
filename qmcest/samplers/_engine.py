"""Samplers as SciPy engines."""

from typing import Self

import numpy as np
from scipy.stats import qmc

from qmcest._kernels import uniform
from qmcest._random import derive_key
from qmcest._typing import FloatArray, RandomState
from qmcest._validation import check_int
from qmcest.samplers._protocol import PointSource, Stream, fill_points


class SamplerEngine(qmc.QMCEngine):
    """The points of a sampler, behind SciPy's interface. See ``Sampler.engine``."""

    # Engines that were pickled without this attribute have no shift.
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
        self._sampler, self._extensible = sampler, sampler._traits(d).extensible
        self._key = sampler._key_of(seed)
        self._stream: Stream | None = None
        # qmc_quad makes each further replicate from this and a `seed` drawn from `rng`.
        # Like SciPy's own, those are randomized even if this engine is not.
        self._init_quad = {"sampler": sampler, "d": d, "replicate": True}
        super().__init__(d, rng=np.random.default_rng(self._key))

    def _random(self, n: int = 1, *, workers: int = 1) -> FloatArray:
        n, sampler, done = check_int("n", n), self._sampler, int(self.num_generated)
        points = sampler._allocate(n, self.d)
        if self._extensible:
            sampler._check_limit(done + n, self.d, "the number drawn")
            self._stream = self._stream or sampler._open(self.d, self._key, 0)
            fill_points(self._stream, points, done)
        elif n:
            sampler._check_size(n, self.d, "n")
            key = derive_key(self._key, 2**62 + done) if done else self._key
            fill_points(sampler._open(self.d, key, n), points, 0)
        if self._shifted:
            uniform.shift(self._key, block := points.T.copy())
            points[...] = block.T
        return points

    def fast_forward(self, n: int) -> Self:
        """Skip `n` points without making them."""
        self.num_generated += check_int("n", n)
        return self
