"""
What preintegration buys
========================

The payoff of an Asian call has a kink where the average meets the strike. Integrating
one Gaussian direction exactly removes it. Here that is set beside the classical ways to
reduce variance, under Monte Carlo and under randomized QMC.
"""

# %%
# Each estimate combines 8 replicates, and its error is measured over 12 seeds against a
# far more accurate price.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV
from qmcest.finance import AsianOption, BlackScholes
from qmcest.preprocessing import Antithetic, Preintegration

model = BlackScholes(spot=100, rate=0.05, volatility=0.3)
plain = AsianOption(model, strike=100, maturity=1, n_steps=16, controls=())
controlled = AsianOption(
    model, strike=100, maturity=1, n_steps=16, controls="geometric"
)
price = make_pipeline(
    Preintegration(), AdaptiveCVCubature(atol=1e-5, random_state=0)
).fit_predict(controlled)

sizes = 2 ** np.arange(8, 15, 2)  # evaluations of the payoff in one estimate

# The smallest designs below are too small for an error bar, which is not used here.
warnings.simplefilter("ignore", ConvergenceWarning)


def rmse(problem, n, cost, **options):
    estimates = [
        ReplicatedRQMCCV(
            n_replicates=8, n_points=n // (8 * cost), random_state=seed, **options
        ).fit_predict(problem)
        for seed in range(12)
    ]
    return np.sqrt(np.mean((np.array(estimates) - price) ** 2))


# %%
# An antithetic pair costs two evaluations, so it gets half the points.
variants = {
    "no other help": (plain, [], {}),
    "antithetic pairs": (plain, [Antithetic()], {}),
    "geometric control": (controlled, [], {"coef": "internal"}),
    "trimmed mean": (plain, [], {"aggregate": "trimmed"}),
}
fig, axes = plt.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
for ax, sampler in zip(axes, ["iid", "sobol"], strict=True):
    for k, (name, (option, steps, options)) in enumerate(variants.items()):
        for first, style, label in [
            ("passthrough", "o--", name),
            (Preintegration(), "s-", "... and preintegration"),
        ]:
            problem = make_pipeline(first, *steps).fit_transform(option)
            errors = [
                rmse(problem, n, 1 + len(steps), sampler=sampler, **options)
                for n in sizes
            ]
            ax.loglog(sizes, errors, style, color=f"C{k}", label=label, markersize=4)
    ax.set_xlabel("evaluations")
axes[0].set(title="Monte Carlo", ylabel="RMSE of the price")
axes[1].set(title="Scrambled Sobol' points")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

# %%
# Under Monte Carlo every method keeps the slope of -1/2, and only the constant falls.
# Preintegration lowers it a long way, because the direction that it removes carries
# most of the variance. With Sobol' points the errors also fall faster, and the smooth
# integrand is again far ahead. Antithetic pairs and the trimmed mean gain nothing here.
