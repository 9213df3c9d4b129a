"""Confidence intervals from independent replicates."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from qmcest._typing import FloatArray
from qmcest.base._traits import ProblemTraits, regressions
from qmcest.estimators._regressor import orthonormalize, standardize

# A sample more skewed than this has shown its long tail, which has widened it already.
_MAX_SKEWNESS = 0.4


class Interval(NamedTuple):
    """An interval for each output."""

    centre: FloatArray
    std_error: FloatArray
    half_width: FloatArray

    def around(self, estimate: FloatArray) -> "Interval":
        """Return the least interval about another estimate that holds this one.

        A median or a trimmed mean of skewed replicates is biased, so an interval from
        its own spread would miss the integral. This one keeps its coverage.
        """
        shift = np.abs(estimate - self.centre)
        return Interval(
            estimate, np.hypot(self.std_error, shift), self.half_width + shift
        )


class Controls(NamedTuple):
    """The controls' replicates, of shape (R, J), and their known means."""

    replicates: FloatArray
    means: FloatArray


def mean_interval(
    y: FloatArray,
    alpha: float,
    controls: Controls | None = None,
    spent: float = 0.0,
) -> Interval:
    """Return the interval for the mean of each column of `y`, by least squares.

    Parameters
    ----------
    y : ndarray of shape (R, outputs)
        The replicates.
    alpha : float
        The chance of a miss.
    controls : Controls, optional
        What to regress on. The interval allows for the error of the slopes.
    spent : float
        Degrees of freedom that went into coefficients already subtracted from `y`.
    """
    count, centre = len(y), y.mean(axis=0)
    residuals, leverage, rank = y - centre, 0.0, 0
    h, scale = standardize(controls.replicates if controls else y[:, :0], centre=True)
    if controls and h.any():
        basis, back = orthonormalize(h)
        offset = (controls.replicates - controls.means).mean(axis=0)
        u = back @ (offset / np.where(scale > 0, scale, np.inf))
        slopes = basis.T @ residuals / count
        centre, residuals = centre - u @ slopes, residuals - basis @ slopes
        leverage, rank = u @ u, len(u)

    freedom = count - 1 - rank - spent
    z, spread = standardize(residuals, centre=False)
    std_error = spread * np.sqrt((1 + leverage) / freedom)
    half_width = std_error * _quantile(z, freedom, alpha)
    return Interval(centre, std_error, half_width)


def regressed_interval(
    y: FloatArray, alpha: float, controls: Controls, traits: ProblemTraits
) -> Interval:
    """Return the interval for each column of `y`, regressed on its own controls."""
    if traits.control_edges is None:
        return mean_interval(y, alpha, controls)
    parts = np.array(mean_interval(y, alpha))
    for served, own in regressions(traits):
        mine = Controls(controls.replicates[:, own], controls.means[own])
        parts[:, served] = mean_interval(y[:, served], alpha, mine)
    return Interval(*parts)


def _quantile(z: FloatArray, freedom: float, alpha: float) -> FloatArray:
    """Return Student's quantile, raised for the skewness of standardized residuals.

    In an unbounded domain a replicate's error is mostly that of its one most extreme
    point, which is skewed however many points there are. The first Cornish-Fisher term
    allows for this. The samples that mislead are those that lack the long tail, so
    their skewness is raised by its standard error.
    """
    count, x = len(z), ndtri(alpha / 2)
    skewness = np.abs(np.mean(z**3, axis=0)) + np.sqrt(6 / count)
    of_mean = np.minimum(skewness / np.sqrt(count), _MAX_SKEWNESS)
    return -stdtrit(freedom, alpha / 2) + of_mean * (2 * x * x + 1) / 6
