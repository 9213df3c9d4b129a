"""Between users' arrays of points and the blocks that the library works on."""

from typing import Any

import numpy as np

from qmcest._kernels import normal
from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array

# A block of this many coordinates, 512 kB, stays in a core's second-level cache.
BLOCK_COORDINATES = 2**16
BELOW_ONE = 1 - 2.0**-53


def as_block(u: Any, dimension: int) -> FloatArray:
    """Accept (n, dimension) points of the unit cube, and return a (dimension, n) copy."""
    points = as_real_array("u", u)
    if points.ndim != 2 or points.shape[1] != dimension or not points.size:
        raise ValueError(
            f"u must have shape (n, {dimension}), with a point in each of its rows and at "
            f"least one, got {points.shape}."
        )
    if not ((points >= 0) & (points <= 1)).all():
        raise ValueError(
            "u must lie in the unit cube. Scale it, or draw it from a sampler."
        )
    return np.array(points.T, order="C")


def to_normals(u: FloatArray) -> FloatArray:
    """Replace a block of uniforms by their normal quantiles.

    The rule for unrandomized points: a coordinate of exactly 0 or 1, whose quantile is
    infinite, maps to the median.
    """
    normal.quantile(u, True)
    return u


def dimension_of(owner: object) -> int:
    """Return the checked dimension of a user's problem or measure."""
    name = f"{type(owner).__name__}.dimension"
    if not hasattr(owner, "dimension"):
        raise TypeError(f"{name} must be set to the number of columns of u.")
    return check_size(name, owner.dimension, "dimension")
