from qmcest._typing import FloatArray

def walk_lognormal(
    times: FloatArray,
    w: FloatArray,
    spot: float,
    growth: float,
    volatility: float,
    n_milstein: int,
    prices: FloatArray,
) -> None: ...
def interpolate(
    w: FloatArray, diffusion: FloatArray, scale: float, prices: FloatArray
) -> None: ...
def average(
    prices: FloatArray,
    diffusion: FloatArray,
    spread: float,
    mean: FloatArray,
    deviation: FloatArray,
) -> None: ...
def survival(
    prices: FloatArray,
    diffusion: FloatArray,
    spread: float,
    barrier: float,
    up: bool,
    out: FloatArray,
) -> None: ...
def extremum(
    prices: FloatArray,
    diffusion: FloatArray,
    spread: float,
    u: FloatArray,
    up: bool,
    out: FloatArray,
) -> None: ...
