"""The same work in other libraries. Each function does it all, set-up included."""

import warnings
from collections.abc import Callable

import qmcpy
import QuantLib as ql
from _integrands import LI

MODEL = LI["model"]


def _asian(points: qmcpy.DigitalNetB2, mean: str) -> qmcpy.FinancialOption:
    return qmcpy.FinancialOption(
        points,
        option="ASIAN",
        volatility=MODEL.volatility,
        start_price=MODEL.spot,
        strike_price=LI["strike"],
        interest_rate=MODEL.rate,
        t_final=LI["maturity"],
        asian_mean=mean,
        asian_mean_quadrature_rule="RIGHT",
    )


def _integrate(criterion: qmcpy.StoppingCriterion, n: int) -> float:
    with warnings.catch_warnings(action="ignore"):
        value, data = criterion.integrate()
    assert data.n_total == n, "the peer did other work"
    return float(value)


def qmcpy_function(f: Callable, d: int, n: int) -> float:
    problem = qmcpy.CustomFun(qmcpy.Uniform(qmcpy.DigitalNetB2(d, seed=0)), f)
    return _integrate(qmcpy.CubQMCNetG(problem, abs_tol=1, n_init=n), n)


def qmcpy_asian(n: int, control_mean: float) -> float:
    points = qmcpy.DigitalNetB2(LI["n_steps"], seed=0)
    criterion = qmcpy.CubQMCNetG(
        _asian(points, "ARITHMETIC"),
        abs_tol=1,
        n_init=n,
        control_variates=[_asian(points, "GEOMETRIC")],
        control_variate_means=[control_mean],
    )
    return _integrate(criterion, n)


def qmcpy_replicated_asian(n_replicates: int, n: int) -> float:
    points = qmcpy.DigitalNetB2(LI["n_steps"], seed=0, replications=n_replicates)
    criterion = qmcpy.CubQMCRepStudentT(
        _asian(points, "ARITHMETIC"), abs_tol=1, n_init=n
    )
    return _integrate(criterion, n_replicates * n)


def quantlib_asian(n: int) -> float:
    """Price with one fixing a day. Rates are rescaled from years of 250 days to 365."""
    today, days, scale = ql.Date(1, 1, 2025), ql.Actual365Fixed(), 365 / 250
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(MODEL.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, MODEL.rate * scale, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(
                today, ql.NullCalendar(), MODEL.volatility * scale**0.5, days
            )
        ),
    )
    dates = [today + k for k in range(1, LI["n_steps"] + 1)]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, LI["strike"])
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(
            process,
            "lowdiscrepancy",
            brownianBridge=True,
            controlVariate=True,
            requiredSamples=n,
        )
    )
    return option.NPV()
