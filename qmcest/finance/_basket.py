"""An option on several correlated assets."""

import math
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_real
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._closed_forms import expected_lognormal
from qmcest.finance._contract import Contract, Options
from qmcest.finance._correlated import Correlated
from qmcest.finance._curve import integral
from qmcest.finance._model import MilsteinPath, Model
from qmcest.finance._paths import Paths, log_prices
from qmcest.finance._payoff import Payoff


class BasketOption(Contract):
    """A call or put on a weighted sum of correlated assets at maturity.

    Parameters
    ----------
    models : list of models
        The assets, which must have one interest rate.
    weights : array_like of shape (n_assets,)
        How much of each the basket holds. Negative weights give a spread option.
    correlation : array_like of shape (n_assets, n_assets), or float
        The correlations of the assets' Brownian motions, or one for every pair.
    strike : float
        The strike.
    maturity : float
        The last date.
    **options
        The keywords of :class:`EuropeanOption`. Black-Scholes assets need only
        ``n_steps=1``. The averages of the controls run over the assets. ``"auto"`` is the
        option on the ``"geometric"`` basket, if all assets are Black-Scholes with constant
        volatilities and none is sold short.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import BasketOption, BlackScholes
    >>> models = [BlackScholes(100, 0.05, sigma) for sigma in (0.2, 0.3, 0.4)]
    >>> option = BasketOption(models, [0.5, 0.3, 0.2], 0.4, 100, 1, n_steps=1)
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(option), 1)
    10.8
    """

    def __init__(
        self,
        models: Iterable[Model],
        weights: ArrayLike,
        correlation: ArrayLike,
        strike: float,
        maturity: float,
        **options: Unpack[Options],
    ) -> None:
        assets = Correlated(models, correlation)
        self.models, self.correlation = assets.models, assets.correlation
        self.weights = check_array("weights", weights)
        if len(self.weights) != len(self.models):
            raise ValueError(
                f"weights must have one entry for each of the {len(self.models)} "
                f"models, got {len(self.weights)}."
            )
        self.strike = check_real("strike", strike)
        basket = Basket(self.models, self.weights, self.correlation)
        payoff = Payoff(payoffs.TERMINAL, self.strike)
        super().__init__(basket, maturity, payoff, **options)

    def _arguments(self) -> dict[str, Any]:
        return {k: value for k, value in super()._arguments().items() if k != "model"}

    def _auto_controls(self, payoff: Payoff) -> tuple[str, ...]:
        return ("geometric",)


class Basket(Correlated):
    """The value of a basket. Its summaries are averages over the assets at maturity."""

    _several = False
    _final_only = True

    def __init__(
        self, models: Iterable[Model], weights: FloatArray, correlation: ArrayLike
    ) -> None:
        super().__init__(models, correlation)
        self.weights = weights
        # Each asset then has one Brownian motion, so its steps need no Levy areas.
        self._walks = all(model._walks for model in self._members)
        # The geometric basket weighs each asset by its share of the value at time 0.
        self._holdings = weights * self.spot

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> MilsteinPath:
        value = np.zeros(prices.shape[1])
        motions = self._drivers(w.reshape(len(w), self.n_factors, -1))
        for model, weight, motion in zip(
            self._members, self.weights, motions, strict=True
        ):
            value += weight * model._walk(times, motion, n_milstein, prices).prices[-1]
        # No payoff reads the earlier values or the diffusion.
        return MilsteinPath(value[np.newaxis], prices[:0])

    def _summarize(self, paths: Paths, needs: set[int]) -> FloatArray:
        (finals,) = paths.on(slice(-1, None)).prices()
        summary = np.empty((payoffs.N_SUMMARIES, finals.shape[1]))
        summary[payoffs.TERMINAL] = summary[payoffs.ARITHMETIC] = self.weights @ finals
        if payoffs.GEOMETRIC in needs:
            value = self._holdings.sum()
            returns = log_prices(finals / self.spot[:, np.newaxis])
            shares = self._holdings / value
            summary[payoffs.GEOMETRIC] = value * np.exp(shares @ returns)
        return summary

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        if not all(model._martingale for model in self._members):
            return None
        t = float(times[-1])
        growth = np.array([model._log_growth(t) for model in self._members])
        if payoff.shape == payoffs.FORWARD and payoff.statistic != payoffs.GEOMETRIC:
            forward = float(self._holdings @ np.exp(growth))
            return payoff.sign * (forward - payoff.strike)
        assets = [model for model in self._members if isinstance(model, BlackScholes)]
        value = self._holdings.sum()
        n_held = np.count_nonzero(self._holdings)
        # A basket that holds one asset is its own geometric basket.
        lognormal = payoff.statistic == payoffs.GEOMETRIC or n_held == 1
        lognormal &= len(assets) == len(self._members)
        lognormal &= all(isinstance(x.volatility, float) for x in assets)
        if not (lognormal and value > 0 and (self._holdings >= 0).all()):
            return None
        shares = self._holdings / value
        spreads = np.sqrt([integral(asset.volatility, t, 2) for asset in assets])
        mean = math.log(value) + shares @ (growth - spreads**2 / 2)
        variance = (shares * spreads) @ self.correlation @ (shares * spreads)
        return expected_lognormal(payoff, float(mean), max(float(variance), 0.0))

    def _simulated_mean(self, payoff: Payoff, times: FloatArray) -> float | None:
        return self._expected(payoff, times)

    def _expected_continuous(self, payoff: Payoff, maturity: float) -> float | None:
        times = np.array([maturity])
        if not self._deterministic:
            return self._expected(payoff, times)
        paths = self._simulate(times, np.zeros((1, self.n_factors, 1)), "euler")
        value = np.empty(1)
        payoff.pay(self._summarize(paths, payoff.needs), 1.0, value)
        return value.item()
