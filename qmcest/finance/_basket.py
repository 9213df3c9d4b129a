"""An option on several correlated assets."""

import math
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_array, check_real
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._closed_forms import expected_lognormal
from qmcest.finance._contract import Contract, Options
from qmcest.finance._model import Asset, Model, Path, require_model
from qmcest.finance._payoff import Payoff
from qmcest.finance._scan import merge_breaks
from qmcest.finance._sde import log_prices
from qmcest.measures._gaussian import check_covariance, principal_factor


class BasketOption(Contract):
    """A call or put on a weighted sum of correlated assets at maturity.

    Parameters
    ----------
    models : list of BlackScholes or SDE
        The assets, which must have one interest rate.
    weights : array_like of shape (n_assets,)
        How much of each the basket holds. Negative weights give a spread option.
    correlation : array_like of shape (n_assets, n_assets), or float
        The correlations of the assets' Brownian motions, or one for every pair.
    strike : float
        The strike.
    maturity : float
        The time of payment.
    **options
        `kind`, `n_steps`, `times`, `construction`, `controls` and `scheme`, as in
        :class:`EuropeanOption`. Black-Scholes assets need only ``n_steps=1``. The
        averages of the controls run over the assets. ``"auto"`` is the option on the
        ``"geometric"`` basket, if all assets are Black-Scholes and none is sold short.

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
        models: Iterable[Asset],
        weights: ArrayLike,
        correlation: ArrayLike,
        strike: float,
        maturity: float,
        **options: Unpack[Options],
    ) -> None:
        self.models = _check_models(models)
        self.weights = check_array("weights", weights)
        if len(self.weights) != len(self.models):
            raise ValueError(
                f"weights must have one entry for each of the {len(self.models)} "
                f"models, got {len(self.weights)}."
            )
        self.correlation = _check_correlation(correlation, len(self.models))
        self.strike = check_real("strike", strike)
        basket = Basket(self.models, self.weights, self.correlation)
        payoff = Payoff(payoffs.TERMINAL, self.strike)
        super().__init__(basket, maturity, payoff, **options)

    def _arguments(self) -> dict[str, Any]:
        return {k: value for k, value in super()._arguments().items() if k != "model"}

    def _auto_controls(self, payoff: Payoff) -> tuple[str, ...]:
        return ("geometric",)


class Basket(Model):
    """The value of a basket. Its summaries are averages over the assets at maturity.

    Each asset depends on its own Brownian motion alone, so the Milstein scheme needs
    no Levy areas.
    """

    def __init__(
        self, models: tuple[Asset, ...], weights: FloatArray, correlation: FloatArray
    ) -> None:
        self.models, self.weights, self.correlation = models, weights, correlation
        self.rate, self._n_factors = models[0].rate, len(models)
        self._deterministic = all(model._deterministic for model in models)
        self._continuous = all(model._continuous for model in models)
        self._factor = principal_factor(correlation)
        # The geometric basket weighs each asset by its share of the value at time 0.
        self._starts = np.array([model._start for model in models])
        self._holdings = weights * self._starts

    def _correlate(self, w: FloatArray) -> FloatArray:
        """Turn independent factors into (assets, dates, paths) Brownian motions."""
        factors = w.reshape(len(w), self._n_factors, -1).swapaxes(0, 1)
        return np.tensordot(self._factor, factors, axes=1)

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> Path:
        value = np.zeros(prices.shape[1])
        for model, weight, motion in zip(
            self.models, self.weights, self._correlate(w), strict=True
        ):
            value += weight * model._walk(times, motion, n_milstein, prices).prices[-1]
        return Path(value[np.newaxis], prices[:0])  # no payoff reads earlier values

    def _find_breaks(self, maturity: float) -> FloatArray | None:
        found = [model._find_breaks(maturity) for model in self.models]
        known = [breaks for breaks in found if breaks is not None]
        if len(known) < len(found):
            return None
        return merge_breaks(np.concatenate(known), maturity)

    def _summarize(
        self, times: FloatArray, w: FloatArray, needs: set[int], scheme: str
    ) -> FloatArray:
        finals = np.array(
            [
                model._summarize(times, motion, {payoffs.TERMINAL}, scheme)[
                    payoffs.TERMINAL
                ]
                for model, motion in zip(self.models, self._correlate(w), strict=True)
            ]
        )
        summary = np.empty((payoffs.N_SUMMARIES, finals.shape[1]))
        summary[payoffs.TERMINAL] = summary[payoffs.ARITHMETIC] = self.weights @ finals
        if payoffs.GEOMETRIC in needs:
            value = self._holdings.sum()
            returns = log_prices(finals / self._starts[:, np.newaxis])
            summary[payoffs.GEOMETRIC] = value * np.exp(
                self._holdings / value @ returns
            )
        return summary

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        assets = [model for model in self.models if isinstance(model, BlackScholes)]
        if len(assets) < len(self.models):
            return None
        growth = times[-1] * np.array([asset._growth for asset in assets])
        if payoff.shape == payoffs.FORWARD and payoff.statistic != payoffs.GEOMETRIC:
            return payoff.sign * (
                float(self._holdings @ np.exp(growth)) - payoff.strike
            )
        value, held = self._holdings.sum(), np.count_nonzero(self._holdings)
        # A basket that holds one asset is its own geometric basket.
        lognormal = payoff.statistic == payoffs.GEOMETRIC or held == 1
        if not (lognormal and value > 0 and (self._holdings >= 0).all()):
            return None
        shares = self._holdings / value
        spreads = math.sqrt(times[-1]) * np.array([a.volatility for a in assets])
        mean = math.log(value) + shares @ (growth - spreads**2 / 2)
        variance = (shares * spreads) @ self.correlation @ (shares * spreads)
        return expected_lognormal(payoff, float(mean), max(float(variance), 0.0))

    def _expected_continuous(self, payoff: Payoff, maturity: float) -> float | None:
        times = np.array([maturity])
        if not self._deterministic:
            return self._expected(payoff, times)
        still, value = np.zeros((1, self._n_factors)), np.empty(1)
        payoff.pay(self._summarize(times, still, payoff.needs, "euler"), 1.0, value)
        return value.item()


def _check_models(models: Iterable[Asset]) -> tuple[Asset, ...]:
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list of models, got {models!r:.80}.")
    assets = tuple(require_model("Each of models", model, Asset) for model in models)
    if not assets:
        raise ValueError("models must hold at least one model.")
    if len(rates := {asset.rate for asset in assets}) > 1:
        raise ValueError(
            f"models must have one rate, which discounts the payoff, got {sorted(rates)}. "
            "Use dividend to give an asset another drift."
        )
    return assets


def _check_correlation(correlation: ArrayLike, n: int) -> FloatArray:
    matrix = as_real_array("correlation", correlation)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(n, dtype=bool), 1.0, matrix)
    if matrix.shape != (n, n):
        raise ValueError(
            f"correlation must be a number or have shape {(n, n)}, got {matrix.shape}."
        )
    matrix = check_covariance("correlation", matrix)
    if np.abs(np.diagonal(matrix) - 1).max() > 1e-8:
        raise ValueError("correlation must have ones on its diagonal.")
    return matrix
