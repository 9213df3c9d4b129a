"""The text formats of generating vectors and matrices."""

from qmcest.samplers._formats._detect import read
from qmcest.samplers._formats._lattices import (
    MAX_FIXED_POINTS,
    LatticeFile,
    write_lattice,
)
from qmcest.samplers._formats._nets import NetFile, write_net
from qmcest.samplers._formats._text import FilePath

__all__ = [
    "MAX_FIXED_POINTS",
    "FilePath",
    "LatticeFile",
    "NetFile",
    "read",
    "write_lattice",
    "write_net",
]
