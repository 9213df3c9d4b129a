"""Asset models and the contracts on them. Prices are discounted."""

from qmcest.finance._basket import BasketOption
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._book import Book
from qmcest.finance._correlated import Correlated
from qmcest.finance._curve import Curve
from qmcest.finance._greeks import Greeks
from qmcest.finance._heston import Heston
from qmcest.finance._lookback import LookbackOption
from qmcest.finance._merton import Merton
from qmcest.finance._model import Model
from qmcest.finance._mortgage import MortgageBackedSecurity
from qmcest.finance._options import (
    AsianOption,
    BarrierOption,
    DigitalOption,
    EuropeanOption,
)
from qmcest.finance._path_option import PathOption
from qmcest.finance._ratchet import RatchetOption
from qmcest.finance._sde import SDE

__all__ = [
    "SDE",
    "AsianOption",
    "BarrierOption",
    "BasketOption",
    "BlackScholes",
    "Book",
    "Correlated",
    "Curve",
    "DigitalOption",
    "EuropeanOption",
    "Greeks",
    "Heston",
    "LookbackOption",
    "Merton",
    "Model",
    "MortgageBackedSecurity",
    "PathOption",
    "RatchetOption",
]
