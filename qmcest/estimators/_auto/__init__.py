"""The estimator that chooses a pipeline by trying some."""

from qmcest.estimators._auto._estimator import AutoCubature

__all__ = ["AutoCubature"]
