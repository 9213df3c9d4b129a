"""Discrepancies: how far a point set is from uniform."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from qmcest._kernels import discrepancy as kernel
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_choice

# The search for the star discrepancy tries C(n + d, d) boxes. The limit is a choice, which
# bounds the time that a call can take.
_MAX_BOXES = 10**10


def discrepancy(points: ArrayLike, kind: str) -> float:
    """Measure how far points are from uniform on the unit cube.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Points in the unit cube.
    kind : {"star", "l2_star", "l2_unanchored", "centered"}
        How the share of the points in a box is compared with its volume.

        - ``"star"``: the largest gap over boxes with a corner at the origin. It is
          exact, and refused if ``comb(n + d, d)`` exceeds 1e10 or d exceeds 100. That
          allows 141,419 points in 2 dimensions, 3,912 in 3, 697 in 4 and 257 in 5.
        - ``"l2_star"``: the L2 norm of the gap over those boxes.
        - ``"l2_unanchored"``: its L2 norm over all boxes, integrating over each pair
          of corners ``lower <= upper``.
        - ``"centered"``: Hickernell's L2 form, which anchors each box at its nearest
          corner of the cube and adds up all projections.

        The last three cost O(d n**2).

    Returns
    -------
    float
        The discrepancy, never its square. (SciPy's ``"CD"`` is a square.)

    References
    ----------
    The centered discrepancy is from [Hickernell1998]_.

    Examples
    --------
    >>> from qmcest.diagnostics import discrepancy
    >>> from qmcest.samplers import Sobol
    >>> discrepancy(Sobol(randomize=None).sample(16, 2), "star")
    0.171875
    """
    measure = _KINDS[check_choice("kind", kind, _KINDS)]
    x = check_array("points", points, ndim=2)
    if x.min() < 0 or x.max() > 1:
        raise ValueError(
            f"points must lie in the unit cube, but run from {x.min()} to {x.max()}."
        )
    value = measure(x)
    if not 0 < value < math.inf:  # no finite set has a discrepancy of 0
        raise ValueError(
            f"The {kind} discrepancy of {len(x):,} points in {x.shape[1]:,} dimensions "
            "is beyond floating point. Measure fewer coordinates or fewer points."
        )
    return float(value)


def _star(x: FloatArray) -> float:
    n, d = x.shape
    if d > kernel.MAX_STAR_DIMENSION or math.comb(n + d, d) > _MAX_BOXES:
        if d > kernel.MAX_STAR_DIMENSION:
            limit = f"{kernel.MAX_STAR_DIMENSION} dimensions"
        else:
            sizes = range(1, n)
            most = bisect_right(sizes, _MAX_BOXES, key=lambda m: math.comb(m + d, d))
            limit = f"{most:,} points in {d} dimensions"
        raise ValueError(
            f"The exact star discrepancy is limited to {limit}, and points has shape "
            f"{x.shape}. Use kind='l2_star' or 'centered', or fewer coordinates."
        )
    return kernel.star(np.ascontiguousarray(x[x[:, 0].argsort()].T))


def _l2_unanchored(x: FloatArray) -> float:
    # The square is the mean over pairs of prod(min(x, y) - x y), minus twice the mean of
    # prod(x (1 - x) / 2), plus 12^-d. Every factor is multiplied by 6 against underflow:
    # that gives x (1 - x) the mean 1.
    n, d = x.shape
    block = np.ascontiguousarray(x.T)
    spread = x * (1 - x)
    pairs = math.fsum(kernel.bridge_sum(block, i, 6.0) for i in range(n))
    with np.errstate(over="ignore", invalid="ignore"):
        square = (2 * pairs + (6 * spread).prod(axis=1).sum()) / n**2
        square += 0.5**d - 2 * (3 * spread).prod(axis=1).mean()
    return math.sqrt(max(square, 0)) * 6 ** (-d / 2)


_KINDS: dict[str, Callable[[FloatArray], float]] = {
    "star": _star,
    "l2_star": lambda x: qmc.discrepancy(x, method="L2-star"),
    "l2_unanchored": _l2_unanchored,
    "centered": lambda x: math.sqrt(max(qmc.discrepancy(x, method="CD"), 0)),
}
