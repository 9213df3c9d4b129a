"""
A rare failure with two modes
=============================

A part fails if its load passes a curved limit, or if a second margin runs out. Together
that happens about four times in a million, so plain points would need some 10**9
evaluations for 2%. ``ImportanceSampling`` finds both modes from the boundary alone.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Ellipse
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, ThresholdIntegral
from qmcest.measures import Gaussian
from qmcest.preprocessing import ImportanceSampling


def boundary(x):
    a, b = x.T
    return np.maximum(a - 4.4 - 0.1 * b**2, 3 * (-0.6 * a + 0.8 * b - 4.9))


proposal = ImportanceSampling(random_state=0)
estimator = AdaptiveCVCubature(rtol=0.02, random_state=0)
make_pipeline(proposal, estimator).fit(
    ThresholdIntegral(None, boundary, Gaussian([0, 0], 1))
)
spent = proposal.n_evaluations_ + estimator.n_evaluations_
print(f"{estimator.integral_:.3e} +- {estimator.error_:.1e}, {spent:,} evaluations")

fig, ax = plt.subplots(figsize=(6, 5.2), layout="constrained")
a, b = np.meshgrid(*[np.linspace(-8, 8, 400)] * 2)
heights = boundary(np.c_[a.ravel(), b.ravel()]).reshape(a.shape)
ax.contourf(a, b, heights > 0, [0.5, 1], colors="0.85")
ax.text(5.8, 0, "fails")
components = proposal.weights_, proposal.means_, proposal.axes_, proposal.scales_
for k, (weight, mean, axes, scales) in enumerate(zip(*components, strict=True)):
    name = "defensive" if k == len(proposal.weights_) - 1 else f"mode {k + 1}"
    angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    style = {"color": f"C{k}", "fill": False, "label": f"{name}, weight {weight:.2f}"}
    ax.add_patch(Ellipse(mean, *4 * scales, angle=angle, linewidth=2, **style))
ax.plot(0, 0, "k+")
ax.set(aspect="equal", xlabel="first input", ylabel="second input")
ax.set_title("The learned components, to two standard deviations")
ax.legend(loc="lower left")
plt.show()
