"""Models make paths: the public base class, and what contracts ask of it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcest._description import Description
from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array
from qmcest.finance._curve import Curve, Term, integral
from qmcest.finance._paths import Paths, own_noise, roots_of
from qmcest.finance._payoff import Barrier, Payoff
from qmcest.measures._brownian import check_times

# The limit on the integral of a rate or of a dividend yield. A forward compounds their
# difference, and exp(2 * 300) is still below the largest float, about exp(709).
_MOST_GROWTH = 300


class MilsteinPath(NamedTuple):
    """A block of Milstein paths, with one column each."""

    prices: FloatArray  # at time 0 and after each step
    diffusion: FloatArray  # at the start of each step, once multiplied by `scale`
    scale: float = 1.0


class Model(Description):
    """Base class of models, which turn Brownian motions into paths of prices.

    To add a model, subclass this, set ``spot`` and write :meth:`paths`. Store each argument
    of the constructor under its own name. Every contract then takes it. A subclass of a
    built-in model may write `paths` too, and then has none of its parent's closed forms.

    Attributes
    ----------
    spot : float or array_like of shape (n_assets,)
        The price now.
    rate : float or Curve
        The interest rate that discounts payoffs. The default is 0.
    dividend : float or Curve
        The dividend yield, 0 by default. Only ``check_model`` reads it.
    n_factors : int
        The number of independent Brownian motions, 1 by default.
    stepped : bool
        Whether long steps bias the paths, as by default. Set it to False if the prices
        have their exact joint law on any dates.

    See Also
    --------
    SDE : A model from its drift and diffusion.
    qmcest.testing.check_model : Test a subclass against these rules.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import EuropeanOption, Model
    >>> class Bachelier(Model):
    ...     spot, stepped = 100, False
    ...
    ...     def paths(self, times, w):
    ...         return self.spot + 20 * w
    >>> call = EuropeanOption(Bachelier(), 100, 1, n_steps=1)
    >>> round(AdaptiveCVCubature(1e-3, random_state=0).fit_predict(call), 2)
    7.98
    """

    spot: Any
    rate: Term = 0.0
    dividend: Term = 0.0
    n_factors: int = 1
    stepped: bool = True

    def paths(self, times: ArrayLike, w: ArrayLike) -> FloatArray:
        """Return the prices under the risk-neutral measure, along some Brownian paths.

        Parameters
        ----------
        times : array_like of shape (dates,)
            Increasing positive times. A stepped model takes one step to each.
        w : array_like of shape (n, dates), or (n, dates, n_factors) for several
            Independent standard Brownian motions at those times.

        Returns
        -------
        ndarray of shape (n, dates), or (n, dates, n_assets) for several
            The prices. Each depends on its own row of `w` alone, up to its own date.
        """
        dates, motion = check_times(times), as_real_array("w", w)
        shape = (len(dates), self.n_factors) if self.n_factors > 1 else (len(dates),)
        if motion.shape[1:] != shape or not motion.size:
            wanted = ", ".join(map(str, shape))
            raise ValueError(f"w must have shape (n, {wanted}), got {motion.shape}.")
        block = np.moveaxis(motion, 0, -1).reshape(len(dates), self.n_factors, -1)
        prices = self._simulate(dates, block.copy(), "milstein").prices()
        return np.moveaxis(prices, -1, 0)

    # The protocol of models. A block `w` of Brownian motions has the shape
    # (steps, factors, n), and must not be overwritten.

    # The number of factors, at the end, that are built step by step and not by the path
    # construction. They drive such things as jumps.
    _n_noises = 0
    # For each of those, the intensity of the jumps that a large increment triggers, or 0.
    _intensities: tuple[float, ...] = ()
    # Whether all paths are the same.
    _deterministic = False
    # Whether the paths are known to be continuous functions of the factors.
    _continuous = False
    # Whether a simulation calls a user's function on whole paths.
    _user_code = False
    # Whether the means of the simulated prices are exactly the forwards.
    _martingale = False
    # If the log price is normal given all factors but factor 0, the share of each step's
    # variance that is due to that factor. Otherwise None.
    _lognormal_share: float | None = None
    # The slope of the instantaneous variance in the log price: Heston's rho * xi.
    _leverage = 0.0
    # The parameters in which a path may be discontinuous, or None if that may be any.
    _discontinuous_in: tuple[str, ...] | None = None
    # Whether the paths have an axis for several assets.
    _several = False
    # Whether steps must end on the breaks even if the model is not `stepped`.
    _needs_breaks = False
    # Whether there is only a final price, as for a basket.
    _final_only = False
    # Whether `_walk` is available. Contracts in continuous time then take the specialized
    # levels of `_levels.py`, and otherwise the general ones of `_coupling.py`.
    _walks = False

    @property
    def _assets(self) -> tuple["Model", ...]:
        """The model of each asset, as far as its spot and its closed forms go."""
        return (self,)

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        """Return the paths at the ends of some steps."""
        raise NotImplementedError(
            f"{type(self).__name__} must define paths(self, times, w)."
        )

    def _summarize(self, paths: Paths, needs: set[int]) -> FloatArray:
        """Summarize the prices on the dates, in the rows that are needed."""
        return paths.summary(needs)

    def _driver(self, w: FloatArray) -> FloatArray:
        """Return the (steps, n) motion that drives the price."""
        return w[:, 0]

    def _from_driver(self, w: FloatArray) -> FloatArray:
        """Return the model's factors, from motions of which the first is `_driver`."""
        return w

    def _discount(self, t: Any) -> Any:
        """Return the value now of 1 at some times."""
        return np.exp(-integral(self.rate, t))

    def _log_growth(self, t: Any) -> Any:
        """Return the log of the forward over the spot."""
        return integral(self.rate, t) - integral(self.dividend, t)

    def _check_range(self, t: float) -> None:
        """Raise if a forward or a discount at some time would overflow."""
        for asset in self._assets:
            for name in ("rate", "dividend"):
                total = integral(getattr(asset, name), t)
                if abs(total) > _MOST_GROWTH:
                    raise ValueError(
                        f"{name} comes to {total:g} over the life of the contract, which "
                        "floating point cannot compound. Give it as a fraction for each "
                        "unit of time, such as 0.05."
                    )

    def _known_breaks(self) -> FloatArray:
        """Return the times at which the model is known to change."""
        return np.empty(0)

    def _longest_step(self) -> float:
        """Return the step beyond which its scheme is unsound."""
        return np.inf

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        """Return the undiscounted mean of a payoff on dates, or None if unknown."""
        forward = (
            payoff.shape == payoffs.FORWARD and payoff.statistic != payoffs.GEOMETRIC
        )
        if not (self._martingale and forward):
            return None
        dates = times[-1:] if payoff.statistic == payoffs.TERMINAL else times
        mean = self.spot * float(np.exp(self._log_growth(dates)).mean())
        return payoff.sign * (payoff.with_past(mean) - payoff.strike)

    def _simulated_mean(self, payoff: Payoff, times: FloatArray) -> float | None:
        """Return the mean on the simulated paths, which is what a control needs.

        Time steps bias every payoff but a martingale's forward.
        """
        if self.stepped:
            return Model._expected(self, payoff, times)
        return self._expected(payoff, times)

    def _expected_continuous(self, payoff: Payoff, maturity: float) -> float | None:
        """Return the undiscounted mean of a payoff in continuous time, less any rebate."""
        if payoff.needs != {payoffs.TERMINAL}:
            return None
        return self._expected(payoff, np.array([maturity]))

    def _passage(
        self, barrier: Barrier, maturity: float, discounted: bool
    ) -> float | None:
        """Return the probability of reaching a barrier by the maturity, if known.

        If `discounted`, return the present value of 1 paid at that moment instead.
        """
        return None

    # What Greeks ask.

    @property
    def _scales_with_spot(self) -> bool:
        """Whether the paths are log prices, which a change of the spot only shifts."""
        return self._lognormal_share is not None

    def _delayed(self, delay: float) -> "Model":
        """Return the model with every future change postponed by `delay`, for theta."""
        curves = {k: x for k, x in self._arguments().items() if isinstance(x, Curve)}
        changes = {k: x.replace(times=x.times + delay) for k, x in curves.items()}
        return self.replace(**changes) if changes else self

    def _common_shock(
        self, times: FloatArray, paths: Paths, count: int
    ) -> tuple[FloatArray, FloatArray] | None:
        """Return a standard deviation and a standard normal for each path, or None.

        Their product is a term that all log prices from step `count` on have in common,
        and that is independent of the rest of the path.
        """
        if not self._lognormal_share:
            return None
        noise, variances = own_noise(times, paths, self._lognormal_share)
        deviation = np.sqrt(variances[count - 1])
        return (deviation, noise[count - 1] / deviation) if deviation.all() else None

    # What levels ask.

    # The number of discretization schemes, and the one with the least level variance.
    _n_schemes = 1
    _best_scheme = 0

    def _with_scheme(self, number: int) -> "Model":
        """Return the same model, as one of its schemes steps it."""
        return self

    def _find_breaks(self, maturity: float) -> FloatArray | None:
        """Return the times on which steps must end, or None if there are too many."""
        return self._known_breaks()

    def _coarsest_step(self) -> float | None:
        """Return the longest step that suits level 0, or None to search for it."""
        return None if self.stepped else np.inf

    @property
    def _antithetic(self) -> bool:
        """Whether its fine paths come in pairs, to make up for the lack of Levy areas."""
        return self.stepped and self.n_factors > 1

    def _coarsen(
        self, times: FloatArray, w: FloatArray, scheme: str, fine: Paths | None
    ) -> tuple[Paths, FloatArray]:
        """Return the coarse paths that are coupled to the `fine` ones, and their bulges.

        The coarse paths take half the steps, and have the law of the level below. A bulge
        is the height of the fine motion above its chord halfway through a coarse step,
        scaled to a standard normal. It is independent of the coarse paths.
        """
        driver = self._driver(w)
        bulges = 2 * driver[::2] - driver[1::2]
        bulges[1:] -= driver[1:-1:2]
        bulges /= roots_of(times[1::2])
        ends = np.ascontiguousarray(times[1::2]), np.ascontiguousarray(w[1::2])
        return self._simulate(*ends, scheme), bulges

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> MilsteinPath:
        """Step along (steps, factors * n) Brownian paths, filling `prices`.

        The first `n_milstein` steps are Milstein's, and the rest are Euler's.
        """
        raise NotImplementedError


def growth_of(model: Model, times: FloatArray) -> FloatArray:
    """Return the (times, assets) ratios of the forwards to the spots."""
    return np.exp([each._log_growth(times) for each in model._assets]).T
