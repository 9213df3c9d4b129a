"""
Your own model
==============

A model turns Brownian motions into prices. This one is SABR [Hagan2002]_ with a
lognormal backbone.
Every contract then takes it, and the multilevel estimator refines its steps.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import MLQMCEstimator
from qmcest.finance import AsianOption, BlackScholes, Model
from qmcest.testing import check_model


class Sabr(Model):
    n_factors = 2

    def __init__(self, spot, alpha, nu, rho):
        self.spot, self.alpha, self.nu, self.rho = spot, alpha, nu, rho

    def paths(self, times, w):
        after = self.alpha * np.exp(self.nu * w[..., 1] - self.nu**2 * times / 2)
        before = np.c_[np.full(len(w), self.alpha), after[:, :-1]]
        variances = (before**2 + after**2) / 2
        own = np.sqrt((1 - self.rho**2) * variances) * np.diff(w[..., 0], prepend=0)
        shared = self.rho * (after - before) / self.nu
        moves = own + shared - variances * np.diff(times, prepend=0) / 2
        return self.spot * np.exp(moves.cumsum(axis=1))


model = Sabr(100, alpha=0.2, nu=0.8, rho=-0.5)
check_model(model)  # among other things, that the discounted price is a martingale

# %%
# Its left tail makes far puts much dearer than they are under Black-Scholes.
strikes = np.arange(75, 106, 5)
_, axes = plt.subplots(layout="constrained")
for each in (model, BlackScholes(100, 0, 0.2)):
    puts = [AsianOption(each, strike, 1, kind="put") for strike in strikes]
    fit = MLQMCEstimator(rmse=0.005, random_state=0).fit(puts[-1])
    axes.semilogy(strikes, fit.predict(puts), "o-", label=type(each).__name__)
axes.set(xlabel="strike", ylabel="price of an Asian put")
axes.legend()
plt.show()
