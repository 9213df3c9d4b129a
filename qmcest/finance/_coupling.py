"""The levels of contracts on any model: a fine path, and a coarse one that lies near it.

With several factors the fine path has a twin, on which each two steps change places. Their
mean cancels the Levy areas that the steps leave out (Giles and Szpruch, 2014).
"""

from collections.abc import Sequence

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest.base._cube import to_normals
from qmcest.base._problem import Level
from qmcest.base._traits import ProblemTraits
from qmcest.finance._closed_forms import lognormal_means
from qmcest.finance._model import Model
from qmcest.finance._paths import Motion
from qmcest.finance._payoff import Payoff
from qmcest.finance._rare_jumps import unseen_jumps
from qmcest.finance._readers import Reader, Walk
from qmcest.measures._brownian import BrownianMotion


class Coupled(Level):
    """One level, with an output for each of a list of readers, or a scalar for one alone."""

    _n_held = 0  # so many of the first factors are held at 0, and take no inputs

    def __init__(
        self,
        model: Model,
        readers: Reader | Sequence[Reader],
        paths: BrownianMotion,
        scheme: str,
        level: int,
    ) -> None:
        self.model = model
        self.scheme = scheme
        self.has_coarse = level > 0
        self._several = isinstance(readers, Sequence)
        self.readers = list(readers) if isinstance(readers, Sequence) else [readers]
        self.motion = Motion(paths, model.n_factors - self._n_held, model._n_noises)
        takes_uniforms = any(x.takes_uniforms for x in self.readers)
        n_uniforms = paths.dimension if takes_uniforms else 0
        self.dimension = self.motion.dimension + n_uniforms
        user_code = model._user_code or any(x.user_code for x in self.readers)
        # The correction of a reader that is exact has mean 0, so it is taken as 0.
        self._exact = np.array([x.exact for x in self.readers])
        constant = np.array([x.constant for x in self.readers])
        self._traits = ProblemTraits(
            user_code=user_code,
            constant=constant | (self._exact & self.has_coarse),
            control_edges=np.zeros(len(constant) + 1, dtype=np.intp),
        )

    def _pair(self, block: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        return self.pair_on(self.motion.times, *self.inputs(block))

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return unseen_jumps(self, self.model, self.motion, chance)

    def inputs(self, block: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the Brownian motions and the uniforms that a block of points gives."""
        split = self.motion.dimension
        return self._motion(to_normals(block[:split])), block[split:]

    def pair_on(
        self, times: FloatArray, w: FloatArray, u: FloatArray
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return the fine and the coarse values along some motions."""
        model = self.model
        paths = model._simulate(times, w, self.scheme)
        fine = self._pay(Walk(times, paths, u, {}))
        if not self.has_coarse:
            return fine, None
        if self._exact.all():
            return fine, fine
        ends = times[1::2]
        paths, bulges = model._coarsen(times, w, self.scheme, paths)
        coarse = self._pay(Walk(ends, paths, u, {}, bulges))
        if not model._antithetic:
            exact = self._exact[:, np.newaxis] if self._several else self._exact
            return fine, np.where(exact, fine, coarse)

        # On the twin, the increments and the uniforms of each two steps change places.
        # That leaves the coarse path as it is, and turns its bulges around.
        twin = w.copy()
        twin[::2] = w[1::2] - w[::2]
        twin[2::2] += w[1:-1:2]
        u = u[np.arange(len(u)) ^ 1]
        fine += self._pay(Walk(times, model._simulate(times, twin, self.scheme), u, {}))
        if any(each.takes_bulges for each in self.readers):
            coarse = (coarse + self._pay(Walk(ends, paths, u, {}, -bulges))) / 2
        return fine / 2, coarse

    def _motion(self, z: FloatArray) -> FloatArray:
        return self.motion(z)

    def _pay(self, walk: Walk) -> FloatArray:
        rows = [reader.pay(walk) for reader in self.readers]
        return np.array(rows) if self._several else rows[0]


class Conditioned(Coupled):
    """A payoff on a final price that is lognormal given all factors but the first.

    That factor is held at 0, and the payoff's mean over it is in closed form.
    """

    _n_held = 1

    def __init__(
        self,
        model: Model,
        payoff: Payoff,
        discount: float,
        paths: BrownianMotion,
        level: int,
    ) -> None:
        # `_pay` does the reading, so the reader gives only its default flags.
        super().__init__(model, Reader(), paths, "milstein", level)
        self.payoff = payoff
        self.discount = discount

    def _motion(self, z: FloatArray) -> FloatArray:
        others = self.motion(z)
        return np.concatenate([np.zeros_like(others[:, :1]), others], axis=1)

    def _pay(self, walk: Walk) -> FloatArray:
        paths = walk.paths
        share = self.model._lognormal_share
        assert paths.variances is not None
        assert share is not None
        centre = paths.on(slice(-1, None)).levels()[0]
        slope = np.sqrt(share * paths.variances.sum(axis=0))
        return self.discount * lognormal_means(self.payoff, centre, slope)
