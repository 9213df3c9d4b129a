"""Standard test integrands, and multivariate normal probabilities."""

from qmcest.problems._genz import Genz
from qmcest.problems._keister import Keister
from qmcest.problems._normal_probability import NormalProbability
from qmcest.problems._products import LinearProduct, SobolG

__all__ = ["Genz", "Keister", "LinearProduct", "NormalProbability", "SobolG"]
