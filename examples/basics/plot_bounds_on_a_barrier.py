"""
The default bound against the cone bound
========================================

A barrier makes a payoff jump, and a jump makes the spectrum flat. The published cone
bound assumes that the spectrum keeps falling, so it stops too early. Here both bounds
price the same up-and-in call to one cent, each with 60 seeds.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from qmcest import AdaptiveCVCubature
from qmcest.finance import BarrierOption, BlackScholes

model = BlackScholes(spot=120, rate=0.01, volatility=0.5)
option = BarrierOption(model, strike=130, maturity=64 / 250, barrier=140, n_steps=64)
price, atol = 8.212957774, 0.01
warnings.filterwarnings("ignore", "The integrand is outside the cone")

fig, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 3.4), layout="constrained")
for ax, bound in zip(axes, ["cone", "robust"], strict=True):
    fits = [
        AdaptiveCVCubature(atol, error_bound=bound, random_state=seed).fit(option)
        for seed in range(60)
    ]
    errors = np.array([fit.integral_ - price for fit in fits])
    missed = np.abs(errors) > atol
    size = np.median([fit.n_samples_ for fit in fits])
    ax.axhspan(-atol, atol, color="tab:green", alpha=0.15, label="tolerance")
    ax.scatter(range(60), errors, s=16, c=np.where(missed, "tab:red", "tab:blue"))
    title = f'error_bound="{bound}"\n{missed.sum()} of 60 runs miss; {size:,.0f} points'
    ax.set(title=title, xlabel="seed")
axes[0].set_ylabel("true error of the price")
axes[1].legend()
plt.show()

# %%
# The extra points of the default are what this tolerance really takes. To need fewer,
# remove the jump with :class:`~qmcest.preprocessing.Preintegration`.
