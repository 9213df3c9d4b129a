"""Ways to turn a block of standard normals into Brownian paths."""

from collections import deque
from collections.abc import Callable

import numpy as np

from qmcest._kernels import paths
from qmcest._kernels.cpu import empty_block
from qmcest._memory import require_memory
from qmcest._typing import FloatArray
from qmcest.measures._gaussian import principal_factor


class RandomWalk:
    """Each coordinate is the next increment: the Cholesky factor of the covariance."""

    def __init__(self, times: FloatArray) -> None:
        self.steps = np.sqrt(np.diff(times, prepend=0.0))

    def __call__(self, z: FloatArray) -> FloatArray:
        paths.random_walk(self.steps, z)
        return z


class Bridge:
    """The last date first, then the middle date of each gap, breadth first."""

    def __init__(self, times: FloatArray) -> None:
        last = len(times) - 1
        t = [*times.tolist(), 0.0]  # index -1 is the start, where the path is 0
        dates, weights = [(last, -1, -1)], [(0.0, 0.0, t[last] ** 0.5)]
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
        self.dates, self.weights = np.array(dates, dtype=np.intp), np.array(weights)

    def __call__(self, z: FloatArray) -> FloatArray:
        out = empty_block(*z.shape)
        paths.bridge(self.dates, self.weights, z, out)
        return out


class PrincipalComponents:
    """The eigenvectors of the covariance min(s, t), largest eigenvalue first."""

    def __init__(self, times: FloatArray) -> None:
        d = len(times)
        require_memory(
            48 * d * d, f"construction='pca' on {d:,} dates", "Use 'bridge' instead."
        )
        if evenly_spaced(times):
            # The inverse covariance is a second difference, so these are sines.
            angles = np.arange(1, 2 * d, 2) * np.pi / (2 * d + 1)
            sizes = np.sqrt(times[-1] / d / (2 * d + 1)) / np.sin(angles / 2)
            self.factor = np.sin(np.outer(np.arange(1, d + 1), angles)) * sizes
        else:
            self.factor = principal_factor(np.minimum.outer(times, times))

    def __call__(self, z: FloatArray) -> FloatArray:
        paths.multiply(self.factor, z, z)
        return z


def evenly_spaced(times: FloatArray) -> bool:
    """Tell whether the dates are the multiples of the first, up to rounding."""
    even = np.arange(1, len(times) + 1) * (times[-1] / len(times))
    return bool(np.abs(times / even - 1).max() < 1e-12)


CONSTRUCTIONS: dict[str, Callable[[FloatArray], Callable[[FloatArray], FloatArray]]] = {
    "pca": PrincipalComponents,
    "bridge": Bridge,
    "cholesky": RandomWalk,
}
