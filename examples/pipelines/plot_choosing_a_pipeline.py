"""
Choosing a pipeline with ParameterGrid
======================================

Which steps pay depends on the problem. A pipeline is an ordinary scikit-learn object,
so a cheap trial of each candidate can decide before the long run.
"""

# %%
# The problem is the chance that a Brownian motion has a large exponential
# average. Its paths are built step by step, which spreads the variation over all 16
# coordinates.
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from qmcest import ReplicatedRQMCCV, ThresholdIntegral
from qmcest.measures import BrownianMotion
from qmcest.preprocessing import ActiveSubspace, Antithetic, Preintegration

times = np.arange(1, 17) / 16
problem = ThresholdIntegral(
    lambda w: np.ones(len(w)),
    lambda w: np.exp(0.5 * w - times / 8).mean(axis=1) - 1.3,
    BrownianMotion(times, construction="cholesky"),
)

pipe = Pipeline(
    [
        ("smooth", "passthrough"),
        ("rotate", "passthrough"),
        ("pair", "passthrough"),
        ("estimate", ReplicatedRQMCCV(n_points=256, random_state=0)),
    ]
)
grid = ParameterGrid(
    {
        "smooth": ["passthrough", Preintegration()],
        "rotate": ["passthrough", ActiveSubspace()],
        "pair": ["passthrough", Antithetic()],
    }
)

# %%
# The steps differ in cost, so each candidate is judged by its variance times the time
# that it takes to apply the fitted rule. Plain Monte Carlo would keep that product
# fixed as the run grows, and QMC lowers it.
scores = {}
for parameters in grid:
    candidate = clone(pipe).set_params(**parameters).fit(problem)
    start = perf_counter()
    candidate.predict(problem)
    seconds = perf_counter() - start
    steps = [step for _, step in candidate.steps[:-1] if step != "passthrough"]
    name = " + ".join(type(step).__name__ for step in steps) or "no transformer"
    scores[name] = candidate[-1].std_error_ ** 2 * seconds
    print(f"{candidate[-1].integral_:.6f} +- {candidate[-1].error_:.1e}  {name}")

names = sorted(scores, key=scores.get, reverse=True)
fig, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot([scores["no transformer"] / scores[name] for name in names], names, "o")
ax.axvline(1, color="gray", linewidth=1)
ax.set(xscale="log", xlabel="efficiency, relative to no transformer")
ax.grid(axis="y", linestyle=":")
plt.show()

# %%
# Preintegration of a ``ThresholdIntegral`` costs about a hundred evaluations for each
# point, and repays that many times. A rotation gains a further factor, and antithetic
# pairs gain little or nothing.
