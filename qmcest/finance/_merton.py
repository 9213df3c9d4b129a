"""Merton's model of jumps."""

import math

import numpy as np
from scipy import stats
from scipy.special import ndtri, pdtrc

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._closed_forms import expected_lognormal
from qmcest.finance._curve import Term, integral
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths, increments, roots_of
from qmcest.finance._payoff import Payoff

# Both limits are choices. The first bounds the tables of Poisson probabilities, which grow
# with the intensity. The second is on the log of a jump's mean factor, and catches a jump
# that was given as a percentage.
_MOST_INTENSITY = 1e4
_MOST_GAIN = 5
# The log of a ratio of forwards beyond which a term of the series might overflow. Any value
# far from both 0 and the log of the largest float, 709, would do.
_HUGE_LOG_RATIO = 300


class Merton(Model):
    """Geometric Brownian motion with lognormal jumps at Poisson times.

    It is simulated exactly on any dates. European and digital options have an ``exact``
    price, by Merton's series.

    Parameters
    ----------
    spot : float
        The price now.
    rate : float or Curve
        The continuously compounded interest rate.
    volatility : float or Curve
        That of the diffusion between the jumps.
    intensity : float
        The mean number of jumps in one unit of time.
    jump_mean, jump_std : float
        The mean and the standard deviation of the log of a jump's factor.
    dividend : float or Curve, default=0.0
        The continuous dividend yield.

    References
    ----------
    The model and its series for ``exact`` are from [Merton1976]_.

    Examples
    --------
    >>> from qmcest.finance import EuropeanOption, Merton
    >>> model = Merton(100, 0.05, 0.15, intensity=0.1, jump_mean=-0.9, jump_std=0.45)
    >>> round(EuropeanOption(model, strike=100, maturity=0.25, n_steps=1).exact, 4)
    4.3912
    """

    n_factors = 3  # the diffusion, the number of jumps, and their size
    _n_noises = 2
    stepped = False
    _martingale = True
    _lognormal_share = 1.0
    _discontinuous_in = ("intensity",)

    def __init__(
        self,
        spot: float,
        rate: Term,
        volatility: Term,
        intensity: float,
        jump_mean: float,
        jump_std: float,
        dividend: Term = 0.0,
    ) -> None:
        self._diffusion = plain = BlackScholes(spot, rate, volatility, dividend)
        self.spot = plain.spot
        self.rate = plain.rate
        self.volatility = plain.volatility
        self.dividend = plain.dividend
        self.intensity = check_real("intensity", intensity, low=0)
        self.jump_mean = check_real("jump_mean", jump_mean)
        self.jump_std = check_real("jump_std", jump_std, low=0)
        if self.intensity > _MOST_INTENSITY:
            raise ValueError(
                f"intensity must be at most {_MOST_INTENSITY:g}, got {self.intensity:g}. "
                "So many jumps act as a higher volatility."
            )
        gain = self.jump_mean + self.jump_std**2 / 2
        if gain > _MOST_GAIN:
            raise ValueError(
                "jump_mean and jump_std are those of the log of a jump, such as -0.1 and "
                f"0.2, but these make a mean jump multiply the price by exp({gain:g})."
            )
        self._compensator = self.intensity * math.expm1(gain)
        jumps = self.intensity and (self.jump_mean or self.jump_std)
        self._deterministic = plain._deterministic and not jumps
        self._intensities = (self.intensity, 0.0)

    def _jumps(self, times: FloatArray, w: FloatArray) -> FloatArray:
        """Return the compensated sum of the log jumps up to each date."""
        z = increments(w[:, 1:]) / roots_of(times)[..., np.newaxis]
        means = self.intensity * increments(times)
        # A step has more than k jumps if its normal exceeds the limit in column k.
        limits = -ndtri(pdtrc(_counts(means.max()), means[:, np.newaxis]))
        sums = np.zeros((len(times), w.shape[2]))
        rows, columns = np.nonzero(z[:, 0] > limits[:, :1])
        draws = z[rows, 0, columns]
        counts = np.ones(len(rows))
        for limit in limits.T[1:]:
            more = draws > limit[rows]
            if not more.any():
                break
            counts += more
        sizes = self.jump_std * np.sqrt(counts) * z[rows, 1, columns]
        sums[rows, columns] = self.jump_mean * counts + sizes
        return sums.cumsum(axis=0) - self._compensator * times[:, np.newaxis]

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        plain = self._diffusion._simulate(times, w[:, :1], scheme)
        logs = plain.levels() + self._jumps(times, w)
        return Paths(logs, True, plain.variances, motion=plain.motion)

    def _coarsen(
        self, times: FloatArray, w: FloatArray, scheme: str, fine: Paths | None
    ) -> tuple[Paths, FloatArray]:
        plain, bulges = self._diffusion._coarsen(times, w[:, :1], scheme, None)
        logs = plain.levels() + self._jumps(times, w)[1::2]
        return Paths(logs, True, plain.variances, motion=plain.motion), bulges

    def _known_breaks(self) -> FloatArray:
        return self._diffusion._known_breaks()

    def _coarsest_step(self) -> float:
        # About one jump to a step, so that a path is seen between its jumps.
        return 1 / self.intensity if self.intensity else math.inf

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        if payoff.shape == payoffs.FORWARD or payoff.needs != {payoffs.TERMINAL}:
            return super()._expected(payoff, times)
        t = float(times[-1])
        mean = float(self._diffusion._log_drift(times)[-1]) - self._compensator * t
        variance = integral(self.volatility, t, 2)
        # The series must also cover the counts that carry the forward. With the asset as
        # numeraire, the intensity of the jumps is higher by the compensator.
        counts = _counts(t * (self.intensity + max(self._compensator, 0)))
        means = mean + counts * self.jump_mean
        variances = variance + counts * self.jump_std**2
        log_forwards = means + variances / 2
        huge = (
            log_forwards > math.log(self.spot) + self._log_growth(t) + _HUGE_LOG_RATIO
        )
        mean_count = self.intensity * t
        chances = stats.poisson.pmf(counts, mean_count)
        terms = [
            chances[k] * expected_lognormal(payoff, means[k], variances[k])
            for k in np.flatnonzero(~huge & (chances > 0))
        ]
        # By Markov's inequality the counts with a huge forward have a probability below
        # exp(-300). They matter only to a call, to which they add their share of the forward.
        if payoff.shape == payoffs.VANILLA and payoff.sign > 0:
            log_chances = stats.poisson.logpmf(counts[huge], mean_count)
            terms.extend(np.exp(log_chances + log_forwards[huge]))
        return math.fsum(terms)


def _counts(mean: float) -> FloatArray:
    """Return the values that a Poisson variable takes, but for a probability below 1e-18.

    Ten standard deviations cover a large mean, and the 16 covers a small one.
    """
    return np.arange(16 + mean + 10 * math.sqrt(mean))
