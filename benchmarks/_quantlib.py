"""Contracts in QuantLib. Each kind draws one of ours, and gives QuantLib's price of it."""

from functools import partial

import numpy as np
import QuantLib as ql
from numpy.random import Generator

from qmcest import finance as fin
from qmcest.base import Problem

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = TODAY

Pair = tuple[Problem, float]


def date(t: float) -> ql.Date:
    return TODAY + round(365 * t)


def yields(term: float | fin.Curve) -> ql.YieldTermStructureHandle:
    if not isinstance(term, fin.Curve):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, term, DAYS))
    dates, values = [TODAY, *map(date, term.times)], [term.values[0], *term.values]
    return ql.YieldTermStructureHandle(ql.ForwardCurve(dates, values, DAYS))


def volatilities(term: float | fin.Curve) -> ql.BlackVolTermStructureHandle:
    if isinstance(term, fin.Curve):
        variances = np.cumsum(term.values**2 * np.diff(term.times, prepend=0))
        implied = np.sqrt(variances / term.times).tolist()
        surface = ql.BlackVarianceCurve(TODAY, [*map(date, term.times)], implied, DAYS)
    else:
        surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), term, DAYS)
    return ql.BlackVolTermStructureHandle(surface)


def process(model: fin.Model) -> ql.StochasticProcess:
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot))
    rate, dividend = yields(model.rate), yields(model.dividend)
    if isinstance(model, fin.Heston):
        terms = model.v0, model.kappa, model.theta, model.xi, model.rho
        return ql.HestonProcess(rate, dividend, spot, *terms)
    if isinstance(
        model, fin.Merton
    ):  # Bates's model, with next to no noise in its variance
        v, jumps = (
            model.volatility**2,
            (model.intensity, model.jump_mean, model.jump_std),
        )
        return ql.BatesProcess(rate, dividend, spot, v, 1, v, 1e-5, 0, *jumps)
    return ql.BlackScholesMertonProcess(
        spot, dividend, rate, volatilities(model.volatility)
    )


def price(option: ql.Instrument, engine: ql.PricingEngine) -> float:
    option.setPricingEngine(engine)
    return option.NPV()


def _term(rng: Generator, low: float, high: float, curved: bool) -> float | fin.Curve:
    if not curved:
        return rng.uniform(low, high)
    days = np.append(np.sort(rng.choice(np.arange(1, 3650), 3, replace=False)), 3651)
    return fin.Curve(days / 365, rng.uniform(low, high, 4))


def _black_scholes(rng: Generator, curved: bool = False) -> fin.BlackScholes:
    ranges = (-0.01, 0.1), (0.05, 0.6), (0, 0.06)
    return fin.BlackScholes(100, *(_term(rng, *each, curved) for each in ranges))


def _heston(rng: Generator) -> fin.Heston:
    plain = _black_scholes(rng, curved=True)
    terms = rng.uniform([0.01, 0.1, 0.01, 0.1, -0.95], [0.25, 5, 0.25, 1.5, 0.5])
    return fin.Heston(100, plain.rate, *terms, plain.dividend)


def _merton(rng: Generator) -> fin.Merton:
    plain, jumps = _black_scholes(rng), rng.uniform([0, -0.5, 0.01], [3, 0.2, 0.5])
    return fin.Merton(100, plain.rate, plain.volatility, *jumps, plain.dividend)


def _terms(rng: Generator) -> tuple[dict, int, ql.Exercise]:
    maturity = round(np.exp(rng.uniform(np.log(30), np.log(3650)))) / 365
    kind, side = [("call", ql.Option.Call), ("put", ql.Option.Put)][rng.integers(2)]
    terms = {"strike": 100 * rng.lognormal(0, 0.3), "maturity": maturity, "kind": kind}
    return terms, side, ql.EuropeanExercise(date(maturity))


def _engine(model: fin.Model) -> ql.PricingEngine:
    if isinstance(model, fin.Heston):
        return ql.AnalyticHestonEngine(ql.HestonModel(process(model)), 1e-12, 10**6)
    if isinstance(model, fin.Merton):
        return ql.BatesEngine(ql.BatesModel(process(model)), 1e-12, 10**6)
    return ql.AnalyticEuropeanEngine(process(model))


def _vanilla(
    model: fin.Model, side: int, strike: float, exercise: ql.Exercise
) -> float:
    option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)
    return price(option, _engine(model))


def _european(draw: object, rng: Generator) -> Pair:
    model, (terms, side, exercise) = draw(rng), _terms(rng)
    return fin.EuropeanOption(model, **terms), _vanilla(
        model, side, terms["strike"], exercise
    )


def _digital(draw: object, rng: Generator) -> Pair:
    """Differentiate the vanilla price in the strike, by a rule of fourth order."""
    model, (terms, side, exercise) = draw(rng), _terms(rng)
    strikes = terms["strike"] + 0.02 * np.array([-2, -1, 1, 2])
    prices = [_vanilla(model, side, strike, exercise) for strike in strikes]
    return fin.DigitalOption(model, **terms), side * np.dot(
        [-1, 8, -8, 1], prices
    ) / 0.24


def _barrier(rng: Generator) -> Pair:
    model, (terms, side, exercise) = _black_scholes(rng), _terms(rng)
    barrier, rebate = 100 * rng.lognormal(0, 0.3), rng.uniform(0, 5)
    words = "up" if barrier > 100 else "down", ("in", "out")[rng.integers(2)]
    kind = getattr(ql.Barrier, "".join(map(str.title, words)))
    payoff = ql.PlainVanillaPayoff(side, terms["strike"])
    option = ql.BarrierOption(kind, barrier, rebate, payoff, exercise)
    terms |= {"barrier": barrier, "knock": "-and-".join(words), "rebate": rebate}
    engine = ql.AnalyticBarrierEngine(process(model))
    return fin.BarrierOption(model, **terms), price(option, engine)


def _lookback(rng: Generator) -> Pair:
    model, (terms, side, exercise) = _black_scholes(rng), _terms(rng)
    payoff = ql.PlainVanillaPayoff(side, terms["strike"])
    option = ql.ContinuousFixedLookbackOption(100, payoff, exercise)
    engine = ql.AnalyticContinuousFixedLookbackEngine(process(model))
    return fin.LookbackOption(model, **terms), price(option, engine)


def _seasoned_asian(rng: Generator) -> Pair:
    model, (terms, side, exercise) = _black_scholes(rng), _terms(rng)
    last = round(365 * terms["maturity"])
    days = np.union1d(rng.integers(1, last, 10), last)
    past = 100 * rng.lognormal(0, 0.2, rng.integers(1, 10))
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Geometric,
        past.prod(),
        len(past),
        [TODAY + day for day in days.tolist()],
        ql.PlainVanillaPayoff(side, terms["strike"]),
        exercise,
    )
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process(model))
    terms |= {"average": "geometric", "times": days / 365, "past_fixings": past}
    return fin.AsianOption(model, **terms), price(option, engine)


_curved = partial(_black_scholes, curved=True)

KINDS = {
    "European, curves": partial(_european, _curved),
    "European, Heston with curves": partial(_european, _heston),
    "European, Merton": partial(_european, _merton),
    "digital, curves": partial(_digital, _curved),
    "digital, Heston with curves": partial(_digital, _heston),
    "digital, Merton": partial(_digital, _merton),
    "barrier with a rebate": _barrier,
    "fixed-strike lookback": _lookback,
    "geometric Asian with past fixings": _seasoned_asian,
}


def simulate_heston(call: fin.EuropeanOption, n: int, sequence: str) -> float:
    """Price a call by quadratic-exponential steps with the martingale correction."""
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, call.strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(date(call.maturity)))
    engine = ql.MCEuropeanHestonEngine(
        process(call.model), sequence, timeSteps=call.n_steps, requiredSamples=n, seed=1
    )
    return price(option, engine)
