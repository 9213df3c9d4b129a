"""
Even points
===========

Random points leave clumps and holes. Scrambled Sobol' points are random too, but fill the
square evenly, so the error of their average falls much faster.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import Integral
from qmcest.diagnostics import compare_samplers
from qmcest.samplers import IID, Sobol

samplers = {"Monte Carlo": IID(), "quasi-Monte Carlo": Sobol("owen")}
problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3, exact=(np.e - 1) ** 3)
sizes = 2 ** np.arange(6, 17)
result = compare_samplers(problem, samplers, sizes, random_state=0)

fig, (*squares, errors) = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
for k, (name, sampler) in enumerate(samplers.items()):
    points = sampler.sample(256, 2, random_state=0)
    squares[k].scatter(*points.T, s=8, color=f"C{k}")
    squares[k].set(title=name, xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect=1)
    errors.loglog(sizes, result.rmse[name], "o-", markersize=3, color=f"C{k}")
errors.set(title="error on exp(x + y + z)", xlabel="points", ylabel="RMSE")
plt.show()
