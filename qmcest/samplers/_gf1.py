"""The factors of the generalized Faure sequence GF1 (Lemieux and Faure).

The better half of all factors, by a one-dimensional criterion, makes a short list. Each
coordinate then takes the one that pairs best with the coordinates just before it.
"""

from collections import deque
from functools import lru_cache

import numpy as np

from qmcest._kernels import radix
from qmcest._typing import FloatArray, IndexArray, WordArray
from qmcest.samplers._pascal import pascal_powers, scaled

MAX_BASE = 2**12  # the search takes time in proportion to base * d

# A pair of coordinates is judged on its first _N_POINTS points, and each coordinate is
# paired with the _WINDOW before it. The published outline of GF1 leaves both open. These
# values reproduce most of Faure and Lemieux's multipliers for the Halton sequence, but it
# is not verified that GF1 used them.
_N_POINTS = 2500
_WINDOW = 7


def theta(base: int, factor: int) -> float:
    """Return Faure's bound on the L2 discrepancy of the multiples of `factor` / `base`.

    It is the largest, over n <= base, of half the sum of B2(x_i - x_k) over all pairs of
    the first n multiples, less n**2 / (12 base**2). A term depends on i - k alone, so
    the sums are running sums. They are exact, so equal factors tie exactly.
    """
    residues = np.arange(base) * factor % base
    terms = 6 * residues * (residues - base) + base**2  # 6 base**2 B2
    sums = np.cumsum(2 * np.cumsum(terms) - terms[0])
    return float((sums - np.arange(1, base + 1) ** 2).max() / (12 * base**2))


@lru_cache(maxsize=16)
def gf1_factors(base: int, d: int) -> WordArray:
    """Return the factors of the first `d` coordinates."""
    ranked = sorted(range(1, base), key=lambda factor: theta(base, factor))
    candidates = np.array(ranked[: base // 2], dtype=np.uint64)
    factors = np.empty(d, dtype=np.uint64)
    window: deque[tuple[FloatArray, IndexArray]] = deque(maxlen=_WINDOW)
    coordinates = np.empty((len(candidates), _N_POINTS))
    for j, power in enumerate(pascal_powers(base, d)):
        radix.fill_net(
            scaled(power[None], candidates, base), base, None, 0, 0, coordinates
        )
        best = _best_partner(coordinates, window) if window else 0
        factors[j] = candidates[best]
        window.appendleft((coordinates[best].copy(), coordinates[best].argsort()))
    factors.flags.writeable = False
    return factors


def _best_partner(
    coordinates: FloatArray, window: deque[tuple[FloatArray, IndexArray]]
) -> int:
    """Return the row whose largest discrepancy with those in the window is least."""
    best, least = 0, np.inf
    rank = np.empty(_N_POINTS, dtype=np.intp)
    places = np.arange(_N_POINTS)
    for k, y in enumerate(coordinates):
        rank[y.argsort()] = places
        largest = 0.0
        for x, order in window:
            largest = max(largest, radix.pair_discrepancy(x, order, y, rank))
            if largest >= least:
                break
        else:
            best, least = k, largest
    return best
