from qmcest._typing import FloatArray, IndexArray

MAX_TERMS: int

def embed(normal: FloatArray, pivot: int, y: FloatArray, out: FloatArray) -> None: ...
def points_on_lines(
    origins: FloatArray,
    slopes: FloatArray,
    lines: IndexArray,
    x: FloatArray,
    out: FloatArray,
) -> None: ...
def crossing(
    drift: FloatArray,
    volatility: float,
    slopes: FloatArray,
    w: FloatArray,
    barrier: float,
    up: bool,
    out: FloatArray,
) -> None: ...
def pay_lognormal(
    centre: FloatArray,
    slopes: FloatArray,
    strike: float,
    sign: float,
    binary: bool,
    lower: FloatArray,
    upper: FloatArray,
    out: FloatArray,
) -> None: ...
def survive(
    centres: FloatArray,
    noise: FloatArray,
    variances: FloatArray,
    level: float,
    up: bool,
    strike: float,
    sign: float,
    alive: FloatArray,
    out: FloatArray,
) -> None: ...
def pay_average(
    drift: FloatArray,
    volatility: float,
    slopes: FloatArray,
    w: FloatArray,
    strike: float,
    sign: float,
    binary: bool,
    out: FloatArray,
) -> None: ...
def pay_average_by_series(
    drift: FloatArray,
    volatility: float,
    table: FloatArray,
    slope: float,
    w: FloatArray,
    strike: float,
    sign: float,
    binary: bool,
    radius: float,
    out: FloatArray,
) -> None: ...
