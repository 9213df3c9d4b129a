"""Domains of integration, each with its map from the unit cube."""

from qmcest.measures._box import Box
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._gaussian import Gaussian
from qmcest.measures._marginals import Marginals

__all__ = ["Box", "BrownianMotion", "Gaussian", "Marginals"]
