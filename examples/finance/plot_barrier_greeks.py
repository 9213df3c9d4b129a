"""
Delta and gamma across a barrier
================================

A down-and-out call that is watched monthly is still alive just below its barrier. Its
Greeks change fast there, and differences of prices are of little use.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from qmcest import ReplicatedRQMCCV
from qmcest.finance import BarrierOption, BlackScholes, Greeks

spots, step = np.linspace(78, 112, 35), 0.5
call = BarrierOption(
    BlackScholes(100, 0.05, 0.2), 100, 1, 90, knock="down-and-out", n_steps=12
)
with warnings.catch_warnings(
    action="ignore"
):  # some spots are already below the barrier
    calls = [[call.replace(model__spot=x + h) for x in spots] for h in (-step, 0, step)]

estimator = ReplicatedRQMCCV(n_points=2**8, random_state=0)
down, middle, up = map(estimator.fit(call).predict, calls)
differences = (up - down) / (2 * step), (up - 2 * middle + down) / step**2

risks = [Greeks(each, ["delta", "gamma"]) for each in calls[1]]
values, errors = estimator.fit(risks[-1]).predict(risks, return_error=True)

_, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for k, axes in enumerate(panels):
    axes.plot(spots, differences[k], ".", color="C1", label="differences of prices")
    axes.errorbar(spots, values[:, k], errors[:, k], label="Greeks")
    axes.axvline(90, color="gray", linestyle=":")
    axes.set(title=risks[0].names[k], xlabel="spot")
panels[0].legend()
plt.show()
