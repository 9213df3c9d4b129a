"""What a contract and its controls pay, given the prices on its dates."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array
from qmcest.base._meter import report
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths
from qmcest.finance._payoff import Payoff


def control_payoffs(payoff: Payoff) -> dict[str, Payoff]:
    """Return the named controls of a payoff. They have its strike and its past fixings."""
    plain = replace(payoff, barrier=None, floating=False)
    final = Payoff(payoffs.TERMINAL, payoff.strike, payoff.sign)
    forward = replace(plain, sign=1.0, shape=payoffs.FORWARD)
    return {
        "geometric": replace(plain, statistic=payoffs.GEOMETRIC),
        "european": final,
        "spot": Payoff(payoffs.TERMINAL, 0.0, shape=payoffs.FORWARD),
        "arithmetic_forward": replace(forward, statistic=payoffs.ARITHMETIC),
        "geometric_forward": replace(forward, statistic=payoffs.GEOMETRIC),
    }


class Claim:
    """The discounted values of a payoff and of its controls, in rows.

    Attributes
    ----------
    discounts : ndarray of shape (dates,)
        The discount factor of each date. The last is that of the day of payment.
    names, means : tuple of str, ndarray
        The names of the controls, and their discounted means.
    needs : set of int
        The rows of a summary that it reads.
    """

    user_code = False

    def __init__(self, model: Model, dates: FloatArray, payment: float) -> None:
        self.model = model
        self.dates = dates
        self.payment = payment
        self.discounts = model._discount(np.append(dates[:-1], payment))
        self.names: tuple[str, ...] = ()
        self.means = np.empty(0)
        self.needs: set[int] = set()

    def pay(self, paths: Paths, summary: FloatArray | None = None) -> FloatArray:
        """Return the (1 + controls, n) values, for the prices on the dates."""
        raise NotImplementedError

    def moved(self, model: Model, delay: float) -> "Claim":
        """Return the claim without its controls, on another model and on later dates."""
        raise NotImplementedError

    def alone(self, paths: Paths) -> FloatArray:
        """Return the (n,) values of the payoff itself."""
        return self.pay(paths)[0]


class SummaryClaim(Claim):
    """A built-in payoff and named controls, which all read one summary of the path.

    Of the `controls`, those whose means are not known are left out if `optional`.
    """

    def __init__(
        self,
        model: Model,
        dates: FloatArray,
        payment: float,
        payoff: Payoff,
        controls: Sequence[str] = (),
        optional: bool = False,
    ) -> None:
        super().__init__(model, dates, payment)
        named = control_payoffs(payoff)
        means = {name: model._simulated_mean(named[name], dates) for name in controls}
        self.names = tuple(name for name in controls if means[name] is not None)
        unknown = [name for name in controls if means[name] is None]
        if unknown and not optional:
            raise ValueError(
                f"controls cannot include {unknown[0]!r}: its mean on this model's "
                "simulated paths is not known exactly, so it would bias the price. "
                "Leave it out."
            )
        self.discount = float(self.discounts[-1])
        known = np.array([means[name] for name in self.names], dtype=float)
        self.means = self.discount * known
        self.payoffs = [payoff, *(named[name] for name in self.names)]
        self.needs = set().union(*(each.needs for each in self.payoffs))

    def moved(self, model: Model, delay: float) -> Claim:
        dates, payment = self.dates + delay, self.payment + delay
        return SummaryClaim(model, dates, payment, self.payoffs[0])

    def pay(self, paths: Paths, summary: FloatArray | None = None) -> FloatArray:
        if summary is None:
            summary = self.model._summarize(paths, self.needs)
        rows = np.empty((len(self.payoffs), summary.shape[1]))
        for payoff, row in zip(self.payoffs, rows, strict=True):
            payoff.pay(summary, self.discount, row)
        if (barrier := self.payoffs[0].barrier) and barrier.rebate:
            reached = np.logical_or.accumulate(barrier.is_reached(paths.prices()))
            rows[0] += self.rebates(1.0 - reached)
        return rows

    def rebates(self, alive: FloatArray) -> FloatArray:
        """Value the rebate, from the (dates, n) probabilities of surviving the barrier."""
        barrier = self.payoffs[0].barrier
        assert barrier is not None
        return barrier.rebates(alive, self.model._discount(self.dates), self.discount)


class UserClaim(Claim):
    """A user's payoff, then named controls on each asset, then the user's own controls."""

    user_code = True

    def __init__(
        self,
        model: Model,
        dates: FloatArray,
        payment: float,
        functions: dict[str, Callable[..., Any]],
        named: list[SummaryClaim],
        means: FloatArray,
    ) -> None:
        super().__init__(model, dates, payment)
        self._functions = functions
        self._named = named
        self._by_date: set[str] = set()
        suffix = " of asset {}" if model._several else ""
        names = [
            x + suffix.format(j) for j, each in enumerate(named) for x in each.names
        ]
        self.names = (*names, *list(functions)[1:])
        self.means = np.concatenate([*(each.means for each in named), means])

    def moved(self, model: Model, delay: float) -> Claim:
        dates, payment = self.dates + delay, self.payment + delay
        functions = {"payoff": self._functions["payoff"]}
        return UserClaim(model, dates, payment, functions, [], np.empty(0))

    def pay(self, paths: Paths, summary: FloatArray | None = None) -> FloatArray:
        own = [self._call(name, paths) for name in self._functions]
        named = [x.pay(paths.of_asset(j))[1:] for j, x in enumerate(self._named)]
        return np.vstack([own[0], *named, *own[1:]])

    def alone(self, paths: Paths) -> FloatArray:
        return self._call("payoff", paths)

    def _is_by_asset(self, name: str, prices: FloatArray) -> bool:
        """Tell whether a function returns a column for each asset, and not for each date.

        With as many assets as dates the shape cannot tell. So the function is called with
        one more asset, to see whether its result gains a column.
        """
        if prices.shape[1:] != (prices.shape[1],) * 2 or name in self._by_date:
            return False
        more = np.ones((len(prices), prices.shape[1], prices.shape[2] + 1))
        with suppress(Exception), np.errstate(all="ignore"):
            if np.shape(self._functions[name](more))[1:] == more.shape[2:]:
                return True
        self._by_date.add(name)
        return False

    def _call(self, name: str, paths: Paths) -> FloatArray:
        function = self._functions[name]
        prices = np.moveaxis(paths.prices(), -1, 0)
        n, d = prices.shape[:2]
        report(function, n)
        hint = (
            f"{name} gets prices of shape (n, dates{', assets' * (prices.ndim - 2)}), here "
            f"{prices.shape}, without time 0. So prices[:, -1] are the last."
        )
        try:
            flows = as_real_array(f"The result of {name}", function(prices))
        except (IndexError, TypeError, ValueError) as error:
            error.add_note(hint)
            raise
        if flows.shape == (n,):
            return flows * self.discounts[-1]
        by_asset = flows.shape == (n, d) and self._is_by_asset(name, prices)
        if flows.shape == (n, d) and not by_asset:
            return flows @ self.discounts
        found = "a column for each asset" if by_asset else flows.shape
        raise ValueError(
            f"{name} must return shape ({n},) to pay on the last date, or ({n}, {d}) to pay "
            f"on each, got {found}. {hint}"
        )
