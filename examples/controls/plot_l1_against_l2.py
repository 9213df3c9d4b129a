"""
L1 against L2 coefficients
==========================

The cone bound is a sum of absolute values, so least absolute deviations minimize it,
and least squares only come close. Does the difference matter? Here both fit the
geometric control of an Asian call, on the same points.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import AdaptiveCVCubature
from qmcest.finance import AsianOption, BlackScholes

option = AsianOption(BlackScholes(120, 0.01, 0.5), 130, 64 / 250, n_steps=64)

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for regressor, marker in [("l2", "o"), ("l1", "x")]:
    estimator = AdaptiveCVCubature(atol=1, regressor=regressor, min_samples=2**13)
    rows = []
    for seed in range(25):
        estimator.set_params(random_state=seed).fit(option)
        rows.append((estimator.coef_[0], 1e3 * estimator.error_))
    coefficients, errors = np.transpose(rows)
    left.plot(coefficients, marker, label=regressor)
    right.plot(errors, marker)
    print(f"{regressor}: mean error bound {errors.mean() / 1e3:.5f}")
left.set(xlabel="seed", ylabel="coefficient")
right.set(xlabel="seed", ylabel="error bound, thousandths", ylim=(0, None))
fig.legend(title="regressor", loc="outside right upper")
plt.show()

# %%
# The coefficients differ, but the bound is flat near its minimum and hardly moves. Least
# squares is the default because it is much quicker. Try ``"l1"`` when there are several
# controls, and a few large coefficients of the spectrum pull the fit about.
