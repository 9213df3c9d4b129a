"""The points that diagnostics use, and how many they take."""

from qmcest.samplers._base import Sampler
from qmcest.samplers._directions import N_DIRECTIONS
from qmcest.samplers._padded import Padded
from qmcest.samplers._sobol import Sobol

# The scrambles behind an error bound. It is a choice: more of them steady the bound, and
# fewer leave more points, and so more accuracy, to each.
N_REPLICATES = 16


def sobol_in(dimension: int) -> Sampler:
    """Return scrambled Sobol' points, padded if they run out of coordinates."""
    return Sobol() if dimension <= N_DIRECTIONS else Padded(Sobol(), N_DIRECTIONS)
