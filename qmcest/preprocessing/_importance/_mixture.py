"""Proposals: mixtures whose components have independent coordinates along their axes."""

import math
from typing import NamedTuple, Self

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._cube import to_normals

_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
_LOGISTIC_SCALE = math.sqrt(3) / math.pi  # for a standard deviation of 1
# A scale between this and its reciprocal is replaced by 1, the scale of the inputs.
_NARROW = 0.85
# The m other axes are widened by the share w = _WIDENING / sqrt(m).
_WIDENING = 0.5


class Component(NamedTuple):
    """A law about a centre, with these standard deviations along orthogonal axes.

    It is normal along an axis whose scale is at least 1. A narrower normal has lighter
    tails than the inputs, which can give the weights an infinite variance, so along the
    other axes it is logistic.
    """

    mean: FloatArray  # (d,)
    axes: FloatArray  # (d, d), in columns
    scales: FloatArray  # (d,)

    @classmethod
    def spherical(cls, mean: FloatArray, scale: float = 1.0) -> Self:
        """Return a spherical law, whose first axis leads from the origin to its centre."""
        axes = np.linalg.qr(mean[:, np.newaxis], mode="complete")[0]
        return cls(mean, axes, np.full(len(mean), scale))

    def widened(self) -> "Component":
        """Return the proposal for a mass with these moments, which is a little wider.

        Widening m axes by the share w adds about 2 m w**2 to the relative variance of
        the weights, which is thus the same in any dimension. The axes that differ most
        from the inputs come first, and so get the sampler's best coordinates.
        """
        narrow, wide = self.scales < _NARROW, self.scales > 1 / _NARROW
        factor = 1 + _WIDENING / math.sqrt(np.count_nonzero(narrow | wide) or 1)
        scales = np.where(narrow | wide, factor * self.scales, 1.0)
        change = np.abs(np.log(scales)) + np.abs(self.mean @ self.axes) * (scales < 1)
        order = np.argsort(-change, kind="stable")
        return Component(self.mean, self.axes[:, order], scales[order])

    def draw(self, u: FloatArray) -> FloatArray:
        """Map a (d, n) block of uniforms, left unchanged. 0 and 1 give medians."""
        x = to_normals(u.copy())
        narrow = self.scales < 1
        p = np.where((u[narrow] > 0) & (u[narrow] < 1), u[narrow], 0.5)
        x[narrow] = _LOGISTIC_SCALE * np.log(p / (1 - p))
        return self.mean[:, np.newaxis] + (self.axes * self.scales) @ x

    def standardize(self, z: FloatArray) -> FloatArray:
        """Return the (d, n) coordinates of points along the axes, in units of the scales."""
        return (self.axes / self.scales).T @ (z - self.mean[:, np.newaxis])

    def squared_distances(self, z: FloatArray) -> FloatArray:
        """Return the squared Mahalanobis distances of (d, n) points."""
        return np.square(self.standardize(z)).sum(axis=0)

    def log_density(self, z: FloatArray) -> FloatArray:
        """Return the log density at (d, n) points."""
        x = self.standardize(z)
        narrow = self.scales < 1
        t = np.abs(x[narrow]) / _LOGISTIC_SCALE
        logistic = -t - 2 * np.log1p(np.exp(-t)) - math.log(_LOGISTIC_SCALE)
        return log_normal(x[~narrow]) + logistic.sum(axis=0) - np.log(self.scales).sum()


def log_normal(z: FloatArray) -> FloatArray:
    """Return the standard normal log density at (d, n) points."""
    return -np.square(z).sum(axis=0) / 2 - len(z) * _LOG_ROOT_2_PI


def log_mixture(
    weights: FloatArray, components: list[Component], z: FloatArray
) -> FloatArray:
    """Return the log density of a mixture at (d, n) points."""
    terms = np.array([each.log_density(z) for each in components])
    top = terms.max(axis=0)
    return top + np.log(weights @ np.exp(terms - top))


def effective_size(log_weights: FloatArray) -> float:
    """Return Kish's effective sample size, which is 0 if no point has any weight."""
    if (top := log_weights.max()) == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))
