"""Boxes."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._labels import align_labels
from qmcest._typing import FloatArray
from qmcest._validation import check_array
from qmcest.base._measure import Mapped, Measure, warn_of_other_inputs
from qmcest.measures._intervals import ends_to_median, tail_power, to_interval


class Box(Measure):
    """A box, for the plain integral: the volume is included.

    The means of controls are plain integrals over the box too.

    An infinite side has about half its points within a few units of the origin, or of
    its finite end, and the rest ever further out. It suits Gaussian and power tails
    alike, and does best on a function whose scale is near 1. See :doc:`/domains`.

    Parameters
    ----------
    lower, upper : array_like of shape (d,)
        The limits, which may be infinite. One of them may be a scalar, which holds for
        every coordinate. Equal limits give the integral 0. Two pandas Series are matched
        by label, in the order of `lower`.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Box
    >>> estimator = AdaptiveCVCubature(atol=1e-4, random_state=0)
    >>> problem = Integral(lambda x: x[:, 0] * x[:, 1], Box([0, 0], [2, 3]))
    >>> round(estimator.fit_predict(problem), 3)
    9.0
    >>> bump = Integral(lambda x: np.exp(-((x[:, 0] - 10) ** 2)), Box(-np.inf, np.inf))
    >>> round(estimator.fit_predict(bump), 2)
    1.77
    """

    # The coordinates with an infinite limit.
    _infinite: tuple[int, ...] = ()

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower, self.upper = check_limits(*align_labels(lower=lower, upper=upper))
        self.dimension = len(self.lower)
        self._empty = bool((self.lower == self.upper).any())
        faces = np.array([self.lower, self.upper])
        infinite = np.isinf(faces).any(axis=0)
        self._infinite = tuple(np.flatnonzero(infinite).tolist())
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            self._width = np.where(infinite, 1.0, self.upper - self.lower)
            self._mass = float(self._width.prod())
        if np.isinf(self._width).any():
            raise ValueError(
                "lower and upper give a side too long for a float. Write an unbounded "
                "side with -inf or inf."
            )
        # Rounding must not put a point on a face, where the integrand may be infinite.
        self._interior = np.nextafter(faces, faces[::-1])[..., np.newaxis]

    def _transform(self, block: FloatArray) -> Mapped:
        n = block.shape[1]
        if self._empty:
            inside = np.clip(0, self.lower, self.upper)
            block[...] = np.where(np.isinf(inside), 0, inside)[:, np.newaxis]
            return Mapped(block, np.full(n, -np.inf))
        uniforms = block[list(self._infinite)]
        block *= self._width[:, np.newaxis]
        block += self.lower[:, np.newaxis]
        np.clip(block, *self._interior, out=block)
        if not self._infinite and 0 < self._mass < np.inf:
            return Mapped(block, mass=self._mass)

        # The weights vary, or the volume is beyond the range of floats: work in logs.
        logs = np.full(n, np.log(self._width).sum())
        power = tail_power(len(uniforms))
        for j, u in zip(self._infinite, ends_to_median(uniforms), strict=True):
            block[j], log_slope = to_interval(u, self.lower[j], self.upper[j], power)
            logs += log_slope
        return Mapped(block, logs)

    def _aligned(self) -> Measure:
        if self._infinite:
            warn_of_other_inputs(
                "the inputs of the map onto the infinite sides, whose Jacobian is included",
                "Give the variables distributions, with Marginals or Gaussian.",
            )
        return self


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
