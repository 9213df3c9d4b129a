import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray

def fwht(x: FloatArray, out: FloatArray) -> None: ...
def merge(old: FloatArray, out: FloatArray, scale: float) -> None: ...
def refine_kappa(size: FloatArray, kappa: NDArray[np.uint32]) -> None: ...
def extend_kappa(
    c: FloatArray,
    old: NDArray[np.uint32],
    scratch: FloatArray,
    kappa: NDArray[np.uint32],
    levels: int,
) -> None: ...
