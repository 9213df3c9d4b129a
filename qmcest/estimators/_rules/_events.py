"""How many events a sample holds, and what it may have missed."""

import math
from typing import TypeVar

import numpy as np

from qmcest._typing import FloatArray

Size = TypeVar("Size", float, FloatArray)

TINY = float(np.finfo(float).smallest_subnormal)


def effective_count(sizes: FloatArray) -> FloatArray:
    """Return how many equal events the non-negative sizes on the last axis amount to.

    This is Kish's effective sample size: k for k equal sizes among zeros, and near 1
    when one outweighs the rest.
    """
    shares = sizes / np.maximum(sizes.max(axis=-1, keepdims=True), TINY)
    return shares.sum(axis=-1) ** 2 / np.maximum(np.vecdot(shares, shares), 1)


def unseen_event(size: Size, trials: float, alpha: float = 0.01) -> Size:
    """Bound what an event of some size adds to a mean, if so many trials all missed it.

    They miss one of probability p with a chance below exp(-p * trials), and each side
    of an interval may fail with the chance alpha / 2.
    """
    return size * (math.log(2 / alpha) / trials)
