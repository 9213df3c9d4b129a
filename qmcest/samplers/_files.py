"""Point sets from files of unknown kind."""

from qmcest.samplers import _formats
from qmcest.samplers._base import Sampler
from qmcest.samplers._lattice import Lattice
from qmcest.samplers._net import DigitalNet


def read_point_set(path: _formats.FilePath) -> Sampler:
    """Return the lattice or the digital net in a file, randomized in the default way."""
    found = _formats.read(path)
    if isinstance(found, _formats.LatticeFile):
        return Lattice(found.vector, n_points=found.n_points)
    return DigitalNet._from_net_file(found)
