"""Point sets and their randomizations."""

from qmcest.samplers._base import Sampler
from qmcest.samplers._iid import IID
from qmcest.samplers._lattice import Lattice
from qmcest.samplers._padded import Padded
from qmcest.samplers._sobol import Sobol
from qmcest.samplers._stratified import Stratified

__all__ = ["IID", "Lattice", "Padded", "Sampler", "Sobol", "Stratified"]
