"""
A coefficient of the wrong sign
===============================

This sawtooth, from Hickernell, Lemieux and Owen, climbs with :math:`x` overall and
falls within each of its 50 teeth. Monte Carlo sees the climb, and gives the control
:math:`x` the coefficient +1. With one point in each tooth the climb is integrated
exactly. Only the fall is left, and the right coefficient is -1.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.samplers import Stratified


def sawtooth(x):
    return (1 + 2 * np.floor(50 * x[:, 0]) - 50 * x[:, 0]) / 50


problem = Integral(sawtooth, 1, controls=[lambda x: x[:, 0]], control_means=[0.5])
estimator = ReplicatedRQMCCV(n_replicates=200, n_points=50, random_state=0)

for sampler, coef in [
    ("iid", "replicates"),
    (Stratified(), "pooled"),
    (Stratified(), "replicates"),
]:
    estimator.set_params(sampler=sampler, coef=coef).fit(problem)
    print(
        f"{sampler!s:<13}{coef:<11}{estimator.coef_[0]:+.4f}, error {estimator.error_:.1e}"
    )

# %%
# Pooling the points estimates the Monte Carlo coefficient, whatever the sampler. Under
# stratification it doubles the standard error, while the default removes it.

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
x = np.linspace(0, 0.2, 1000, endpoint=False)[:, np.newaxis]
left.plot(x, sawtooth(x), ".", markersize=2, label="integrand")
left.plot(x, x, color="gray", label="control")
left.set(xlabel="x", title="The first ten teeth")
left.legend()

coefficients = np.linspace(-2, 2, 41)
for sampler, label in [("iid", "Monte Carlo"), (Stratified(), "stratified")]:
    errors = np.array(
        [
            estimator.set_params(sampler=sampler, coef=[c]).fit(problem).std_error_
            for c in coefficients
        ]
    )
    right.plot(coefficients, errors / errors[20], label=label)
right.set(xlabel="coefficient", ylabel="standard error, relative to no control")
right.legend()
plt.show()
