"""
Your own integral
=================

Water flows through a borehole at a rate that depends on eight uncertain quantities.
What is the mean flow? Write the model for an ``(n, 8)`` array of points, say how the
inputs are distributed, and ask for a tolerance.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.measures import Marginals


def flow(x):
    bore, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    spread = np.log(reach / bore)
    resistance = (
        1 + 2 * length * upper / (spread * bore**2 * conductivity) + upper / lower
    )
    return 2 * np.pi * upper * (upper_head - lower_head) / (spread * resistance)


lows = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
highs = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
problem = Integral(flow, Marginals(map(stats.uniform, lows, highs - lows)))

estimator = AdaptiveCVCubature(rtol=1e-5, random_state=0).fit(problem)
print(f"{estimator.integral_:.4f} +- {estimator.error_:.4f} cubic metres a year")
print(f"from {estimator.n_samples_:,} points")

# %%
# The estimator doubled its points until the bound was small enough, and ``history_``
# has every round. Plain Monte Carlo, given as many points, is far behind.

sizes, errors = np.transpose([(r["n_samples"], r["error"]) for r in estimator.history_])
plain = [
    ReplicatedRQMCCV(sampler="iid", n_points=n // 16, random_state=0)
    .fit(problem)
    .error_
    for n in sizes
]

fig, ax = plt.subplots(layout="constrained")
ax.loglog(sizes, plain, "s-", label="Monte Carlo")
ax.loglog(sizes, errors, "o-", label="AdaptiveCVCubature")
ax.axhline(1e-5 * estimator.integral_, color="gray", linestyle="--", label="tolerance")
ax.set(
    xlabel="points", ylabel="99% error bound", title="The mean flow through a borehole"
)
ax.legend()
plt.show()
