"""
Five contracts and what accuracy costs
======================================

Plain Monte Carlo on time-stepped paths needs about ``rmse**-3`` steps, and multilevel
Monte Carlo ``rmse**-2``. Quasi-random points on each level do better still, by as much
as the payoff is smooth. Here are five contracts in continuous time.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import MLQMCEstimator
from qmcest.diagnostics import MultilevelDisplay
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    LookbackOption,
)

model = BlackScholes(spot=1, rate=0.05, volatility=0.2)


def contracts(construction="bridge"):
    terms = {"maturity": 1, "construction": construction}
    return {
        "European": EuropeanOption(model, strike=1, **terms),
        "Asian": AsianOption(model, strike=1, **terms),
        "Lookback": LookbackOption(model, **terms),
        "Digital": DigitalOption(model, strike=1, **terms),
        "Barrier": BarrierOption(model, 1, barrier=0.85, knock="down-and-out", **terms),
    }


for name, option in contracts().items():
    fit = MLQMCEstimator(rmse=1e-4, random_state=0).fit(option)
    exact = "none" if option.exact is None else f"{option.exact:.5f}"
    print(f"{name:9} {fit.integral_:.5f}, closed form {exact}, {fit.cost_:,.0f} steps")

# %%
# Where the work goes
# -------------------
# The corrections shrink from level to level, so most points have only a step or two.
# That is also where Sobol' points gain the most.

MultilevelDisplay.from_estimator(
    MLQMCEstimator(rmse=1e-4, random_state=0), contracts()["European"]
)

# %%
# Points and paths
# ----------------
# A warm start makes each tolerance pay only for what the last one lacked. The legends
# give the exponent p in ``cost ~ rmse**-p``, for the published stopping rule and a seed
# or two, so expect them to be off by 0.2 or so.

tolerances = [1e-3, 5e-4, 2e-4, 1e-4]
methods = {
    "Monte Carlo": ("iid", "bridge"),
    "lattice": ("lattice", "bridge"),
    "Sobol', bridge": ("sobol", "bridge"),
    "Sobol', PCA": ("sobol", "hybrid_pca"),
}


def costs(option, sampler, seed):
    rule = {"stopping": "giles", "min_level": 4}
    fit = MLQMCEstimator(sampler=sampler, warm_start=True, random_state=seed, **rule)
    return [fit.set_params(rmse=rmse).fit(option).cost_ for rmse in tolerances]


figure, axes = plt.subplots(2, 3, figsize=(11, 7), sharey=True, layout="constrained")
for ax, name in zip(axes.flat, contracts(), strict=False):
    for label, (sampler, construction) in methods.items():
        option = contracts(construction)[name]
        seeds = range(1 if sampler == "iid" else 2)
        cost = np.mean([costs(option, sampler, seed) for seed in seeds], axis=0)
        exponent = -np.polyfit(np.log(tolerances), np.log(cost), 1)[0]
        ax.loglog(tolerances, cost, "o-", label=f"{label}: {exponent:.1f}")
    ax.set(title=name, xlabel="RMSE")
    ax.set_xticks(tolerances, [f"{rmse:g}" for rmse in tolerances])
    ax.set_xticks([], minor=True)
    ax.legend(fontsize="small", loc="best")
for ax in axes[:, 0]:
    ax.set_ylabel("fine time steps")
axes[-1, -1].remove()
plt.show()

# %%
# The sampler matters far more than the construction of the paths. The barrier gains
# least, since its corrections come from the few paths that pass close to it. The
# digital is cheap even with random points, because the end of its Brownian path is
# integrated out and no jump is left.
