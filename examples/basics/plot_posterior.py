"""
A posterior mean and an evidence
================================

Do 2,000 yes-or-no outcomes depend on a dose? A logistic regression has a likelihood near
``exp(-1300)``, far below the least float, so everything is done in logs. The posterior
mean of the curve is one problem with an output for each dose, and the evidence is another.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit, log_expit

from qmcest import AdaptiveCVCubature, Integral, PosteriorMean
from qmcest.measures import Gaussian

doses, trials = np.linspace(-2, 2, 8), 250
successes = np.random.default_rng(0).binomial(trials, expit(0.3 + 0.4 * doses))
prior, grid = Gaussian(np.zeros(2), 0.25), np.linspace(-2, 2, 9)


def log_likelihood(theta, slope=1.0):
    z = theta[:, :1] + slope * theta[:, 1:] * doses
    return log_expit(z) @ successes + log_expit(-z) @ (trials - successes)


def curve(theta):
    return expit(theta[:, :1] + theta[:, 1:] * grid)


mean = AdaptiveCVCubature(1e-3, random_state=0)
mean.fit(PosteriorMean(log_likelihood, prior, curve))
sloped, flat = (
    AdaptiveCVCubature(rtol=1e-2, random_state=0).fit(
        Integral(log_likelihood, prior, log=True, args=(slope,))
    )
    for slope in (1.0, 0.0)
)
print(f"log Bayes factor for a slope: {sloped.integral_ - flat.integral_:.2f}")

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
left.plot(doses, successes / trials, "o", label="data")
left.plot(grid, mean.integral_, label="posterior mean")
left.set(xlabel="dose", ylabel="chance of success", title=f"{mean.n_samples_:,} points")
left.legend()
bounded = [x for x in sloped.history_ if np.isfinite(x["error"])]
rounds = [[x[key] for x in bounded] for key in ("n_samples", "integral", "error")]
right.errorbar(*rounds, fmt="o-", capsize=3)
right.set_xscale("log", base=2)
right.set(xlabel="points", title="log evidence with a slope")
right.ticklabel_format(axis="y", useOffset=False)
plt.show()
