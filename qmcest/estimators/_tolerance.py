"""When an error is small enough."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest._validation import check_real


@dataclass(frozen=True)
class Tolerance:
    """An absolute and a relative tolerance, of which the looser one counts."""

    absolute: float
    relative: float
    # Nobody chose it, so its absolute part may be far above the integral.
    default: bool = False

    @classmethod
    def check(
        cls,
        absolute: float | None,
        relative: float | None,
        names: tuple[str, str] = ("atol", "rtol"),
    ) -> Self:
        """Build from an estimator's parameters. With neither given, both are 1e-3."""
        if absolute is None and relative is None:
            return cls(1e-3, 1e-3, default=True)
        checked = [
            0.0 if value is None else check_real(name, value, low=0)
            for name, value in zip(names, (absolute, relative), strict=True)
        ]
        return cls(checked[0], checked[1])

    def target(
        self, integral: FloatArray, one_signed: NDArray[np.bool_] | bool = False
    ) -> FloatArray:
        """Return the largest error allowed for each output.

        Values of one sign cannot cancel, so by default their mean is known to a digit.
        """
        size = np.abs(integral)
        target = np.maximum(self.absolute, self.relative * size)
        if self.default:
            return np.where(one_signed, np.minimum(target, size / 10), target)
        return target

    def advice(self, integral: float, error: float, name: str = "atol") -> str:
        """Say so if only an absolute tolerance, of that name, can be met."""
        if abs(integral) > error or not (
            self.default or self.relative > self.absolute == 0
        ):
            return ""
        return (
            "The integral cannot be told from 0, where no relative tolerance can be met. "
            f"Give {name}, the error that you can accept."
        )
