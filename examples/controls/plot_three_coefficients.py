r"""
One control, three best coefficients
====================================

Take :math:`\sin(\pi(x + y))` with the cubic :math:`s^3 - s` as its control, where
:math:`s = x + y - 1`. Monte Carlo wants the values of the two to match, a stratified
grid their gradients, and a scrambled net their mixed derivatives. So each has its own
best coefficient: 2.675, 2.809 and 2.546 in the limit.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.samplers import IID, Sobol, Stratified


def cubic(x):
    s = x.sum(axis=1) - 1
    return s * (s * s - 1)


problem = Integral(
    lambda x: np.sin(np.pi * x.sum(axis=1)), 2, controls=[cubic], control_means=[0]
)
sizes = 4 ** np.arange(2, 6)

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for sampler, limit in [(IID(), 2.675), (Stratified(), 2.809), (Sobol("owen"), 2.546)]:
    fits = [
        ReplicatedRQMCCV(
            sampler=sampler, n_replicates=4000, n_points=n, random_state=0
        ).fit(problem)
        for n in sizes
    ]
    (line,) = left.semilogx(sizes, [fit.coef_[0] for fit in fits], "o-")
    left.axhline(limit, color=line.get_color(), linestyle=":")
    right.loglog(
        sizes, [fit.replicates_.std() for fit in fits], "o-", label=repr(sampler)
    )
left.set(xlabel="points", ylabel="fitted coefficient, and its limit")
right.set(xlabel="points", ylabel="RMSE of one replicate")
right.legend()
plt.show()

# %%
# The net's coefficient nears its limit only like 1 / log n.
#
# The three are close, so a wrong one would cost little here. The choice of points
# matters far more, because it changes the rate at which the error falls.
