"""
Choosing a model by its evidence
================================

How many terms of a polynomial do some data support? The evidence of each degree is the
mean of its likelihood over the prior, nearly all of which comes from a tiny part of it.
For this linear model there is a closed form to compare with.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from qmcest import AutoCubature, Integral
from qmcest.measures import Gaussian

t, noise = np.linspace(-1, 1, 60), 0.2
y = np.sin(5.5 * t) + noise * np.random.default_rng(0).normal(size=len(t))


def log_likelihood(coef, design):
    return stats.norm.logpdf(y, coef @ design.T, noise).sum(axis=1)


degrees, fits, exact = range(5, 13), [], []
for degree in degrees:
    design = np.polynomial.legendre.legvander(t, degree)
    prior = Gaussian(np.zeros(degree + 1), 1)
    evidence = Integral(log_likelihood, prior, log=True, args=(design,))
    fits.append(fit := AutoCubature(rtol=0.01, random_state=0).fit(evidence))
    cov = design @ design.T + noise**2 * np.eye(len(t))
    exact.append(stats.multivariate_normal(cov=cov).logpdf(y))
    print(
        f"degree {degree}: {fit.integral_:.3f} +- {fit.error_:.3f}, exactly "
        f"{exact[-1]:.3f}, from {fit.n_evaluations_:,} evaluations"
    )

fig, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
ax.plot(degrees, exact, color="gray", label="closed form")
ax.plot(degrees, [fit.integral_ for fit in fits], "o", label="AutoCubature")
ax.set(xlabel="degree", ylabel="log evidence")
ax.legend()
plt.show()
