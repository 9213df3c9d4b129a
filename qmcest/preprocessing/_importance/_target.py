"""The density that a proposal should have, as pilot runs see it."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from qmcest._random import derive_key
from qmcest._typing import FloatArray
from qmcest.base._blas import serial_blas
from qmcest.base._cube import BELOW_ONE, BLOCK_COORDINATES
from qmcest.base._meter import metered
from qmcest.base._problem import Problem
from qmcest.base._traits import Sizes
from qmcest.base._workers import Map
from qmcest.preprocessing._faces import coarse_at_zero
from qmcest.preprocessing._importance._mixture import Component, log_mixture, log_normal
from qmcest.samplers._sobol import Sobol

# A batch is cut into at least so many parts for the workers. That does not depend on their
# number, so neither do the results.
_PARTS = 8
_FEWEST_POINTS = 16  # in a part
# The normal quantile of the last float below 1, about 8.2.
_LAST_FLOAT = float(ndtri(BELOW_ONE))
# The mass beyond that is extrapolated from the two shells of width 1 before it. They are
# sampled if a component comes within so many standard deviations of them, with its normal
# axes stretched by this factor.
_REACH = 3
_STRETCH = 1.5


class Batch(NamedTuple):
    """Some (d, n) points among standard normals, and the `Sizes` there."""

    z: FloatArray
    logs: FloatArray
    heights: FloatArray | None


def inputs_at(problem: Problem, z: FloatArray) -> FloatArray:
    """Return a new block of a problem's inputs, for a block of standard normals."""
    if problem._traits.gaussian:
        return np.array(z, order="C")
    return np.ascontiguousarray(ndtr(z).clip(np.finfo(float).tiny, BELOW_ONE))


class Target:
    """The density to be matched, up to a constant, among standard normal inputs.

    It is the normal density times the sum of the outputs' absolute values. After `balance`,
    each of those is divided by its integral.
    """

    def __init__(self, problem: Problem, key: int, workers: Map, bar: Any) -> None:
        self.problem = problem
        self.dimension = problem.dimension
        self._key = key
        self._map = workers
        self._bar = bar
        self._offsets: Any = 0.0  # the logs of those integrals
        self.n_evaluations = 0

    def __call__(self, z: FloatArray) -> Batch:
        """Evaluate at (d, n) points. What is not a number counts as no mass."""
        n = z.shape[1]
        size = max(min(n // _PARTS, BLOCK_COORDINATES // len(z)), _FEWEST_POINTS)
        parts = (z[:, k : k + size] for k in range(0, n, size))
        results = self._map(partial(_sizes, self.problem), parts)
        sizes, counts = zip(*results, strict=True)
        self.n_evaluations += sum(counts)
        self._bar.update(n)
        logs = np.hstack([each.logs for each in sizes])
        heights = None
        if sizes[0].heights is not None:
            heights = np.concatenate([each.heights for each in sizes])
        return Batch(z, np.where(logs < np.inf, logs, -np.inf), heights)

    def draw(self, components: list[Component], n: int) -> Batch:
        """Evaluate at n new Sobol' points from each component."""
        blocks = []
        for each in components:
            self._key = derive_key(self._key, 0)
            u = np.empty((self.dimension, n))
            Sobol()._open(self.dimension, self._key, n).fill(u, 0)
            blocks.append(each.draw(u))
        return self(np.hstack(blocks))

    def log_density(self, batch: Batch) -> FloatArray:
        """Return the log density at the points of a batch."""
        logs = batch.logs - self._offsets
        return np.logaddexp.reduce(logs, axis=0) + log_normal(batch.z)

    def log_density_at(self, z: FloatArray) -> FloatArray:
        """Evaluate at (d, n) points, and return the log density there."""
        return self.log_density(self(z))

    def balance(self, batch: Batch, log_proposal: FloatArray) -> None:
        """Give the outputs equal masses, by their integrals over a batch."""
        masses = logsumexp(batch.logs + log_normal(batch.z) - log_proposal, axis=1)
        seen = masses > -np.inf
        largest = masses.max() if seen.any() else 0
        self._offsets = np.where(seen, masses, largest)[:, np.newaxis]

    def truncation(self, components: list[Component], n: int) -> float:
        """Estimate the share of the mass between the faces and the nearest floats.

        The masses of the last two shells that floats resolve are continued as a geometric
        series. Its sum is capped at ten times the outer one, in case they hardly fall.
        """
        reach = max(
            (np.abs(x.mean) + _REACH * np.linalg.norm(x.axes * x.scales, axis=1)).max()
            for x in components
        )
        if self.problem._traits.gaussian or reach < _LAST_FLOAT - 2:
            return 0.0
        wide = [
            x._replace(scales=x.scales * np.where(x.scales < 1, 1, _STRETCH))
            for x in components
        ]
        batch = self.draw(wide, n)
        z = batch.z
        logs = self.log_density(batch) - log_mixture(np.ones(len(wide)), wide, z)
        weights = softmax(logs) if logs.max() > -np.inf else np.zeros(len(logs))
        coarse = coarse_at_zero(self.problem)[:, np.newaxis]
        depths = np.where(coarse, abs(z), z).max(axis=0)
        edges = [_LAST_FLOAT - 2, _LAST_FLOAT - 1, np.inf]
        inner, outer = np.histogram(depths, edges, weights=weights)[0]
        return float(outer**2 / max(inner - outer, outer / 10)) if outer else 0.0

    def midpoints(self, z: FloatArray, centre: FloatArray) -> FloatArray:
        """Return the points halfway to a centre, among the problem's own inputs."""
        if self.problem._traits.gaussian:
            return (z + centre[:, np.newaxis]) / 2
        ends = (inputs_at(self.problem, x) for x in (z, centre[:, np.newaxis]))
        return ndtri(sum(ends) / 2)

    def among_inputs(self, z: FloatArray, logs: FloatArray) -> FloatArray:
        """Turn log densities at z into those among the problem's own inputs."""
        return logs if self.problem._traits.gaussian else logs - log_normal(z)


def _sizes(problem: Problem, z: FloatArray) -> tuple[Sizes, int]:
    """Return the sizes at (d, n) points, and the number of evaluations that they took."""
    # A pilot goes further out than a fit would, so overflow there deserves no warning.
    with metered() as meter, np.errstate(all="ignore"), serial_blas.released():
        sizes = problem._sizes(inputs_at(problem, z))
    return sizes, max(meter.n_evaluations, z.shape[1] * problem._traits.evaluations)
