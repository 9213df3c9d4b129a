"""Adaptive cubature, which reads its error from the spectrum of a single point set."""

from qmcest.estimators._adaptive._estimator import AdaptiveCVCubature

__all__ = ["AdaptiveCVCubature"]
