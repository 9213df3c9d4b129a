"""How many events a sample holds, and what it may have missed."""

import math
from typing import TypeVar

from qmcest._typing import FloatArray

Size = TypeVar("Size", float, FloatArray)

# The chance that an error bound misses, unless the user chooses another.
ALPHA = 0.01
# A root mean square error is exceeded threefold about as rarely: by a normal error 3 times
# in 1,000, which leaves room for heavier tails and for the noise in its estimate.
ERRORS_IN_BOUND = 3


def effective_count(sizes: FloatArray) -> float:
    """Return how many equal events some sizes, from the largest down, amount to.

    This is Kish's effective sample size: k for k equal sizes among zeros, and near 1
    when one outweighs the rest.
    """
    if not (largest := sizes.item(0)):
        return 0.0
    shares = sizes / largest
    return float(shares.sum() ** 2 / (shares @ shares))


def unseen_event(size: Size, trials: float, alpha: float = ALPHA) -> Size:
    """Bound what an event of some size adds to a mean, if so many trials all missed it.

    They miss one of probability p with a chance below exp(-p * trials), and each side
    of an interval may fail with the chance alpha / 2.
    """
    return size * (math.log(2 / alpha) / trials)
