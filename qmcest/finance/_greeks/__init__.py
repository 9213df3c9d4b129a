"""Derivatives of prices, as differences of smoothed payoffs on shared paths."""

from qmcest.finance._greeks._problem import Greeks

__all__ = ["Greeks"]
