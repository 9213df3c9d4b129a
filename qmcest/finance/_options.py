"""Calls and puts on one asset."""

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import (
    as_real_array,
    check_array,
    check_bool,
    check_choice,
    check_real,
)
from qmcest._warnings import warn
from qmcest.finance._contract import Contract, Options
from qmcest.finance._model import Model
from qmcest.finance._payoff import Barrier, Payoff

_AVERAGES = {"arithmetic": payoffs.ARITHMETIC, "geometric": payoffs.GEOMETRIC}
_KNOCKS = ("up-and-in", "up-and-out", "down-and-in", "down-and-out")


class EuropeanOption(Contract):
    """A call or put on the price at maturity.

    Parameters
    ----------
    model : Model
        The asset.
    strike : float
        The strike.
    maturity : float
        The last date.
    **options
        The keywords below, which the other contracts take too.

    Other Parameters
    ----------------
    kind : {"call", "put"}, default="call"
        The side of the strike on which the contract pays.
    n_steps : int, default=None
        Monitor the price at ``k * maturity / n_steps`` for ``k = 1, ..., n_steps``.
        With neither this nor `times`, time is continuous and the contract is a
        problem for :class:`~qmcest.MLQMCEstimator`.
    times : array_like, default=None
        Monitor the price at these increasing dates, the last of which is `maturity`.
    construction : str, default="auto"
        A construction of :class:`~qmcest.measures.BrownianMotion`, or ``"auto"`` for
        one that suits the contract and the number of dates.
    controls : "auto" or list of str, default="auto"
        Control variates, which share the contract's paths and strike: the
        ``"geometric"`` Asian and the ``"european"`` option of the same kind, the
        discounted final price ``"spot"``, and the ``"arithmetic_forward"`` and
        ``"geometric_forward"``. ``"auto"`` gives an arithmetic Asian option its
        geometric twin, or else its forward, and a barrier option the European one. Pass
        ``()`` for none. Controls need discrete dates and a known mean. :class:`Heston` has
        that only for the spot and the arithmetic forward, and an :class:`SDE` for none.
    scheme : {"milstein", "euler"}, default="milstein"
        The time stepping of an :class:`SDE`, and in continuous time of
        :class:`BlackScholes` without curves.
    max_step : float, default=None
        The longest time step of a stepped model, such as :class:`Heston` or an
        :class:`SDE`. None means one step to each date. In a multilevel fit it limits the
        steps of level 0.
    payment : float, default=None
        The time of payment, if that is after the maturity.

    Attributes
    ----------
    exact : float or None
        The price, where it has a closed form. It is that of the model, without any bias
        from time steps.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import BlackScholes, EuropeanOption
    >>> put = EuropeanOption(BlackScholes(100, 0.05, 0.2), 100, 1, kind="put", n_steps=1)
    >>> price = AdaptiveCVCubature(atol=1e-4, random_state=0).fit_predict(put)
    >>> round(price, 3), round(put.exact, 3)
    (5.574, 5.574)
    """

    def __init__(
        self,
        model: Model,
        strike: float,
        maturity: float,
        **options: Unpack[Options],
    ) -> None:
        self.strike = check_real("strike", strike, low=0)
        payoff = Payoff(payoffs.TERMINAL, self.strike)
        super().__init__(model, maturity, payoff, **options)


class DigitalOption(Contract):
    """Pays 1 if the price at maturity is above the strike, or below it for a put.

    Parameters
    ----------
    model : Model
        The asset.
    strike : float
        The strike.
    maturity : float
        The last date.
    **options
        The keywords of :class:`EuropeanOption`, such as `kind` and `n_steps`.

    Examples
    --------
    >>> from qmcest.finance import BlackScholes, DigitalOption
    >>> round(DigitalOption(BlackScholes(1, 0.05, 0.2), 1, 1, n_steps=1).exact, 4)
    0.5323
    """

    def __init__(
        self,
        model: Model,
        strike: float,
        maturity: float,
        **options: Unpack[Options],
    ) -> None:
        self.strike = check_real("strike", strike, low=0)
        payoff = Payoff(payoffs.TERMINAL, self.strike, shape=payoffs.BINARY)
        super().__init__(model, maturity, payoff, **options)


class AsianOption(Contract):
    """A call or put on the average price. Discrete averages leave out time 0.

    Parameters
    ----------
    model : Model
        The asset.
    strike : float
        The strike.
    maturity : float
        The last date.
    average : {"arithmetic", "geometric"}, default="arithmetic"
        The kind of average.
    binary : bool, default=False
        If True, the contract pays 1 whenever it ends in the money.
    past_fixings : array_like, default=None
        Prices that are already in the average. Each counts as much as one of the dates,
        which must be discrete.
    **options
        The keywords of :class:`EuropeanOption`, such as `kind` and `n_steps`.

    References
    ----------
    The geometric control is from [Kemna1990]_.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import AsianOption, BlackScholes
    >>> option = AsianOption(BlackScholes(120, 0.01, 0.5), 130, 64 / 250, n_steps=64)
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(option), 2)
    3.5
    """

    def __init__(
        self,
        model: Model,
        strike: float,
        maturity: float,
        *,
        average: str = "arithmetic",
        binary: bool = False,
        past_fixings: ArrayLike | None = None,
        **options: Unpack[Options],
    ) -> None:
        self.strike = check_real("strike", strike, low=0)
        self.average = check_choice("average", average, _AVERAGES)
        self.binary = check_bool("binary", binary)
        shape = payoffs.BINARY if binary else payoffs.VANILLA
        self.past_fixings = _check_fixings(past_fixings)
        payoff = Payoff(_AVERAGES[average], self.strike, shape=shape)
        super().__init__(model, maturity, payoff, **options)

    def _on_dates(self, payoff: Payoff, dates: FloatArray | None) -> Payoff:
        if (fixings := self.past_fixings) is None:
            return payoff
        if dates is None:
            raise ValueError(
                "past_fixings need discrete dates, to say how much they count. Give n_steps "
                "or times."
            )
        count = len(fixings) + len(dates)
        past = float(fixings.sum()) / count
        past_log = float(np.log(fixings).sum()) / count
        return replace(payoff, share=len(dates) / count, past=past, past_log=past_log)


class BarrierOption(Contract):
    """A European option that a barrier switches on or off.

    A discrete barrier is checked on the monitoring dates only, and not at time 0. A
    continuous one is checked at time 0 too. There is a warning if the spot is already
    beyond a discrete barrier, or beyond one with the default `knock`.

    Parameters
    ----------
    model : Model
        The asset.
    strike : float
        The strike.
    maturity : float
        The last date.
    barrier : float
        The level of the barrier.
    knock : {"up-and-in", "up-and-out", "down-and-in", "down-and-out"}
        Whether the barrier is reached from below or from above, and whether that
        switches the option on or off. The default is ``"up-and-in"``.
    rebate : float, default=0.0
        Paid at the moment when the option is knocked out, or at the end if it was never
        knocked in.
    **options
        The keywords of :class:`EuropeanOption`, such as `kind` and `n_steps`.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import BarrierOption, BlackScholes
    >>> model = BlackScholes(120, 0.01, 0.5)
    >>> option = BarrierOption(model, 130, 64 / 250, barrier=140, n_steps=64)
    >>> round(AdaptiveCVCubature(atol=1e-2, random_state=0).fit_predict(option), 1)
    8.2
    """

    def __init__(
        self,
        model: Model,
        strike: float,
        maturity: float,
        barrier: float,
        *,
        knock: str = "up-and-in",
        rebate: float = 0.0,
        **options: Unpack[Options],
    ) -> None:
        self.strike = check_real("strike", strike, low=0)
        self.barrier = check_real("barrier", barrier, above=0)
        self.knock = check_choice("knock", knock, _KNOCKS)
        self.rebate = check_real("rebate", rebate, low=0)
        up, knock_in = knock.startswith("up"), knock.endswith("-in")
        switch = Barrier(self.barrier, up, knock_in, self.rebate)
        payoff = Payoff(payoffs.TERMINAL, self.strike, barrier=switch)
        super().__init__(model, maturity, payoff, **options)
        self._warn_if_passed(model.spot, switch.up)

    def _warn_if_passed(self, spot: float, up: bool) -> None:
        discrete = self.n_steps is not None or self.times is not None
        passed = spot > self.barrier if up else spot < self.barrier
        if passed and (discrete or self.knock == "up-and-in"):
            effect = (
                "Only the monitoring dates count, so it is not knocked yet"
                if discrete
                else "So it is a plain European option"
            )
            side, other = ("above", "down") if up else ("below", "up")
            warn(
                f"The spot {spot:g} is already {side} the barrier {self.barrier:g}, with "
                f"knock={self.knock!r}. {effect}. For a barrier that is still to be "
                f"reached, give knock='{other}-and-in' or '{other}-and-out'."
            )


def _check_fixings(fixings: ArrayLike | None) -> FloatArray | None:
    if fixings is None or not as_real_array("past_fixings", fixings).size:
        return None
    prices = check_array("past_fixings", fixings)
    check_real("Each of past_fixings", prices.min(), above=0)
    return prices
