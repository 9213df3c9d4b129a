"""
A worst-of autocallable
=======================

Each half year, this note is repaid with its coupons if all three shares are at or above
their starting price. If that never happens and the worst ends below 60%, the holder takes
its loss.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import AdaptiveCVCubature
from qmcest.finance import BlackScholes, Correlated, PathOption

dates = np.arange(1, 7) / 2


def cash_flows(prices):
    worst = prices.min(axis=2) / 100
    called = np.logical_or.accumulate(worst >= 1, axis=1)
    flows = np.diff(called, prepend=False) * (100 + 12 * dates)
    flows[:, -1] += ~called[:, -1] * np.where(
        worst[:, -1] < 0.6, 100 * worst[:, -1], 100
    )
    return flows


shares = [BlackScholes(100, 0.03, volatility) for volatility in (0.2, 0.25, 0.3)]
note = PathOption(Correlated(shares, 0.5), cash_flows, dates)
fit = AdaptiveCVCubature(atol=0.05, random_state=0).fit(note)
print(f"{fit.integral_:.2f} +- {fit.error_:.2f}")

# %%
# The holder gains when the shares move together.
correlations = np.linspace(0, 0.95, 8)
prices = fit.predict([note.replace(model__correlation=x) for x in correlations])
_, axes = plt.subplots(layout="constrained")
axes.plot(correlations, prices, "o-")
axes.set(xlabel="correlation", ylabel="price")
plt.show()
