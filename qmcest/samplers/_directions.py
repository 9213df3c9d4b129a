"""Joe and Kuo's table of Sobol' direction numbers."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

N_DIRECTIONS = 21201


@cache
def direction_numbers() -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return the primitive polynomials, in their natural order, and the initial numbers."""
    path = files("qmcest.samplers") / "data" / "joe_kuo.npz"
    with path.open("rb") as stream, np.load(stream) as table:
        return table["polynomials"].astype(np.uint32), table["initial"]
