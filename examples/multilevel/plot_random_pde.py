"""
An elliptic equation with a random coefficient
==============================================

Water seeps through a layer whose permeability ``a(x)`` is a lognormal random field.
The pressure solves ``-(a p')' = 1`` on (0, 1), with ``p = 0`` at both ends. What are
the mean and the standard deviation of the pressure in the middle?

Each level halves the mesh and doubles the number of random modes in ``log a``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import solveh_banded

from qmcest import MLQMCEstimator, MultilevelIntegral
from qmcest.diagnostics import MultilevelDisplay, check_levels
from qmcest.primitives import norm_ppf


def n_cells(level):
    return 4 * 2**level


def middle_pressure(level, z):
    """Solve by finite differences, for all the rows of normals in one banded system."""
    m = n_cells(level)
    modes, centres = np.arange(1, m + 1), (np.arange(m) + 0.5) / m
    a = np.exp((z[:, :m] / modes**1.5) @ np.cos(np.pi * np.outer(modes, centres)))
    diagonal, upper = a[:, :-1] + a[:, 1:], -a[:, :-1]
    upper[:, 0] = 0  # no coupling from one sample to the next
    load = np.full(diagonal.size, 1 / m**2)
    p = solveh_banded([upper.ravel(), diagonal.ravel()], load).reshape(-1, m - 1)
    return np.column_stack([p[:, m // 2 - 1], p[:, m // 2 - 1] ** 2])


def level_function(level, u):
    z = norm_ppf(u)
    coarse = middle_pressure(level - 1, z) if level else None
    return middle_pressure(level, z), coarse


problem = MultilevelIntegral(level_function, dimension=n_cells, cost=n_cells)

# %%
# Test a new level function first. The mismatches compare each coarse mean with the fine
# mean of the level below, and should stay within a few standard errors.

print(check_levels(problem, max_level=5, random_state=0))

# %%
# The bias is of about second order, which the estimator finds out for itself.

estimator = MLQMCEstimator(rmse=2e-5, random_state=0).fit(problem)
mean, square = estimator.integral_
print(f"mean {mean:.5f}, standard deviation {np.sqrt(square - mean**2):.4f}")
print("points on each level:", estimator.n_samples_per_level_)

MultilevelDisplay.from_estimator(estimator, problem, rmse=[5e-4, 2e-4, 5e-5, 2e-5])
plt.show()
