"""Point sets and their randomizations."""

from qmcest.samplers._base import Sampler
from qmcest.samplers._construction import construct_lattice
from qmcest.samplers._faure import Faure
from qmcest.samplers._halton import Halton
from qmcest.samplers._iid import IID
from qmcest.samplers._lattice import Lattice
from qmcest.samplers._net import DigitalNet
from qmcest.samplers._padded import Padded
from qmcest.samplers._scipy import ScipySampler
from qmcest.samplers._sobol import Sobol
from qmcest.samplers._stratified import Stratified

__all__ = [
    "IID",
    "DigitalNet",
    "Faure",
    "Halton",
    "Lattice",
    "Padded",
    "Sampler",
    "ScipySampler",
    "Sobol",
    "Stratified",
    "construct_lattice",
]
