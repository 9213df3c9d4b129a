from qmcest._typing import FloatArray

def accumulate(
    u: FloatArray, values: FloatArray, centres: FloatArray, sums: FloatArray
) -> None: ...
def jumps(
    sums: FloatArray,
    fewest: int,
    ratio: float,
    share: float,
    margins: FloatArray,
    counts: FloatArray,
    out: FloatArray,
) -> None: ...
