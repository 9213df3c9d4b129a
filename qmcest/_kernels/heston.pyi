from qmcest._typing import FloatArray

def quadratic_exponential(
    times: FloatArray,
    w: FloatArray,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    logs: FloatArray,
    variances: FloatArray,
) -> None: ...
def exact_variance(
    times: FloatArray,
    w: FloatArray,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    tables: FloatArray,
    radius: float,
    out: FloatArray,
) -> None: ...
def log_prices(
    times: FloatArray,
    v: FloatArray,
    normals: FloatArray,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    logs: FloatArray,
    variances: FloatArray,
) -> None: ...
