"""When an error is small enough."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest._validation import as_real_array, check_real
from qmcest.base._traits import Flags


@dataclass(frozen=True)
class Tolerance:
    """An absolute and a relative tolerance, of which the looser one counts.

    Each holds for all the outputs, or has an entry for each.
    """

    absolute: Value
    relative: Value
    # The user gave none, so its absolute part may be far above the integral.
    default: bool = False
    names: tuple[str, ...] = ("atol", "rtol")

    @classmethod
    def check(
        cls, absolute: Any, relative: Any, names: tuple[str, str] = ("atol", "rtol")
    ) -> Self:
        """Build from an estimator's parameters. With neither given, both are 1e-3."""
        if absolute is None and relative is None:
            return cls(1e-3, 1e-3, True, names)
        return cls(_check(names[0], absolute), _check(names[1], relative), False, names)

    def target(self, integral: FloatArray, one_signed: Flags = False) -> FloatArray:
        """Return the largest error allowed for each output.

        The mean of values of one sign cannot be 0, so the default also asks for one digit.
        """
        for name, part in zip(self.names, (self.absolute, self.relative), strict=True):
            if isinstance(part, np.ndarray) and part.size != integral.size:
                raise ValueError(
                    f"{name} must be a number, or have an entry for each of the "
                    f"{integral.size} outputs, got {part.size}. Mend it. A fit keeps "
                    "the work so far with warm_start=True."
                )
        size = np.abs(integral)
        target = np.maximum(self.absolute, self.relative * size)
        if self.default:
            return np.where(one_signed, np.minimum(target, size / 10), target)
        return target

    def advice(self, integral: FloatArray, error: FloatArray, k: int) -> str:
        """Say so if only an absolute tolerance can be met for output `k`."""
        relative = np.broadcast_to(
            (self.absolute == 0) & (self.relative > 0), error.shape
        )
        if abs(integral[k]) > error[k] or not (self.default or relative[k]):
            return ""
        return (
            "The integral cannot be told from 0, where no relative tolerance can be met. "
            f"Give {self.names[0]}, the error that you can accept."
        )


def _check(name: str, value: Any) -> Value:
    if value is None:
        return 0.0
    if isinstance(value, str) or not np.iterable(value):
        return check_real(name, value, low=0)
    array = as_real_array(name, value).flatten()
    if not (array.size and (array >= 0).all()):
        raise ValueError(
            f"{name} must hold a number of at least 0 for each output, got {value!r:.80}. "
            "Infinity frees an output from the tolerance."
        )
    return np.minimum(array, 1e150)  # which times an integral of 0 is still 0
