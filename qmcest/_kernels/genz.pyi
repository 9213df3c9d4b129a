from qmcest._typing import FloatArray, IndexArray

def weights(
    slopes: FloatArray,
    limits: FloatArray,
    ends: IndexArray,
    tilt: FloatArray,
    scales: FloatArray,
    in_logs: bool,
    u: FloatArray,
    out: FloatArray,
) -> None: ...
def weights_given_row(
    slopes: FloatArray,
    limits: FloatArray,
    ends: IndexArray,
    spreads: FloatArray,
    given: IndexArray,
    scales: FloatArray,
    u: FloatArray,
    out: FloatArray,
) -> None: ...
def describe(limits: FloatArray, out: FloatArray) -> None: ...
def triangulate(
    factor: FloatArray,
    limits: FloatArray,
    tolerance: float,
    slopes: FloatArray,
    step: IndexArray,
) -> float: ...
