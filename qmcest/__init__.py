"""Quasi-Monte Carlo integration with error bars that hold.

A problem says what to integrate, a sampler where to look, and an estimator when to
stop.
"""

from importlib.metadata import version as _version

from qmcest._config import show_config
from qmcest._legacy import restore_old_names as _restore_old_names
from qmcest.estimators._adaptive import AdaptiveCVCubature
from qmcest.estimators._auto import AutoCubature
from qmcest.estimators._multilevel import MLQMCEstimator
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._replicated import ReplicatedRQMCCV
from qmcest.problems._function_of_integrals import FunctionOfIntegrals
from qmcest.problems._integral import Integral
from qmcest.problems._multilevel import MultilevelIntegral
from qmcest.problems._posterior_mean import PosteriorMean
from qmcest.problems._threshold import ThresholdIntegral

__all__ = [
    "AdaptiveCVCubature",
    "AutoCubature",
    "ControlVariateRegressor",
    "FunctionOfIntegrals",
    "Integral",
    "MLQMCEstimator",
    "MultilevelIntegral",
    "PosteriorMean",
    "ReplicatedRQMCCV",
    "ThresholdIntegral",
    "show_config",
]
__version__ = _version("qmcest")

_restore_old_names()
