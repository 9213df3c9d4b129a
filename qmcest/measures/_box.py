"""Boxes."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest._validation import check_array
from qmcest.base._measure import Mapped, Measure


class Box(Measure):
    """A box with finite sides, for the plain integral: the volume is included.

    The means of controls are plain integrals over the box too.

    Parameters
    ----------
    lower, upper : array_like of shape (d,)
        The limits. One of them may be a scalar, which holds for every coordinate.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Box
    >>> problem = Integral(lambda x: x[:, 0] * x[:, 1], Box([0, 0], [2, 3]))
    >>> round(AdaptiveCVCubature(atol=1e-4, random_state=0).fit_predict(problem), 3)
    9.0
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower, self.upper = check_limits(lower, upper)
        self.dimension = len(self.lower)
        if not (np.isfinite(self.lower).all() and np.isfinite(self.upper).all()):
            raise ValueError(
                "lower and upper must be finite. For an unbounded domain, use Gaussian "
                "or Marginals and divide the integrand by the density."
            )
        with np.errstate(over="ignore", under="ignore"):
            self._width = self.upper - self.lower
            self._mass = float(self._width.prod())
        if not 0 < self._mass < np.inf:
            raise ValueError(
                f"lower and upper give a box of volume {self._mass}. Each side needs a "
                "positive length, and their product must fit in a float; rescale it."
            )
        # Rounding must not put a point on a face, where the integrand may be infinite.
        faces = np.array([self.lower, self.upper])[..., np.newaxis]
        self._interior = np.nextafter(faces, faces[::-1])

    def _transform(self, block: FloatArray) -> Mapped:
        block *= self._width[:, np.newaxis]
        block += self.lower[:, np.newaxis]
        return Mapped(np.clip(block, *self._interior, out=block), mass=self._mass)


def check_limits(lower: ArrayLike, upper: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return ordered limits of one length. They may be infinite."""
    low = check_array("lower", lower, infinite=True)
    high = check_array("upper", upper, infinite=True)
    if len(low) != len(high) and np.ndim(lower) and np.ndim(upper):
        raise ValueError(
            f"lower and upper must have one length, got {len(low)} and {len(high)}."
        )
    shape = (max(len(low), len(high)),)
    low, high = np.broadcast_to(low, shape), np.broadcast_to(high, shape)
    if (low > high).any():
        j = np.argmax(low > high)
        raise ValueError(
            f"lower must not exceed upper, but coordinate {j} runs from {low[j]} to "
            f"{high[j]}. Swap them."
        )
    return low, high
