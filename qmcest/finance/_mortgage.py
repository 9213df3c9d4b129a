"""A mortgage-backed security."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import mortgage
from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_choice, check_real
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls
from qmcest.measures._brownian import BrownianMotion

# The rate, its volatility, and the constants of prepayment, from the class's reference.
_PRESETS = {
    "linear": (0.007, 0.02, (0.01, -0.005, 10.0, 0.5)),
    "nonlinear": (0.007, 0.02, (0.04, 0.0222, -1500.0, 7.0)),
    "tezuka": (0.00625, 0.2, (0.24, 0.134, -261.17, 12.72)),
}


class MortgageBackedSecurity(Problem):
    r"""The present value of a pool of mortgages that may be paid off early.

    Time is in months. The interest rate of month :math:`k` is
    :math:`i_k = i_0 \exp(\sigma W_k - \sigma^2 k / 2)` for a Brownian motion
    :math:`W`. Each month the mortgages that are left pay 1, and the share
    :math:`K_1 + K_2 \arctan(K_3 i_k + K_4)` of them also pay off their balance.

    =============== =========== ============== ===========================
    preset          :math:`i_0` :math:`\sigma` :math:`K_1, K_2, K_3, K_4`
    =============== =========== ============== ===========================
    ``"linear"``    0.007       0.02           0.01, -0.005, 10, 0.5
    ``"nonlinear"`` 0.007       0.02           0.04, 0.0222, -1500, 7
    ``"tezuka"``    0.00625     0.2            0.24, 0.134, -261.17, 12.72
    =============== =========== ============== ===========================

    Parameters
    ----------
    preset : {"linear", "nonlinear", "tezuka"}, default="linear"
        Gives the next three parameters, where they are left at None.
    rate : float, default=None
        The monthly interest rate :math:`i_0` at the start, which the mortgages keep.
    volatility : float, default=None
        The standard deviation :math:`\sigma` of a month's change in the log rate.
    prepayment : array_like of shape (4,), default=None
        The constants :math:`K_1` to :math:`K_4`.
    n_steps : int, default=360
        The term in months, which is the dimension.
    construction : str, default="bridge"
        A construction of :class:`~qmcest.measures.BrownianMotion`.

    References
    ----------
    The problem is from [Caflisch1997]_ and [Ninomiya1996]_, as set out in section 3.2.5 of
    [Serre2010]_.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import MortgageBackedSecurity
    >>> security = MortgageBackedSecurity("nonlinear")
    >>> round(AdaptiveCVCubature(atol=0.01, random_state=0).fit_predict(security), 1)
    130.7
    """

    def __init__(
        self,
        preset: str = "linear",
        *,
        rate: float | None = None,
        volatility: float | None = None,
        prepayment: ArrayLike | None = None,
        n_steps: int = 360,
        construction: str = "bridge",
    ) -> None:
        self.preset = check_choice("preset", preset, _PRESETS)
        i0, sigma, constants = _PRESETS[preset]
        if rate is not None:
            rate = i0 = check_real("rate", rate, above=0)
        if volatility is not None:
            volatility = sigma = check_real("volatility", volatility, low=0)
        if prepayment is not None:
            prepayment = constants = _check_prepayment(prepayment)
        self.rate = rate
        self.volatility = volatility
        self.prepayment = prepayment
        self.n_steps = self.dimension = check_size("n_steps", n_steps, "dates")
        months = np.arange(1.0, self.n_steps + 1)
        self._paths = BrownianMotion(months, construction)
        self.construction = construction
        self._discount = 1 / (1 + i0)
        # The balance after a payment is the annuity of the payments still to come.
        balance = -np.expm1((months - self.n_steps) * np.log1p(i0)) / i0
        self._terms = (np.log(i0) - sigma**2 / 2 * months, sigma, constants, balance)
        self._traits = ProblemTraits(
            gaussian=True, continuous=True, constant=sigma == 0 or self.n_steps == 1
        )

    def _evaluate(self, block: FloatArray) -> Values:
        values = np.empty(block.shape[1])
        mortgage.present_values(*self._terms, self._paths._map(block), values)
        return without_controls(self._discount * values)


def _check_prepayment(prepayment: ArrayLike) -> tuple[float, float, float, float]:
    constants = check_array("prepayment", prepayment).tolist()
    if len(constants) != 4:
        raise ValueError(f"prepayment must hold K1, K2, K3 and K4, got {constants}.")
    k1, k2, k3, k4 = constants
    # The share is monotone in the rate, which takes every positive value.
    shares = k1 + k2 * np.arctan([k4, np.copysign(np.inf, k3) if k3 else k4])
    if shares.min() < 0 or shares.max() > 1:
        raise ValueError(
            "prepayment must keep the share that prepays between 0 and 1, but it runs "
            f"from {shares.min():.3g} to {shares.max():.3g}."
        )
    return k1, k2, k3, k4
