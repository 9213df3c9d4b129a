"""The lookback option."""

from typing import Unpack

from qmcest._kernels import payoffs
from qmcest._validation import check_choice, check_real
from qmcest.finance._contract import SIGNS, Contract, Options
from qmcest.finance._model import Model
from qmcest.finance._payoff import Payoff
from qmcest.finance._user_model import as_asset


class LookbackOption(Contract):
    """A call that buys at the lowest price, or a put that sells at the highest.

    The call pays the final price less the minimum, and the put pays the maximum less
    the final price. With a `strike`, they are a call on the maximum and a put on the minimum
    instead. As in all contracts, discrete dates leave out time 0.

    Parameters
    ----------
    model : Model
        The asset.
    maturity : float
        The last date.
    strike : float, default=None
        The fixed strike. Without one, controls are struck at the spot.
    **options
        The keywords of :class:`EuropeanOption`, such as `kind` and `n_steps`.

    Examples
    --------
    >>> from qmcest import MLQMCEstimator
    >>> from qmcest.finance import BlackScholes, LookbackOption
    >>> option = LookbackOption(BlackScholes(100, 0.05, 0.2), maturity=1)
    >>> price = MLQMCEstimator(rmse=0.01, random_state=0).fit_predict(option)
    >>> round(price, 1), round(option.exact, 4)
    (17.2, 17.2168)
    """

    def __init__(
        self,
        model: Model,
        maturity: float,
        *,
        strike: float | None = None,
        **options: Unpack[Options],
    ) -> None:
        call = check_choice("kind", options.get("kind", "call"), SIGNS) == "call"
        self.strike = None if strike is None else check_real("strike", strike, low=0)
        if self.strike is None:
            extreme = payoffs.MINIMUM if call else payoffs.MAXIMUM
            payoff = Payoff(extreme, as_asset(model).spot, floating=True)
        else:
            payoff = Payoff(payoffs.MAXIMUM if call else payoffs.MINIMUM, self.strike)
        super().__init__(model, maturity, payoff, **options)
