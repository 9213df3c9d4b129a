"""
A Heston smile
==============

The implied volatilities of simulated prices, beside those of the closed form. The variance
of this model keeps returning to 0, so long time steps bias it.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

from qmcest import AdaptiveCVCubature, MLQMCEstimator
from qmcest.finance import BlackScholes, EuropeanOption, Heston

model = Heston(100, rate=0, v0=0.09, kappa=1, theta=0.09, xi=1, rho=-0.3)
strikes = np.arange(60, 181, 15)
calls = [EuropeanOption(model, strike, maturity=2, n_steps=1) for strike in strikes]


def smile(prices):
    def implied(call, price):
        def gap(volatility):
            return call.replace(model=BlackScholes(100, 0, volatility)).exact - price

        return brentq(gap, 0.01, 2)

    return list(map(implied, calls, prices))


# %%
# The multilevel estimator refines the steps until their bias is within ``rmse``. A
# single-level one takes the contract's one step, and warns that its error leaves that out.
refined = MLQMCEstimator(rmse=0.01, random_state=0).fit(calls[0]).predict(calls)
with warnings.catch_warnings(record=True, action="always") as caught:
    one_step = AdaptiveCVCubature(0.01, random_state=0).fit(calls[0]).predict(calls)
print(caught[0].message)

_, axes = plt.subplots(layout="constrained")
axes.plot(strikes, smile([call.exact for call in calls]), "k", label="closed form")
axes.plot(strikes, smile(refined), "o", label="multilevel")
axes.plot(strikes, smile(one_step), "x", label="one step")
axes.set(xlabel="strike", ylabel="implied volatility")
axes.legend()
plt.show()
