"""Point sets and their randomizations."""

from qmcest.samplers._base import Sampler
from qmcest.samplers._sobol import Sobol

__all__ = ["Sampler", "Sobol"]
