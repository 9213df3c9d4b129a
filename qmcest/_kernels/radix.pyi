import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray

def scramble_matrices(
    matrices: NDArray[np.uint32], base: int, key: int
) -> NDArray[np.uint32]: ...
def fill_net(
    matrices: NDArray[np.uint32],
    base: int,
    randomize: str | None,
    key: int,
    start: int,
    out: FloatArray,
) -> None: ...
def pair_discrepancy(
    x: FloatArray, x_order: IndexArray, y: FloatArray, y_rank: IndexArray
) -> float: ...
