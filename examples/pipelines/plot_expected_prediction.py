"""
The expected prediction of a fitted model
=========================================

A model's ``predict`` maps ``(n, d)`` to ``(n,)``, so it is an integrand as it stands.
If the features of a case are measured with noise, the mean prediction over that noise
can differ from the prediction at the measured values.
"""

# %%
# Fit a kernel regression to Friedman's test function of ten features.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.kernel_ridge import KernelRidge
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.measures import Gaussian
from qmcest.preprocessing import ActiveSubspace, Antithetic

X, y = make_friedman1(n_samples=300, n_features=10, random_state=0)
model = KernelRidge(kernel="rbf", gamma=0.2, alpha=1e-4).fit(X, y)


def noisy(case):
    """Return the mean prediction when each feature has a noise of 0.15."""
    return Integral(model.predict, Gaussian(case, 0.15**2))


# %%
# Under small noise the model is nearly linear, and antithetic pairs cancel that part.
case = np.full(10, 0.6)
pipe = make_pipeline(
    ActiveSubspace(), Antithetic(), AdaptiveCVCubature(atol=5e-3, random_state=0)
).fit(noisy(case))
estimator = pipe[-1]
print(f"prediction at the measured values: {model.predict([case])[0]:.3f}")
print(f"mean prediction: {estimator.integral_:.3f} +- {estimator.error_:.3f}")

evaluations = 2 * estimator.n_samples_
monte_carlo = ReplicatedRQMCCV(
    sampler="iid", n_points=evaluations // 16, random_state=0
)
print(f"Monte Carlo, also with {evaluations} evaluations:", end=" ")
print(f"{monte_carlo.fit_predict(noisy(case)):.3f} +- {monte_carlo.error_:.3f}")

# %%
# ``predict`` applies the fitted rule to other cases, here along the first feature.
cases = np.tile(case, (21, 1))
cases[:, 0] = np.linspace(0.2, 1, 21)
means = pipe.predict([noisy(each) for each in cases])

fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(cases[:, 0], model.predict(cases), "--", label="at the measured values")
ax.plot(cases[:, 0], means, label="mean over the noise")
ax.set(xlabel="measured value of the first feature", ylabel="prediction")
ax.legend()
plt.show()
