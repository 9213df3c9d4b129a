"""Type aliases shared by the whole package."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.intp]
WordArray: TypeAlias = NDArray[np.uint64]

# A float for one output, an array for several.
Value: TypeAlias = float | FloatArray

RandomState: TypeAlias = (
    int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None
)
