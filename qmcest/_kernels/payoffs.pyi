from qmcest._typing import FloatArray, IndexArray

TERMINAL: int
ARITHMETIC: int
GEOMETRIC: int
MAXIMUM: int
MINIMUM: int
N_SUMMARIES: int
VANILLA: int
BINARY: int
FORWARD: int

def summarize_lognormal(
    drift: FloatArray,
    volatility: float,
    w: FloatArray,
    arithmetic: bool,
    extremes: bool,
    out: FloatArray,
) -> None: ...
def exponentiate(
    drift: FloatArray, volatility: float, w: FloatArray, out: FloatArray
) -> None: ...
def pay(
    level: FloatArray,
    strike: float,
    sign: float,
    shape: int,
    discount: float,
    out: FloatArray,
) -> None: ...
def pay_many(
    summary: FloatArray, kinds: IndexArray, terms: FloatArray, out: FloatArray
) -> None: ...
def pay_normal(
    mean: FloatArray,
    deviation: FloatArray,
    strike: float,
    sign: float,
    binary: bool,
    discount: float,
    out: FloatArray,
) -> None: ...
def knock(
    extreme: FloatArray, barrier: float, up: bool, knock_in: bool, payoff: FloatArray
) -> None: ...
