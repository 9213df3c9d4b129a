"""
Five strategies for an Asian call
=================================

Hickernell, Lemieux and Owen price an out-of-the-money Asian call with 24,565 paths, by
Monte Carlo and by two designs of scrambled Faure nets in base 17. The controls are the
geometric call, and the forwards A and G on the arithmetic and geometric averages.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.finance import AsianOption, BlackScholes
from qmcest.measures import BrownianMotion
from qmcest.samplers import Faure

terms = {
    "model": BlackScholes(100, 0.05, 0.3),
    "strike": 120,
    "maturity": 1,
    "n_steps": 16,
}
times = np.arange(1, 17) / 16


def call(*controls):
    return AsianOption(construction="cholesky", controls=controls, **terms)


def put(average):
    return np.exp(-0.05) * np.maximum(120 - average, 0)


def prices(w):
    return 100 * np.exp((0.05 - 0.3**2 / 2) * times + 0.3 * w)


# A call minus its forward is a put, so the last strategy controls a put by a put.
forward = np.exp(-0.05) * (100 * np.exp(0.05 * times).mean() - 120)
parity = Integral(
    lambda w: put(prices(w).mean(axis=1)) + forward,
    BrownianMotion(times, "cholesky"),
    controls=[lambda w: put(np.exp(np.log(prices(w)).mean(axis=1)))],
    control_means=[AsianOption(average="geometric", kind="put", **terms).exact],
)
strategies = {
    "no control": (call(), None),
    "geometric call": (call("geometric"), None),
    "geometric call, A, G": (
        call("geometric", "arithmetic_forward", "geometric_forward"),
        None,
    ),
    "A, fixed at 1": (call("arithmetic_forward"), [1]),
    "A at 1, and the geometric put": (parity, None),
}
designs = {
    "Monte Carlo": ("iid", 85, 17**2, "pooled"),
    "Faure, 85 x 17²": (Faure(17), 85, 17**2, "replicates"),
    "Faure, 5 x 17³, pooled": (Faure(17), 5, 17**3, "pooled"),
}

fig, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
for (label, (sampler, count, n, rule)), marker in zip(
    designs.items(), "so^", strict=True
):
    estimator = ReplicatedRQMCCV(sampler=sampler, n_replicates=count, n_points=n)
    rmse = []
    for problem, fixed in strategies.values():
        estimator.set_params(coef=fixed or rule)
        variances = [
            estimator.set_params(random_state=s).fit(problem).std_error_ ** 2
            for s in range(8)
        ]
        rmse.append(np.sqrt(np.mean(variances)))
    print(f"{label:<24}", *(f"{value:.2e}" for value in rmse))
    ax.semilogx(rmse, list(strategies), marker, label=label)
ax.set_xlabel("RMSE")
ax.invert_yaxis()
ax.legend()
plt.show()

# %%
# A few large nets beat many small ones, even though five replicates are too few to fit
# the QMC coefficient. And a good control for one sampler can be bad for another:
# subtracting A doubles the Monte Carlo error, and lowers that of the nets.
