"""Readers that have the same mean as a payoff, but are smooth in its model's parameters.

They rest on the log prices being normal, given all the factors but the price's own.
"""

import math
from typing import NamedTuple

import numpy as np

from qmcest._kernels import conditional, payoffs
from qmcest._typing import FloatArray
from qmcest.finance._average import sum_over_dates
from qmcest.finance._claims import Claim, SummaryClaim
from qmcest.finance._closed_forms import lognormal_means
from qmcest.finance._model import Model
from qmcest.finance._paths import TINY, Paths, increments, own_noise
from qmcest.finance._readers import OnDates, Reader, Walk, trapezoid
from qmcest.finance._time_grid import rows_of


class LogPrices(NamedTuple):
    """On some dates they are the centres plus the noise, whose increments are independent."""

    centres: FloatArray  # (dates, n)
    noise: FloatArray
    variances: FloatArray  # of the noise; one column may serve


def _log_prices(walk: Walk, model: Model, dates: FloatArray) -> LogPrices:
    assert model._lognormal_share is not None
    rows = rows_of(dates, walk.times)
    noise, variances = own_noise(walk.times, walk.paths, model._lognormal_share)
    centres = walk.paths.on(rows).levels() - noise[rows]
    return LogPrices(centres, noise[rows], variances[rows])


class Conditional(Reader):
    """The mean of a built-in payoff over part of the price's own noise."""

    def __init__(self, claim: SummaryClaim) -> None:
        self.claim = claim
        self.model = claim.model
        self.payoff = claim.payoffs[0]
        self.exact = not self.model.stepped
        self._no_other_noise = self.exact and not any(self.model._intensities)

    def _dates(self, walk: Walk) -> FloatArray:
        return self.claim.dates

    def pay(self, walk: Walk) -> FloatArray:
        dates = self._dates(walk)
        logs = walk.shared(_log_prices, dates.tobytes(), self.model, dates)
        return self._mean(logs._replace(centres=logs.centres + walk.shift), walk)

    def _mean(self, logs: LogPrices, walk: Walk) -> FloatArray:
        raise NotImplementedError


class Final(Conditional):
    """The final price is lognormal."""

    def __init__(self, claim: SummaryClaim) -> None:
        super().__init__(claim)
        self.constant = self._no_other_noise

    def _mean(self, logs: LogPrices, walk: Walk) -> FloatArray:
        centres, slopes = logs.centres[-1], np.sqrt(logs.variances[-1])
        return self.claim.discount * lognormal_means(self.payoff, centres, slopes)


class Average(Conditional):
    """Integrates out the mean log price, which is normal. Either average rises with it."""

    def __init__(self, claim: SummaryClaim, continuous: bool) -> None:
        super().__init__(claim)
        self.continuous = continuous
        self.exact = self.exact and not continuous
        single = len(claim.dates) == 1 and not continuous
        lognormal = single or self.payoff.statistic == payoffs.GEOMETRIC
        self.constant = lognormal and self._no_other_noise

    def _dates(self, walk: Walk) -> FloatArray:
        if not self.continuous:
            return self.claim.dates
        return walk.times[: rows_of(self.claim.dates, walk.times).item() + 1]

    def _mean(self, logs: LogPrices, walk: Walk) -> FloatArray:
        payoff = self.payoff
        d = len(logs.centres)
        if self.continuous:  # the spot acts as a past fixing
            spot = self.model.spot * math.exp(walk.shift)
            rule = trapezoid(self._dates(walk))
            weights = rule[1:]
            past, past_log = rule[0] * spot, rule[0] * math.log(spot)
        else:
            weights = np.full(d, payoff.share / d)
            past, past_log = payoff.past, payoff.past_log
        # The covariances of each date's noise with the weighted mean of all of them.
        later = weights[::-1].cumsum()[::-1, np.newaxis]
        covariances = (later * increments(logs.variances)).cumsum(axis=0)
        variance = weights @ covariances + TINY
        if payoff.statistic == payoffs.GEOMETRIC:
            centres = past_log + weights @ logs.centres
            mean = lognormal_means(payoff, centres, np.sqrt(variance))
            return self.claim.discount * mean
        slopes = np.zeros(logs.centres.shape) + covariances / np.sqrt(variance)
        explained = covariances * (weights @ logs.noise / variance)
        rest = logs.centres + logs.noise - explained
        terms = payoff.strike - past, payoff.sign, payoff.shape == payoffs.BINARY
        mean = sum_over_dates(np.log(d * weights), 1.0, slopes, rest, *terms)
        return self.claim.discount * mean


class Extreme(Conditional):
    """The noise up to the first date multiplies every price, and so their extreme."""

    def _mean(self, logs: LogPrices, walk: Walk) -> FloatArray:
        rest = logs.centres + logs.noise - logs.noise[0]
        pick = np.max if self.payoff.statistic == payoffs.MAXIMUM else np.min
        centres, slopes = pick(rest, axis=0), np.sqrt(logs.variances[0])
        return self.claim.discount * lognormal_means(self.payoff, centres, slopes)


class Survival(Conditional):
    """Each step is drawn given that it survives the barrier, and weighted by its chance.

    That is the one-step survival of Glasserman and Staum (2001). The knock-in is the sum
    over the dates of the chance of a first hit times the European option's value there,
    which leaves out the noise of all that follows. The knock-out is the rest of the European.
    """

    def _mean(self, logs: LogPrices, walk: Walk) -> FloatArray:
        payoff, barrier = self.payoff, self.payoff.barrier
        assert barrier is not None
        level = math.log(barrier.price)
        d, n = logs.centres.shape
        alive = np.empty((d, n))
        out = np.empty((2, n))
        variances = np.zeros((d, n)) + logs.variances
        conditional.survive(
            logs.centres,
            logs.noise,
            variances,
            level,
            barrier.up,
            payoff.strike,
            payoff.sign,
            alive,
            out,
        )
        # The kernel leaves out the last step, where a hit is paid in closed form.
        last, mean = out
        variance = increments(logs.variances)[-1]
        limit = (level - last) / np.sqrt(variance + TINY)
        beyond = (limit, math.inf) if barrier.up else (-math.inf, limit)
        hit = lognormal_means(payoff, last, np.sqrt(variance), *beyond)
        mean += hit * alive[-2] if d > 1 else hit
        if not barrier.knock_in:
            slopes = np.sqrt(logs.variances[-1])
            mean = lognormal_means(payoff, logs.centres[-1], slopes) - mean
        mean *= self.claim.discount
        return mean + self.claim.rebates(alive) if barrier.rebate else mean


class Rebate(OnDates):
    """An option that has been knocked out stays so, however the spot is bumped."""

    def pay(self, walk: Walk) -> FloatArray:
        rebate = self.claim.payoffs[0].barrier.rebate  # type: ignore[attr-defined]
        return np.full(walk.paths.values.shape[-1], rebate)


class Reweighted(OnDates):
    """Any payoff, with a likelihood ratio in place of a move of the spot.

    A normal shock up to the first date can take up that move. The payoff is read with the
    shock, with its mirror image and without it. The last is a control for the ratio, so
    only the payoff's change with the shock adds variance: Giles's vibrato (2009).
    """

    def pay(self, walk: Walk) -> FloatArray:
        if not walk.shift:
            return super().pay(walk)
        per_deviation, z, values = walk.shared(_readings, self, self.claim)
        plain, mirrored, centre = values
        x = walk.shift * per_deviation
        # The likelihood ratios, less 1, of the shock and of its mirror image.
        up, down = (np.expm1(x * each - x * x / 2) for each in (z, -z))
        return plain + (up * (plain - centre) + down * (mirrored - centre)) / 2


def _readings(
    walk: Walk, claim: Claim
) -> tuple[FloatArray, FloatArray, list[FloatArray]]:
    """Return 1 over the shock's deviation, its normal, and the three values of the payoff."""
    rows = rows_of(claim.dates, walk.times)
    shock = claim.model._common_shock(walk.times, walk.paths, rows[0] + 1)
    assert shock is not None
    deviation, z = shock
    paths = walk.paths.on(rows)
    levels = paths.levels()
    mirrored = Paths(levels - 2 * deviation * z, logarithmic=True)
    centre = Paths(levels - deviation * z, logarithmic=True)
    return 1 / deviation, z, [claim.alone(each) for each in (paths, mirrored, centre)]
