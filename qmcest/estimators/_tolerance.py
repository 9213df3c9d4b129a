"""When an error is small enough."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import check_real


@dataclass(frozen=True)
class Tolerance:
    """An absolute and a relative tolerance, of which the looser one counts."""

    absolute: float
    relative: float

    @classmethod
    def check(
        cls,
        absolute: float | None,
        relative: float | None,
        names: tuple[str, str] = ("atol", "rtol"),
    ) -> Self:
        """Build from an estimator's parameters. With neither given, both are 1e-3."""
        if absolute is None and relative is None:
            return cls(1e-3, 1e-3)
        checked = [
            0.0 if value is None else check_real(name, value, low=0)
            for name, value in zip(names, (absolute, relative), strict=True)
        ]
        return cls(*checked)

    def target(self, integral: FloatArray) -> FloatArray:
        """Return the largest error allowed for each output."""
        return np.maximum(self.absolute, self.relative * np.abs(integral))
