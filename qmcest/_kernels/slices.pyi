from qmcest._typing import FloatArray

def accumulate(u: FloatArray, terms: FloatArray, sums: FloatArray) -> None: ...
def jumps(
    sums: FloatArray,
    fewest: int,
    ratio: float,
    share: float,
    margins: FloatArray,
    out: FloatArray,
) -> None: ...
