"""The lookback option."""

from typing import Unpack

from qmcest._kernels import payoffs
from qmcest._validation import check_choice
from qmcest.finance._contract import SIGNS, Contract, Options
from qmcest.finance._model import Asset, require_model
from qmcest.finance._payoff import Payoff


class LookbackOption(Contract):
    """A call that buys at the lowest price, or a put that sells at the highest.

    The call pays the final price less the minimum, and the put pays the maximum less
    the final price. As in all contracts, discrete dates leave out time 0. Controls are
    struck at the price at time 0.

    Parameters
    ----------
    model : BlackScholes or SDE
        The asset.
    maturity : float
        The time of payment.
    **options
        `kind`, `n_steps`, `times`, `construction`, `controls` and `scheme`, as in
        :class:`EuropeanOption`.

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
        self, model: Asset, maturity: float, **options: Unpack[Options]
    ) -> None:
        kind = check_choice("kind", options.get("kind", "call"), SIGNS)
        extreme = payoffs.MINIMUM if kind == "call" else payoffs.MAXIMUM
        payoff = Payoff(extreme, require_model("model", model, Asset)._start)
        super().__init__(model, maturity, payoff, **options)
