"""A test of a multilevel problem, level by level."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcest._format import FORMAT_VERSION
from qmcest._limits import check_size
from qmcest._memory import require_memory
from qmcest._random import as_key
from qmcest._typing import FloatArray, IndexArray, RandomState
from qmcest._validation import check_int
from qmcest._warnings import warn
from qmcest.base._problem import Problem, as_levels
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._multilevel._sampling import LevelSampler
from qmcest.samplers._base import Sampler
from qmcest.samplers._names import as_sampler

_N_REPLICATES = 32
# Two means that differ by more than this many standard errors do not match. By Student's t
# with 31 degrees of freedom, a sound level does so less than once in 2,500 times.
_MAX_MISMATCH = 4.0
# The relative rounding error that is allowed in a mean. It is a choice, of some hundreds of
# machine epsilons.
_MEAN_ROUNDING = 1e-13
# In the fit of a rate, no level counts as more accurate than this, relatively. It is a
# choice: the power law is only approximate, so one precise level must not decide the slope.
_MODEL_ERROR = 0.05
# Eight floats for each point of a level: its values, and the temporaries of their moments.
_BYTES_PER_POINT = 64


@dataclass(frozen=True, repr=False)
class LevelReport:
    """The result of :func:`check_levels`. Print it for a table.

    Arrays have an entry for each level. A correction is the fine value less the coarse
    one, and on level 0 the fine value itself.

    Attributes
    ----------
    levels : ndarray
        The levels, from 0.
    mean, std_error : ndarray
        The mean of the corrections, and its standard error.
    variance, kurtosis : ndarray
        Those of one correction. A kurtosis over 100 means that rare values carry the
        variance, which a few points then underestimate.
    qmc_variance : ndarray
        The variance of the mean of a point set, times its size. The sampler gains the
        factor by which this is below `variance`.
    fine_mean, fine_variance : ndarray
        The mean and the variance of one fine value.
    cost : ndarray
        The cost of one point.
    mismatch : ndarray
        The coarse mean less the fine mean of the level below, in standard errors.
    consistent : bool
        Whether no `mismatch` exceeds 4 in size.
    alpha, beta, gamma : float
        The rates in ``abs(mean) ~ 2**(-alpha * level)``, ``variance ~ 2**(-beta *
        level)`` and ``cost ~ 2**(gamma * level)``, fitted to the finer two thirds of
        the levels. NaN if there is nothing to fit.

    Examples
    --------
    >>> from qmcest.diagnostics import check_levels
    >>> from qmcest.finance import BlackScholes, EuropeanOption
    >>> check_levels(EuropeanOption(BlackScholes(1, 0.05, 0.2), 1, 1), 3).cost
    array([1., 2., 4., 8.])
    """

    levels: IndexArray
    mean: FloatArray
    std_error: FloatArray
    variance: FloatArray
    kurtosis: FloatArray
    qmc_variance: FloatArray
    fine_mean: FloatArray
    fine_variance: FloatArray
    cost: FloatArray
    mismatch: FloatArray
    consistent: bool
    alpha: float
    beta: float
    gamma: float

    def __repr__(self) -> str:
        names = [
            "mean",
            "std_error",
            "variance",
            "qmc_variance",
            "fine_mean",
            "kurtosis",
            "mismatch",
        ]
        lines = ["level" + "".join(f"{name:>13}" for name in names)]
        for level in self.levels:
            cells = (f"{getattr(self, name)[level]:13.4g}" for name in names)
            lines.append(f"{level:5}{''.join(cells)}")
        lines.append(
            f"alpha={self.alpha:.2f}, beta={self.beta:.2f}, gamma={self.gamma:.2f}, "
            f"consistent={self.consistent}"
        )
        return "\n".join(lines)


def check_levels(
    problem: Problem,
    max_level: int = 6,
    *,
    n_points: int = 2**8,
    sampler: str | Sampler = "sobol",
    output: int = 0,
    n_jobs: int | None = None,
    random_state: RandomState = None,
) -> LevelReport:
    """Measure how a multilevel problem converges, and test that its levels add up.

    The sum of the corrections is right only if the coarse values of each level have
    the mean of the fine values of the one below. There is a warning if they do not.

    Parameters
    ----------
    problem : problem
        A :class:`~qmcest.MultilevelIntegral`, or an option without discrete dates.
    max_level : int, default=6
        The finest level.
    n_points : int, default=2**8
        The points in each of the 32 replicates of each level. A power of 2 is best.
    sampler : str or Sampler, default="sobol"
        Any randomized sampler.
    output : int, default=0
        Which output to test, if there are several.
    n_jobs : int, default=None
        The number of workers, as in joblib. It does not change the result.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomization of the points.

    Returns
    -------
    LevelReport
        By level, ``mean``, ``std_error``, ``variance``, ``kurtosis``,
        ``qmc_variance``, ``fine_mean``, ``fine_variance``, ``cost`` and ``mismatch``;
        the rates ``alpha``, ``beta`` and ``gamma``; and ``consistent``. Print it for a
        table.

    Examples
    --------
    >>> from qmcest.diagnostics import check_levels
    >>> from qmcest.finance import BlackScholes, EuropeanOption
    >>> option = EuropeanOption(BlackScholes(1, 0.05, 0.2), strike=1, maturity=1)
    >>> report = check_levels(option, random_state=0)
    >>> round(report.alpha), round(report.beta), report.consistent
    (1, 2, True)
    """
    hierarchy = as_levels(problem, FORMAT_VERSION, "problem")
    levels = np.arange(check_size("max_level", max_level, "level") + 1)
    n_points = check_int("n_points", n_points, low=1)
    output = check_int("output", output)
    n_total = _N_REPLICATES * n_points
    require_memory(_BYTES_PER_POINT * n_total, f"n_points={n_points:,}", "Lower it.")
    points = as_sampler(sampler)
    key = as_key(random_state)
    rows = []
    with Evaluator(n_jobs=n_jobs) as evaluator:
        for level in levels.tolist():
            source = LevelSampler(hierarchy, level, points, key, _N_REPLICATES)
            correction, fine = source.values(n_points, output, evaluator)
            rows.append([_moments(x) for x in (correction, fine, fine - correction)])
    corrections, fines, coarses = (_Moments(*x) for x in np.transpose(rows, (1, 2, 0)))
    mismatch = _mismatch(coarses, fines, n_total)
    worst = int(np.abs(mismatch).argmax())
    consistent = bool(abs(mismatch[worst]) <= _MAX_MISMATCH)
    if not consistent:
        warn(
            f"The coarse mean of level {worst} is {abs(mismatch[worst]):.3g} standard "
            f"errors from the fine mean of level {worst - 1}. The two must approximate "
            "in the same way, on inputs with the same distribution."
        )
    cost = np.array([hierarchy.cost(level) for level in levels.tolist()])
    return LevelReport(
        levels=levels,
        mean=corrections.mean,
        std_error=corrections.error,
        variance=corrections.deviation**2,
        kurtosis=corrections.kurtosis,
        qmc_variance=corrections.error**2 * _N_REPLICATES * n_points,
        fine_mean=fines.mean,
        fine_variance=fines.deviation**2,
        cost=cost,
        mismatch=mismatch,
        consistent=consistent,
        alpha=-_slope(corrections.mean, corrections.error),
        beta=-2 * _slope(corrections.deviation),
        gamma=_slope(cost),
    )


class _Moments(NamedTuple):
    mean: FloatArray
    error: FloatArray
    deviation: FloatArray
    kurtosis: FloatArray
    span: FloatArray


def _moments(values: FloatArray) -> tuple[float, ...]:
    """Return the `_Moments` of one level's (replicates, points) values."""
    mean, span = values.mean(), np.ptp(values)
    if span == 0:
        return mean, 0.0, 0.0, math.nan, 0.0
    scaled = (values - mean) / span
    squares = scaled**2
    error = scaled.mean(axis=1).std(ddof=1) / math.sqrt(len(values))
    kurtosis = (squares**2).mean() / squares.mean() ** 2
    return mean, span * error, span * math.sqrt(squares.mean()), kurtosis, span


def _mismatch(coarse: _Moments, fine: _Moments, n: int) -> FloatArray:
    """Return each coarse mean less the fine mean below it, in standard errors."""
    gap = coarse.mean[1:] - fine.mean[:-1]
    # A standard error may be too small, since all n points can miss a value whose
    # probability is about 1 / n, and since the means are rounded.
    unseen = np.maximum(coarse.span[1:], fine.span[:-1]) / n
    floor = unseen + _MEAN_ROUNDING * np.abs(fine.mean[1:])
    noise = np.maximum(np.hypot(coarse.error[1:], fine.error[:-1]), floor)
    return np.concatenate([[0.0], gap / np.maximum(noise, np.finfo(float).tiny)])


def _slope(values: FloatArray, errors: FloatArray | None = None) -> float:
    """Fit log2 of the absolute values against the level, on the finer two thirds.

    Values with larger standard `errors` count for less.
    """
    if errors is None:
        errors = np.zeros(len(values))
    levels = np.flatnonzero(values)
    levels = levels[levels >= max(len(values) // 3, 1)]
    if len(levels) < 2:
        return math.nan
    size = np.abs(values[levels])
    weights = 1 / np.hypot(errors[levels] / size, _MODEL_ERROR)
    return float(np.polyfit(levels, np.log2(size), 1, w=weights)[0])
