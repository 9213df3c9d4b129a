"""
Which inputs matter to a borehole
=================================

The flow of water through a borehole between two aquifers [Harper1983]_ has
eight uncertain inputs. Their Sobol' indices show that the radius of the hole decides most
of it, and that three inputs could as well be fixed.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import Integral
from qmcest.diagnostics import sobol_indices
from qmcest.measures import Box

ranges = {
    "radius of the hole": (0.05, 0.15),
    "radius of influence": (100, 50_000),
    "upper transmissivity": (63_070, 115_600),
    "upper head": (990, 1110),
    "lower transmissivity": (63.1, 116),
    "lower head": (700, 820),
    "length of the hole": (1120, 1680),
    "conductivity": (9855, 12_045),
}


def flow(x):
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    aquifers = np.log(reach / radius) * (1 / upper + 1 / lower)
    hole = 2 * length / (radius**2 * conductivity)
    return 2 * np.pi * (upper_head - lower_head) / (aquifers + hole)


problem = Integral(flow, Box(*zip(*ranges.values(), strict=True)))
indices = sobol_indices(problem, atol=0.005, names=ranges, random_state=0)
print(indices)
print(f"{indices.n_evaluations:,} evaluations")

indices.plot()
plt.show()
