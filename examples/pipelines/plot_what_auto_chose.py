"""
What AutoCubature chose
=======================

Six problems get the same call, with nothing but a tolerance. The bars show where the
evaluations went.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import AutoCubature, Integral, ThresholdIntegral
from qmcest.finance import AsianOption, BlackScholes
from qmcest.measures import Gaussian

normals, model = Gaussian(np.zeros(30), 1), BlackScholes(100, 0.05, 0.3)
problems = {
    "smooth": (Integral(lambda x: np.exp(x.mean(axis=1)), 10), 1e-4),
    "ten digits": (Integral(lambda x: np.exp(x.prod(axis=1)), 2), 1e-10),
    "peak": (Integral(lambda x: np.exp(-300 * ((x - 0.3) ** 2).sum(axis=1)), 6), 1e-2),
    "ridge": (Integral(lambda z: np.cos(z.sum(axis=1) / 5), normals), 1e-4),
    "rare": (ThresholdIntegral(None, lambda z: z.sum(axis=1) - 30, normals), 0.05),
    "Asian": (AsianOption(model, 100, 1, n_steps=52), 1e-5),
}
fig, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
for name, (problem, rtol) in problems.items():
    fit = AutoCubature(rtol=rtol, random_state=0).fit(problem)
    (chosen,) = (x for x in fit.trials_ if x["outcome"].startswith("Chosen"))
    own = ax.barh(name, chosen["n_evaluations"], color="C0")
    rest = fit.n_evaluations_ - chosen["n_evaluations"]
    others = ax.barh(name, rest, left=chosen["n_evaluations"], color="C1")
    ax.bar_label(others, [chosen["pipeline"]], padding=4)
ax.legend([own, others], ["the chosen pipeline", "the others"], loc="upper right")
ax.set(xlabel="evaluations", xlim=(0, 2 * ax.get_xlim()[1]))
ax.invert_yaxis()
plt.show()

# %%
# ``trials_`` has the details. These are for the Asian option.
for trial in fit.trials_:
    print(f"{trial['pipeline']:44}{trial['n_evaluations']:7,}  {trial['outcome']}")
