"""Directions among the standard normal inputs of a problem."""

import numpy as np

from qmcest._typing import FloatArray


def unit_vector(vector: FloatArray) -> FloatArray:
    """Scale a vector of any size to length 1."""
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def project(block: FloatArray, direction: FloatArray) -> FloatArray:
    """Remove from a block of inputs its component along a unit vector."""
    return block - np.outer(direction, direction @ block)
