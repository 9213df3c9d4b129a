"""All the outputs at the points where some weighted sums of them are extreme."""

from dataclasses import dataclass

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._logs import shifted
from qmcest.estimators._rules import N_EXTREMES

_MOST_VALUES = 2**22
_LONGEST_SHIFT = 500  # which leaves the weights finite


@dataclass(frozen=True)
class Outliers:
    """Points beyond the sample, from which the tail of a linearized integrand is read.

    The weights are the latest gradient. The next differs a little, and can be applied
    to these values afresh, which it could not to the extreme sums themselves.
    """

    values: FloatArray  # (outputs, points), in the order of their evaluation
    weights: FloatArray  # (sums, outputs), or no rows to take each output on its own

    @classmethod
    def of(cls, values: FloatArray, weights: FloatArray) -> "Outliers":
        """Keep the points with the smallest and the largest of each sum."""
        sums = weights @ values if len(weights) else values
        room = _MOST_VALUES // (2 * len(sums) * len(values))
        count, n = min(max(room, 1), N_EXTREMES), values.shape[1]
        if n <= 2 * count:
            return cls(values.copy(), weights)
        kept = np.zeros(n, dtype=bool)
        for row in sums:
            ordered = np.partition(row, (count - 1, n - count))
            low, high = ordered[count - 1], ordered[n - count]
            for beyond, tied in ((row < low, row == low), (row > high, row == high)):
                kept |= beyond
                kept[np.flatnonzero(tied)[: count - np.count_nonzero(beyond)]] = True
        return cls(values[:, kept], weights)

    def shifted(self, shift: FloatArray) -> "Outliers":
        """Multiply each output by a power of 2, and keep the sums as they are."""
        back = -np.clip(shift - shift.max(), -_LONGEST_SHIFT, 0)
        return Outliers(
            shifted(self.values, shift), shifted(self.weights, back, axis=1)
        )

    def after(self, earlier: "Outliers | None") -> "Outliers":
        """Combine with the outliers of the points that came before."""
        if earlier is None:
            return self
        return self.of(np.hstack([earlier.values, self.values]), self.weights)
