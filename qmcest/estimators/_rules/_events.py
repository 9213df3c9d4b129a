"""How many events a sample holds, and what it may have missed."""

import math
from typing import TypeVar

from qmcest._typing import FloatArray

Size = TypeVar("Size", float, FloatArray)


def effective_count(sizes: FloatArray) -> float:
    """Return how many equal events some sizes, from the largest down, amount to.

    This is Kish's effective sample size: k for k equal sizes among zeros, and near 1
    when one outweighs the rest.
    """
    if not (largest := sizes.item(0)):
        return 0.0
    shares = sizes / largest
    return float(shares.sum() ** 2 / (shares @ shares))


def unseen_event(size: Size, trials: float, alpha: float = 0.01) -> Size:
    """Bound what an event of some size adds to a mean, if so many trials all missed it.

    They miss one of probability p with a chance below exp(-p * trials), and each side
    of an interval may fail with the chance alpha / 2.
    """
    return size * (math.log(2 / alpha) / trials)
