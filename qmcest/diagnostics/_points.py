"""The points that diagnostics use, and how many they take."""

from typing import Any

from qmcest._validation import check_int
from qmcest.samplers._base import Sampler
from qmcest.samplers._directions import N_DIRECTIONS
from qmcest.samplers._padded import Padded
from qmcest.samplers._sobol import Sobol

# The scrambles behind an error bound. It is a choice: more of them steady the bound, and
# fewer leave more points, and so more accuracy, to each.
N_REPLICATES = 16

# Diagnostics stream their points and have no max_samples, so nothing else would stop a
# mistyped size. At 10**8 points a second, one replicate of this size takes three hours.
_MAX_POINTS = 2**40


def sobol_in(dimension: int) -> Sampler:
    """Return scrambled Sobol' points, padded if they run out of coordinates."""
    return Sobol() if dimension <= N_DIRECTIONS else Padded(Sobol(), N_DIRECTIONS)


def check_replicate_size(name: str, value: Any, *, low: int = 1) -> int:
    """Accept a number of points in one replicate, unless the run would never end."""
    size = check_int(name, value, low=low)
    if size > _MAX_POINTS:
        raise ValueError(
            f"{name} must be at most {_MAX_POINTS:,}, got {size:,}. Ask for fewer points."
        )
    return size
