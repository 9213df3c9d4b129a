"""
How many coordinates need to be quasi-random?
=============================================

A fine level has hundreds of coordinates, but the Brownian bridge puts the shape of the
path in the first few. :class:`~qmcest.samplers.Padded` takes those from a point set
and the rest from a pseudo-random generator. This example moves the threshold.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import MLQMCEstimator
from qmcest.finance import AsianOption, BarrierOption, BlackScholes, LookbackOption
from qmcest.samplers import Padded, Sobol

model = BlackScholes(spot=1, rate=0.05, volatility=0.2)
options = {
    "Asian": AsianOption(model, strike=1, maturity=1),
    "Lookback": LookbackOption(model, maturity=1),
    "Barrier": BarrierOption(model, 1, 1, barrier=0.85, knock="down-and-out"),
}
thresholds = [1, 2, 4, 8, 16, 64]


def cost(option, sampler):
    fits = (
        MLQMCEstimator(2e-4, sampler=sampler, random_state=seed) for seed in range(4)
    )
    return np.mean([fit.fit(option).cost_ for fit in fits])


figure, ax = plt.subplots(layout="constrained")
for name, option in options.items():
    padded = [cost(option, Padded(Sobol(), n_dims)) for n_dims in thresholds]
    (line,) = ax.loglog(thresholds, padded, "o-", label=name)
    ax.axhline(cost(option, Sobol()), color=line.get_color(), linestyle=":")
ax.plot([], [], ":", color="gray", label="without padding")
ax.set_xticks(thresholds, thresholds)
ax.set_xticks([], minor=True)
ax.set(xlabel="Sobol' coordinates", ylabel="fine time steps at RMSE 0.0002")
ax.legend()
plt.show()

# %%
# Nearly all of the gain comes from the first 4 to 8 coordinates, and padding after them
# neither helps nor hurts much. A point set with few dimensions, such as a lattice of
# your own, is therefore enough. The estimator pads it by itself where it runs out.
