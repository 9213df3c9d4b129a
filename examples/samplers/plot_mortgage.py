"""
Halton, Faure and Sobol' on a mortgage
======================================

A 30-year mortgage-backed security is an integral in 360 dimensions, one for each month's
interest rate. The left panel repeats Figure 3.1 of Serré (2010), where the rate is built
month by month. The right one builds it with a Brownian bridge.
"""

import matplotlib.pyplot as plt

from qmcest.diagnostics import compare_samplers
from qmcest.finance import MortgageBackedSecurity

samplers = {"Halton": "halton", "Faure": "faure", "Sobol'": "sobol"}
sizes = range(2500, 50_001, 2500)
titles = {"cholesky": "Month by month", "bridge": "Brownian bridge"}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, (construction, title) in zip(axes, titles.items(), strict=True):
    problem = MortgageBackedSecurity("nonlinear", construction=construction)
    # With no replicates, only the unrandomized points run.
    result = compare_samplers(problem, samplers, sizes, n_replicates=0, exact=130.71238)
    result.plot(ax=ax)
    ax.set(title=title, xscale="linear")
    ax.label_outer()
plt.show()

# %%
# Halton and Faure need large bases in 360 dimensions, and are still far from uniform
# there after 50,000 points. The bridge moves most of the variance to the first
# coordinates, which are Halton's best. Faure has the base 367 in all of them. Its dips
# are luck: the error changes sign there.
