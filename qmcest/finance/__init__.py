"""Asset models and the contracts on them. Prices are discounted."""

from qmcest._exports import lazy
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._options import (
    AsianOption,
    BarrierOption,
    DigitalOption,
    EuropeanOption,
)

__all__ = [
    "AsianOption",
    "BarrierOption",
    "BlackScholes",
    "DigitalOption",
    "EuropeanOption",
]
__getattr__ = lazy(
    {
        "finance._sde": "SDE",
        "finance._lookback": "LookbackOption",
        "finance._basket": "BasketOption",
        "finance._ratchet": "RatchetOption",
        "finance._mortgage": "MortgageBackedSecurity",
    }
)
