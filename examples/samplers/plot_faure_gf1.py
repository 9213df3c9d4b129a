"""
Faure against GF1
=================

In high dimension the Faure sequence needs a large base, and its first points then lie
on a few diagonals. GF1 multiplies each coordinate's digits by a chosen factor, which
spreads them out. This repeats the first experiment of Serré (2010).
"""

# %%
# Two neighbouring coordinates
# ----------------------------
# The first 1,000 points in 50 dimensions, on coordinates 49 and 50. The larger the base,
# the more of the square plain Faure leaves empty.
import matplotlib.pyplot as plt

from qmcest.diagnostics import ProjectionDisplay, compare_samplers
from qmcest.problems import LinearProduct
from qmcest.samplers import Faure

bases = (53, 79, 127)
families = {
    name: {f"base {b}": Faure(b, factors, randomize=None) for b in bases}
    for name, factors in [("Faure", None), ("GF1", "gf1")]
}

figure, axes = plt.subplots(2, 3, figsize=(9, 6.2), layout="constrained")
for row, (name, samplers) in zip(axes, families.items(), strict=True):
    for ax, (label, sampler) in zip(row, samplers.items(), strict=True):
        ProjectionDisplay.from_sampler(sampler, 1000, 50, coordinates=(48, 49), ax=ax)
        ax.set(title=f"{name}, {label}", xlabel="Coordinate 49", ylabel="Coordinate 50")

# %%
# What the gaps cost
# ------------------
# Every coordinate of this integrand matters equally, so no bad projection goes
# unnoticed. Faure's error grows with the base, and GF1's is far smaller in all three.
problem = LinearProduct(50, 0.25)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, (name, samplers) in zip(axes, families.items(), strict=True):
    result = compare_samplers(problem, samplers, range(2500, 50_001, 2500))
    result.plot("abs_error", ax=ax)
    ax.set(title=name, xscale="linear")
    ax.label_outer()
plt.show()
