"""How many replicates and points there are, and which sums are kept of them.

Values are never kept. Each replicate is cut into a bounded number of segments, and
only their sums are. The rule for the coefficients decides where the cuts go: those of
a grown design fall on old cuts or on new points, so nothing is evaluated twice.
"""

import math
from typing import NamedTuple

import numpy as np

from qmcest._typing import IndexArray
from qmcest.base._problem import Problem
from qmcest.samplers._base import Sampler
from qmcest.samplers._protocol import Traits

_MAX_POOLED = 2**15  # single points, which fit a coefficient to under 1% of the noise
_FEWEST_BLOCKS = 16  # as many as the default replicates
# Fitting J coefficients to R means multiplies the variance by (R - 2) / (R - J - 2). So R
# must be J + 2 for any error at all, and with this many more the factor is moderate.
_SPARE_MEANS = 6
# In a larger base than this, a replicate also stops between one power and the next.
_MAX_GROWTH = 20


class Design(NamedTuple):
    """The size of a fit."""

    n_replicates: int
    n_points: int

    @property
    def n_samples(self) -> int:
        """The points in all."""
        return self.n_replicates * self.n_points

    def grown(self, traits: Traits) -> "Design":
        """Go on to the next natural size, or to more replicates if there is none."""
        power = traits.base * _power_below(self.n_points, traits.base)
        between = power // traits.base * math.isqrt(traits.base)
        n = between if traits.base > _MAX_GROWTH and between > self.n_points else power
        if traits.extensible and n <= traits.max_points:
            return Design(self.n_replicates, n)
        return Design(2 * self.n_replicates, self.n_points)


class Segments(NamedTuple):
    """The cuts of each replicate."""

    edges: IndexArray  # from 0 to n_points
    blocks: IndexArray  # the edges of equal blocks that are point sets themselves
    picks: IndexArray  # the points that are segments of their own


def cut(design: Design, rule: str | None, traits: Traits, n_controls: int) -> Segments:
    """Return the segments that the interval and the rule for the coefficients need."""
    n, blocks = design.n_points, np.array([0, design.n_points])
    if rule == "internal":
        n_blocks = max(_FEWEST_BLOCKS, n_controls + _SPARE_MEANS)
        length = _power_below(n // n_blocks, traits.base)
        blocks = np.arange(0, n + 1, length)
    picks = blocks[:0]
    if rule == "pooled" and n_controls:
        count = max(_MAX_POOLED // design.n_replicates, 1)
        picks = np.arange(min(count, n))
        if count < n and not traits.extensible:  # its first points may lie in a corner
            picks = np.unique((picks * 0.6180339887498949 % 1 * n).astype(np.intp))
    edges = np.unique(np.concatenate([blocks, picks, picks + 1, [n]]))
    return Segments(edges, blocks, picks)


def _power_below(n: int, base: int) -> int:
    """Return the largest power of `base` that is at most `n`, or 1."""
    power = 1
    while power * base <= n:
        power *= base
    return power


def check_design(
    design: Design, rule: str | None, sampler: Sampler, problem: Problem
) -> None:
    """Raise unless a design can give an interval, with this rule for the coefficients."""
    traits = sampler._traits(problem.dimension)
    if not traits.randomized:
        raise ValueError(
            f"sampler must be randomized, or its replicates are copies of each other, "
            f"and {sampler!r} is not. Use its default randomization."
        )
    sampler._check_size(design.n_points, problem.dimension, "n_points")
    n_controls = problem._traits.n_regressors if rule else 0
    needed = n_controls + 2
    if rule == "internal" and not traits.extensible:
        raise ValueError(
            f"coef='internal' needs consecutive points to be well spread, and those of "
            f"{sampler!r} are not. Use coef='replicates' or 'pooled'."
        )
    fewest = {"replicates": needed, "internal": 1}.get(rule or "", 2)
    if design.n_replicates < fewest:
        why = (
            f"for {n_controls} controls with coef='replicates'"
            if fewest > 2
            else "for an error"
        )
        raise ValueError(
            f"n_replicates must be at least {fewest} {why}, got {design.n_replicates}. "
            f"It is better with {fewest + 4} or more, and coef='internal' needs only 1."
        )
    if design.n_samples < needed:
        raise ValueError(
            f"n_replicates * n_points must be at least {needed} for {n_controls} "
            f"controls and an error, got {design.n_samples}."
        )
