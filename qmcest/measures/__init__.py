"""Domains of integration, each with its map from the unit cube."""

from qmcest.measures._box import Box
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._copula import Copula
from qmcest.measures._gaussian import Gaussian
from qmcest.measures._marginals import Marginals
from qmcest.measures._region import Region
from qmcest.measures._shapes import Ball, Simplex, Sphere
from qmcest.measures._student import StudentT

__all__ = [
    "Ball",
    "Box",
    "BrownianMotion",
    "Copula",
    "Gaussian",
    "Marginals",
    "Region",
    "Simplex",
    "Sphere",
    "StudentT",
]
