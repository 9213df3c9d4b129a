"""Which reader serves the Greeks of a contract, and how smooth that leaves it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qmcest._kernels import payoffs
from qmcest.finance._claims import Claim, SummaryClaim
from qmcest.finance._greeks._smoothing import (
    Average,
    Extreme,
    Final,
    Rebate,
    Reweighted,
    Survival,
)
from qmcest.finance._model import Model
from qmcest.finance._monitoring import DiscreteMonitoring, Monitoring
from qmcest.finance._readers import Continuous, OnDates, Reader
from qmcest.finance._time_grid import single_level_steps

# Bumps h, as shares of the scale on which the price changes, by the smoothness of the payoff.
# On a smooth one, five nodes have a truncation error of h**4 and a rounding error of
# eps / h or eps / h**2, which balance near 1e-3.
SMOOTH = 1e-3
# The variance of a second difference grows as 1 / h at a kink and as 1 / h**3 at a jump, so
# these are larger, as a choice between variance and bias. With seven nodes on a normal
# density, the bound on the bias is 3e-5 and 2e-3 of the largest second derivative.
KINKED = 1 / 12
JUMPING = 1 / 4
# A first date below this share of the last is taken as a way to monitor the spot, with too
# little noise before it to smooth anything. The value is a choice.
_AT_ONCE = 1e-6


class Method(NamedTuple):
    """How the Greeks of one contract are formed."""

    make: Callable[[Any], Reader]  # from a claim
    claim: Claim
    horizon: float  # the spread of the price at this time smooths the contract's value
    spot: float  # the bump for the spot
    others: float  # and for other parameters
    singular: float = math.nan  # a spot at which the value itself has a kink
    linear: bool = False  # the value is proportional to the spot

    def reader(self, model: Model, delay: float) -> Reader:
        """Return the reader on another model, and on later dates."""
        return self.make(self.claim.moved(model, delay))


def choose_method(monitoring: Monitoring) -> Method:
    """Return the method that leaves a contract smoothest."""
    terms, dates = monitoring.terms, monitoring.dates
    model, payoff = terms.model, terms.payoff
    maturity = float(dates[-1])
    discrete = isinstance(monitoring, DiscreteMonitoring)
    first = float(dates[dates > _AT_ONCE * maturity][0])
    from_now = not discrete or first > dates[0]  # the payoff reads the spot itself
    if payoff is None:
        claim = monitoring.discrete().claim
        if from_now or not _has_common_shock(model, dates[:1]):
            return Method(OnDates, claim, first, JUMPING, KINKED)
        return Method(Reweighted, claim, first, SMOOTH, KINKED)

    if payoff.barrier and not discrete and payoff.barrier.is_reached(model.spot):
        if not payoff.barrier.knock_in:
            claim = SummaryClaim(model, dates, maturity, payoff)
            return Method(Rebate, claim, maturity, SMOOTH, SMOOTH)
        payoff = replace(payoff, barrier=None)
    dates = dates[-1:] if payoff.needs == {payoffs.TERMINAL} else dates
    claim = SummaryClaim(model, dates, terms.payment or maturity, payoff)
    plain = OnDates if discrete else _continuous
    watched = payoff.looks_back or payoff.barrier is not None
    # An average over time has a third of the variance of the final price.
    horizon = maturity / (1 if payoff.statistic == payoffs.TERMINAL else 3)
    if payoff.floating and model._scales_with_spot:
        return Method(plain, claim, horizon, SMOOTH, SMOOTH, linear=True)
    if monitoring.traits.constant or not model._lognormal_share:
        smoothed = False
    else:
        smoothed = _has_common_shock(model, dates if watched else dates[-1:])
    if smoothed and not watched:
        final = payoff.statistic == payoffs.TERMINAL
        make: Any = Final if final else partial(Average, continuous=not discrete)
        return Method(make, claim, horizon, SMOOTH, SMOOTH)
    if smoothed and not from_now:
        return Method(
            Survival if payoff.barrier else Extreme, claim, first, SMOOTH, SMOOTH
        )
    if model._final_only and _has_common_shock(model, dates):
        return Method(Reweighted, claim, horizon, SMOOTH, KINKED)
    jumps = payoff.shape == payoffs.BINARY or (discrete and payoff.barrier is not None)
    method = Method(plain, claim, first if watched else horizon, KINKED, KINKED)
    if watched and from_now and not payoff.floating:
        singular = payoff.barrier.price if payoff.barrier else payoff.strike
        method = method._replace(singular=singular)
    return method._replace(spot=JUMPING) if jumps else method


def _continuous(claim: SummaryClaim) -> Reader:
    return Continuous(claim.model, claim.payoffs[0], claim.dates.item(), claim.discount)


def _has_common_shock(model: Model, dates: Any) -> bool:
    """Tell whether the log prices on the dates have a normal term in common.

    With several dates, every step must have some variance too.
    """
    if not model._scales_with_spot:
        return False
    times = single_level_steps(model, dates, None)
    paths = model._simulate(times, np.zeros((len(times), model.n_factors, 1)), "euler")
    if model._common_shock(times, paths, int(times.searchsorted(dates[0])) + 1) is None:
        return False
    return len(dates) == 1 or bool(np.all(paths.variances))
