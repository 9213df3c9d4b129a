"""Ways to turn a block of standard normals into Brownian paths."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.fft import dst

from qmcest._kernels import paths, sine
from qmcest._kernels.cpu import empty_block
from qmcest._memory import require_memory
from qmcest._typing import FloatArray
from qmcest.measures._gaussian import principal_factor

# The kernel's cost grows with the odd factor of the number of dates. Past this one,
# SciPy's transform is faster.
_MAX_ODD_FACTOR = 511
# Dates this close to an even grid count as on it. The value is a choice, well above the
# rounding of linspace or arange.
_EVEN_RTOL = 1e-12


class Construction(Protocol):
    """A matrix A whose product with its transpose is the covariance min(s, t)."""

    def __call__(self, z: FloatArray) -> FloatArray:
        """Return ``A @ z`` for a (d, n) block, which may be overwritten."""

    def gradient(self, weights: FloatArray) -> FloatArray:
        """Return ``weights @ A``, the gradient of a weighted sum of the path."""


class RandomWalk:
    """Each coordinate is the next increment: the Cholesky factor of the covariance."""

    def __init__(self, times: FloatArray) -> None:
        self.steps = np.sqrt(np.diff(times, prepend=0.0))

    def __call__(self, z: FloatArray) -> FloatArray:
        paths.random_walk(self.steps, z)
        return z

    def gradient(self, weights: FloatArray) -> FloatArray:
        return self.steps * np.cumsum(weights[::-1])[::-1]


class Bridge:
    """The last date first, then the middle date of each gap, breadth first."""

    def __init__(self, times: FloatArray) -> None:
        last = len(times) - 1
        t = [*times.tolist(), 0.0]  # index -1 is the start, where the path is 0
        # For each coordinate: the date that it sets and that date's two known neighbours,
        # and the weights of those neighbours and of the coordinate itself.
        dates = [(last, -1, -1)]
        weights = [(0.0, 0.0, t[last] ** 0.5)]
        gaps = deque([(-1, last)])
        while gaps:
            left, right = gaps.popleft()
            if right - left > 1:
                middle = (left + right) // 2
                before, after = t[middle] - t[left], t[right] - t[middle]
                span = before + after
                dates.append((middle, left, right))
                weights.append(
                    (after / span, before / span, (before * after / span) ** 0.5)
                )
                gaps += [(left, middle), (middle, right)]
        self.dates = np.array(dates, dtype=np.intp)
        self.weights = np.array(weights)

    def __call__(self, z: FloatArray) -> FloatArray:
        out = empty_block(*z.shape)
        paths.bridge(self.dates, self.weights, z, out)
        return out

    def gradient(self, weights: FloatArray) -> FloatArray:
        total = np.append(weights, 0.0)
        for (date, left, right), (a, b, _) in zip(
            self.dates[::-1], self.weights[::-1], strict=True
        ):
            total[left] += a * total[date]
            total[right] += b * total[date]
        return total[self.dates[:, 0]] * self.weights[:, 2]


class DenseFactor:
    """A dense factor of the covariance."""

    def __init__(self, factor: FloatArray) -> None:
        self.factor = factor

    def __call__(self, z: FloatArray) -> FloatArray:
        paths.multiply(self.factor, z, z)
        return z

    def gradient(self, weights: FloatArray) -> FloatArray:
        return weights @ self.factor


class SineSeries:
    """A line to the last of d even dates, plus sines that vanish at both ends."""

    def __init__(self, times: FloatArray) -> None:
        d = len(times)
        angles = np.arange(d) * np.pi / d
        # The bridge's inverse covariance is a second difference, whose eigenvectors
        # are these sines.
        sizes = 1 / (2**0.5 * d * np.sin(angles[1:] / 2))
        self.sizes = times[-1] ** 0.5 * np.append(1.0, sizes)
        self.secants = 0.5 / np.cos(angles[: (d + 1) // 2])
        odd = d // (d & -d)  # d without its factors of 2
        self.sines = None
        if odd <= _MAX_ODD_FACTOR:
            self.sines = np.sin(np.outer(range(odd), range(odd)) * np.pi / odd)

    def __call__(self, z: FloatArray) -> FloatArray:
        if self.sines is not None:
            sine.sine_series(self.sizes, self.secants, self.sines, z)
            return z
        z *= self.sizes[:, np.newaxis] / 2
        w = np.outer(np.arange(1, len(z) + 1) * 2 / len(z), z[0])
        w[:-1] += dst(z[1:], type=1, axis=0, overwrite_x=True)
        return w

    def gradient(self, weights: FloatArray) -> FloatArray:
        d = len(weights)
        sines = dst(weights[:-1], type=1) / 2 if d > 1 else []
        return self.sizes * np.append(weights @ np.arange(1, d + 1) / d, sines)


def principal_components(times: FloatArray) -> Construction:
    """Use the eigenvectors of the covariance min(s, t), largest eigenvalue first."""
    d = len(times)
    _require_dense_memory("pca", d)
    if not evenly_spaced(times):
        return DenseFactor(principal_factor(np.minimum.outer(times, times)))
    # The inverse covariance is a second difference, so these are sines.
    angles = np.arange(1, 2 * d, 2) * np.pi / (2 * d + 1)
    sizes = np.sqrt(times[-1] / d / (2 * d + 1)) / np.sin(angles / 2)
    return DenseFactor(np.sin(np.outer(np.arange(1, d + 1), angles)) * sizes)


def hybrid_components(times: FloatArray) -> Construction:
    """Use the last date first, then the principal components of the bridge to it."""
    if evenly_spaced(times):
        return SineSeries(times)
    d = len(times)
    _require_dense_memory("hybrid_pca", d)
    inner, end = times[:-1], times[-1]
    factor = np.zeros((d, d))
    factor[:, 0] = times / end**0.5
    factor[:-1, 1:] = principal_factor(
        np.minimum.outer(inner, inner) * (1 - np.maximum.outer(inner, inner) / end)
    )
    return DenseFactor(factor)


def _require_dense_memory(name: str, d: int) -> None:
    """Allow for the six or so (d, d) arrays that factoring a covariance takes."""
    request = f"construction={name!r} on {d:,} dates"
    require_memory(6 * 8 * d * d, request, "Use 'bridge' instead.")


def evenly_spaced(times: FloatArray) -> bool:
    """Tell whether the dates are the multiples of the first, up to rounding."""
    even = np.arange(1, len(times) + 1) * (times[-1] / len(times))
    return bool(np.abs(times / even - 1).max() < _EVEN_RTOL)


CONSTRUCTIONS: dict[str, Callable[[FloatArray], Construction]] = {
    "pca": principal_components,
    "bridge": Bridge,
    "cholesky": RandomWalk,
    "hybrid_pca": hybrid_components,
}
