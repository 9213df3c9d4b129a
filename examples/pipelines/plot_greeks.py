"""
Smooth Greeks from one fit
==========================

A finite difference of two noisy prices is mostly noise. ``predict`` prices other
problems with the points, transforms and control coefficients of the fit, so the noise
cancels. If the payoff jumps that is still not enough, and preintegration does the rest.
"""

# %%
# A binary Asian call pays 1 if the average ends above the strike. With a geometric
# average it has a closed form to compare with.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature
from qmcest.finance import AsianOption, BlackScholes
from qmcest.preprocessing import Preintegration


def option(spot):
    model = BlackScholes(spot, rate=0.05, volatility=0.3)
    return AsianOption(model, 100, 1, n_steps=16, average="geometric", binary=True)


spots, step = np.linspace(70, 130, 121, retstep=True)
options = [option(spot) for spot in spots]

# %%
# Both estimators are fitted once, at a spot of 100. For this contract the default
# direction of ``Preintegration`` would leave nothing to sample, so the first coordinate
# is used, as it would be for an arithmetic average.
estimator = AdaptiveCVCubature(atol=2e-3, random_state=0)
pipe = make_pipeline(
    Preintegration(direction=0), AdaptiveCVCubature(atol=2e-3, random_state=0)
)
prices = {
    "same points": estimator.fit(option(100)).predict(options),
    "same points, preintegrated": pipe.fit(option(100)).predict(options),
    "closed form": np.array([each.exact for each in options]),
}
print(f"points: {estimator.n_samples_} plain, {pipe[-1].n_samples_} preintegrated")

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
styles = [
    {"color": "C0", "linewidth": 0.8},
    {"color": "C1", "linewidth": 3},
    {"color": "k", "linestyle": "--", "linewidth": 1},
]
for (label, price), style in zip(prices.items(), styles, strict=True):
    left.plot(spots[1:-1], (price[2:] - price[:-2]) / (2 * step), label=label, **style)
    right.plot(spots[1:-1], np.diff(price, 2) / step**2, **style)
left.set(title="Delta", xlabel="spot")
right.set(title="Gamma", xlabel="spot")
left.legend(loc="lower center")
plt.show()

# %%
# Without preintegration the price moves in steps, one for each path that crosses the
# strike, and its second difference is useless. With it the price is a smooth function
# of the spot, which is also what an optimizer needs in a calibration.
