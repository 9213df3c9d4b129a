"""Points from code outside the package: a user's subclass, or a SciPy engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array


def check_points(source: str, points: Any, n: int, d: int) -> FloatArray:
    """Accept `n` points of the closed unit cube, as an (n, d) array."""
    name = f"The result of {source}"
    array = as_real_array(name, points)
    if array.shape != (n, d):
        raise ValueError(f"{name} must have shape {(n, d)}, got {array.shape}.")
    if not ((array >= 0) & (array <= 1)).all():
        raise ValueError(f"{name} must lie in the unit cube.")
    return array


@dataclass(frozen=True)
class SubclassStream:
    """The points of a subclass's own ``sample`` method, for one seed."""

    sample: Callable[..., Any]
    seed: int

    def draw(self, n: int, d: int, start: int = 0) -> FloatArray:
        """Return checked points, of shape (n, d)."""
        points = self.sample(n, d, start=start, random_state=self.seed)
        return check_points(self.sample.__qualname__, points, n, d)

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a block."""
        out[...] = self.draw(out.shape[1], len(out), start).T

    def is_sequence(self, d: int) -> bool:
        """Tell whether points drawn in pieces are those drawn at once."""
        whole = self.draw(4, d).copy()
        if not np.array_equal(whole, self.draw(4, d)):
            raise ValueError(
                f"{self.sample.__qualname__} gave different points for the same "
                "random_state. Draw all its randomness from that argument, for instance "
                "with np.random.default_rng(random_state)."
            )
        return all(np.allclose(self.draw(2, d, k), whole[k : k + 2]) for k in (0, 2))


@dataclass(frozen=True)
class StoredStream:
    """A set that can only be drawn whole, of shape (n, d), handed out in pieces."""

    points: FloatArray

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a block."""
        out[...] = self.points[start : start + out.shape[1]].T
