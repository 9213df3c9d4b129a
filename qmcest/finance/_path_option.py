"""A user's own contract."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._validation import check_array, check_choice, check_function, check_real
from qmcest.finance._claims import SummaryClaim, UserClaim, control_payoffs
from qmcest.finance._contract import SIGNS, ModelProblem, check_payment
from qmcest.finance._model import Model
from qmcest.finance._monitoring import DiscreteMonitoring
from qmcest.finance._payoff import Payoff
from qmcest.finance._user_model import as_asset, as_model
from qmcest.measures._brownian import check_times

Control = str | Callable[..., Any]


class PathOption(ModelProblem):
    """A contract that pays any function of the prices on some dates.

    Parameters
    ----------
    model : Model
        The asset, or several.
    payoff : callable
        Gets prices of shape ``(n, dates)``, or ``(n, dates, assets)``, which leave out time
        0 and may be overwritten. Returns what is paid on the last date, of shape ``(n,)``,
        or on each date, of shape ``(n, dates)``. The option does the discounting.
    times : array_like of shape (dates,)
        Increasing positive dates.
    controls : str, callable or list of those, default=None
        Control variates. A name is one of those of :class:`EuropeanOption`, and gives a
        control on each asset. A function is written as `payoff` is.
    control_means : array_like, default=None
        The exact discounted price of each function among the `controls`.
    strike : float, default=None
        The strike of the named controls. None means the spot of each asset.
    kind : {"call", "put"}, default="call"
        The kind of the named controls.
    payment : float, default=None
        When the last date's amount is paid, if that is later.
    max_step, construction, scheme
        As in :class:`EuropeanOption`.

    Attributes
    ----------
    maturity : float
        The last date.

    Examples
    --------
    A cliquet that pays each quarter's gain, up to 5%:

    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import BlackScholes, PathOption
    >>> def coupons(prices):
    ...     before = np.c_[np.full(len(prices), 100), prices[:, :-1]]
    ...     return 100 * np.clip(prices / before - 1, 0, 0.05)
    >>> cliquet = PathOption(BlackScholes(100, 0.05, 0.2), coupons, [0.25, 0.5, 0.75, 1])
    >>> round(AdaptiveCVCubature(1e-2, random_state=0).fit_predict(cliquet), 1)
    8.4
    """

    def __init__(
        self,
        model: Model,
        payoff: Callable[..., Any],
        times: ArrayLike,
        *,
        controls: Control | Iterable[Control] | None = None,
        control_means: ArrayLike | None = None,
        strike: float | None = None,
        kind: str = "call",
        payment: float | None = None,
        max_step: float | None = None,
        construction: str = "auto",
        scheme: str = "milstein",
    ) -> None:
        admitted = as_model(model)
        if not admitted._several:
            as_asset(model)  # refuses a basket's model, which has no path
        self.model = model
        self.payoff = check_function("payoff", payoff)
        self.times = check_times(times)
        self.maturity = float(self.times[-1])
        self.strike = None if strike is None else check_real("strike", strike, low=0)
        self.kind = check_choice("kind", kind, SIGNS)
        self.payment = check_payment(payment, self.maturity)
        paid = self.payment or self.maturity
        admitted._check_range(paid)
        self._set_stepping(max_step, construction, scheme)
        if isinstance(controls, str) or not isinstance(controls, Iterable):
            controls = [] if controls in (None, "auto") else [controls]  # type: ignore[list-item]
        self.controls = tuple(controls)
        own = {f"controls[{j}]": x for j, x in enumerate(self.controls) if callable(x)}
        means = np.empty(0)
        if control_means is not None and np.size(control_means):
            means = check_array("control_means", control_means)
        if len(means) != len(own):
            raise ValueError(
                f"control_means must hold the discounted price of each of the {len(own)} "
                f"functions among the controls, got {len(means)}. Named ones need none."
            )
        self.control_means = means if own else None

        functions = {"payoff": self.payoff} | own
        named = self._named_controls(admitted, paid)
        claim = UserClaim(admitted, self.times, paid, functions, named, means)
        self._watch(DiscreteMonitoring(self._make_terms(admitted, None, paid), claim))

    def _named_controls(self, model: Model, payment: float) -> list[SummaryClaim]:
        known = control_payoffs(Payoff(payoffs.TERMINAL, 0.0))
        names = [
            check_choice("Each of controls that is not a function", each, known)
            for each in self.controls
            if not callable(each)
        ]
        claims = []
        for asset in model._assets if names else ():
            strike = asset.spot if self.strike is None else self.strike
            payoff = Payoff(payoffs.TERMINAL, strike, SIGNS[self.kind])
            claims.append(SummaryClaim(asset, self.times, payment, payoff, names))
        return claims
