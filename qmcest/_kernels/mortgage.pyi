from qmcest._typing import FloatArray

def present_values(
    drift: FloatArray,
    volatility: float,
    prepayment: tuple[float, float, float, float],
    balance: FloatArray,
    w: FloatArray,
    out: FloatArray,
) -> None: ...
