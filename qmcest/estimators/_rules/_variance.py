"""The standard errors of the levels of a multilevel estimate.

A fit stops as soon as its errors look small, so it selects those that luck has made too
small. Each level is therefore held to what the others predict for it.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from qmcest.estimators._rules._events import ERRORS_IN_BOUND, unseen_event

# The size of a correction is taken to halve from one level to the next, at the most. That
# is strong order 1, Milstein's. Giles's mlmc.m likewise floors a variance by the last one.
_DECAY = 0.5


def level_errors(
    errors: Sequence[float],
    sizes: Sequence[int],
    largest: Sequence[float],
    n_replicates: int,
    any_order: bool = False,
) -> list[float]:
    """Return the standard error of each level, from level 0 on.

    `errors` are those of the replicates, `sizes` the numbers of points, and `largest`
    how far any correction has been from its level's median: 0 if none has moved. With
    `any_order`, the method may be of a higher order than 1, if its levels show that.
    """
    # An error from normal replicates has this standard deviation, as a share of itself.
    margin = 1 + 1 / math.sqrt(2 * (n_replicates - 1))
    decay = _shown_decay(largest[1:]) if any_order else _DECAY
    # The largest correction on each level or on any finer one.
    largest_from = [*accumulate(largest[::-1], max)][::-1]
    unseen = unseen_event(1.0, ERRORS_IN_BOUND)  # per unit of size and per point
    noise = 0.0  # the standard deviation of one point of the level before
    # The size that a correction could have. The values of level 0 stand in for corrections
    # until some level has moved.
    inherited, moved = largest[0], False
    raised = []
    for level, (error, n, own) in enumerate(zip(errors, sizes, largest, strict=True)):
        if level:
            error = max(error, decay * noise / math.sqrt(n))
            noise = error * math.sqrt(n)
        # A level that has not moved shows no decay: its events may only be rarer.
        if level and own:
            inherited = max(own, decay * inherited) if moved else own
            moved = True
        missed = max(inherited, largest_from[level]) - own
        raised.append(margin * max(error, unseen * missed / n))
    return raised


def _shown_decay(largest: Sequence[float]) -> float:
    """Return the slowest fall between levels, if that is fast. One fall alone may be luck."""
    if len(largest) < 3 or not all(largest):
        return _DECAY
    return min(max(finer / coarser for coarser, finer in pairwise(largest)), _DECAY)
