"""Quasi-Monte Carlo integration with error bars that hold.

A problem says what to integrate, a sampler where to look, and an estimator when to
stop.
"""

from importlib.metadata import version as _version

from qmcest._config import show_config
from qmcest._exports import lazy
from qmcest.estimators._adaptive import AdaptiveCVCubature
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._replicated import ReplicatedRQMCCV
from qmcest.problems._integral import Integral

__all__ = [
    "AdaptiveCVCubature",
    "ControlVariateRegressor",
    "Integral",
    "ReplicatedRQMCCV",
    "show_config",
]
__version__ = _version("qmcest")
__getattr__ = lazy(
    {
        "estimators._multilevel": "MLQMCEstimator",
        "problems._multilevel": "MultilevelIntegral",
        "problems._threshold": "ThresholdIntegral",
    }
)
