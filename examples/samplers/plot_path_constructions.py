"""
No path construction is always best
===================================

The constructions of Brownian motion all give the same paths in law, so Monte Carlo cannot
tell them apart. Sobol' points can, and which one wins depends on the payoff.
"""

import matplotlib.pyplot as plt

from qmcest.diagnostics import compare_samplers
from qmcest.finance import AsianOption, BlackScholes, RatchetOption

sizes = [2**m for m in range(6, 14)]


def asian(construction):
    model = BlackScholes(spot=50, rate=0.05, volatility=0.3)
    return AsianOption(model, 45, 1, n_steps=50, construction=construction)


def ratchet(construction):
    model = BlackScholes(spot=100, rate=0.045, volatility=0.3)
    return RatchetOption(model, 1, 50, construction=construction)


runs = [
    ("Monte Carlo", "iid", "cholesky"),
    ("Sobol', step by step", "sobol", "cholesky"),
    ("Sobol', bridge", "sobol", "bridge"),
    ("Sobol', PCA", "sobol", "pca"),
]
contracts = [("Asian call", asian, 7.03297), ("Ratchet option", ratchet, None)]

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, (title, contract, price) in zip(axes, contracts, strict=True):
    for label, sampler, construction in runs:
        problem = contract(construction)
        result = compare_samplers(
            problem, {label: sampler}, sizes, exact=price, random_state=0
        )
        result.plot(ax=ax)
    ax.set_title(title)
plt.show()

# %%
# The Asian call depends on the broad shape of the path, which the first principal
# components fix. The ratchet jumps whenever a step changes sign. Step by step, each jump
# lies along one coordinate, where Sobol' points are evenly spaced. The bridge and PCA
# turn the jumps away from the axes, and most of the gain is lost.
