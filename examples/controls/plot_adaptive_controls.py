"""
What a control saves: Li's tables
=================================

Li (2016) added control variates to adaptive cubature, with coefficients that shrink
the part of the spectrum from which the error is read. These are the thesis's Tables 4.5
to 4.7, with its cone bound.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from qmcest import AdaptiveCVCubature, Integral
from qmcest.diagnostics import SpectrumDisplay
from qmcest.finance import AsianOption, BarrierOption, BlackScholes

warnings.filterwarnings("ignore", "The integrand is outside the cone")


def show(name, atol, problems):
    estimator = AdaptiveCVCubature(atol, error_bound="cone", random_state=0)
    sizes = [f"{estimator.fit(problem).n_samples_:>10,}" for problem in problems]
    print(f"{name:<16}{estimator.integral_:>12.7f}", *sizes)


def normal_box(correlation, n_controls):
    variances = np.array([1, correlation][:n_controls])
    return Integral(
        stats.multivariate_normal(cov=correlation + (1 - correlation) * np.eye(6)).pdf,
        6,
        controls=[stats.multivariate_normal(cov=v * np.eye(6)).pdf for v in variances],
        control_means=(stats.norm.cdf(variances**-0.5) - 0.5) ** 6,
    )


terms = {
    "model": BlackScholes(120, 0.01, 0.5),
    "strike": 130,
    "maturity": 0.256,
    "n_steps": 64,
}
print(f"{'':<16}{'value':>12}   points with 0, 1 and 2 controls")
names = ["geometric", "european"]
show("Asian", 1e-3, [AsianOption(controls=names[:j], **terms) for j in range(3)])
for level in (160, 150, 140, 130):
    options = [
        BarrierOption(barrier=level, controls=c, **terms) for c in ((), "european")
    ]
    show(f"barrier {level}", 1e-3, options)
for rho in (0.1, 0.4, 0.7):
    show(f"correlation {rho}", 1e-7, [normal_box(rho, j) for j in range(3)])

# %%
# The closer a control is to the integrand, the more it saves: a barrier at the strike
# makes the option its own control. On the other barriers the cone bound stops too soon;
# see :doc:`../basics/plot_bounds_on_a_barrier`.
#
# The spectrum shows how the saving comes about. The geometric control lowers the Asian
# call's coefficients in the band that sets the bound.

estimator = AdaptiveCVCubature(1e-3, random_state=0).fit(AsianOption(**terms))
SpectrumDisplay.from_estimator(estimator)
plt.show()
