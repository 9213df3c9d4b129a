"""Multilevel quasi-Monte Carlo."""

from qmcest.estimators._multilevel._estimator import MLQMCEstimator

__all__ = ["MLQMCEstimator"]
