"""
Effective dimension
===================

Quasi-Monte Carlo works in high dimension when few coordinates matter, or when they
matter only a few at a time. A path construction changes both without changing the price.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest.diagnostics import effective_dimension, sobol_indices
from qmcest.finance import AsianOption, BlackScholes

model = BlackScholes(spot=50, rate=0.05, volatility=0.3)
coordinates = np.arange(1, 33)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for construction in ("cholesky", "bridge", "pca"):
    option = AsianOption(model, 55, 1, n_steps=32, construction=construction)
    result = effective_dimension(option, n_points=512, random_state=0)
    print(f"{construction}\n{result}\n")
    left.semilogy(coordinates[:-1], 1 - result.explained[:-1], ".-", label=construction)
    indices = sobol_indices(option, n_points=512, random_state=0)
    right.errorbar(coordinates, indices.total, indices.total_error, fmt=".-")

left.axhline(0.01, color="0.4", ls=":", label="1% of the variance")
left.set(xlabel="Number of leading coordinates", ylabel="Share of the variance left")
left.legend(fontsize="small")
right.set(xlabel="Coordinate", ylabel="Total Sobol' index", yscale="log")
plt.show()

# %%
# The truncation dimension is where a curve on the left falls below the dotted line. With
# principal components, this Asian call on 32 dates is nearly a function of two variables.
