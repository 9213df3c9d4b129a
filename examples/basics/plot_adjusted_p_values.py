"""
Adjusted p-values
=================

Eight treatments are compared with one control, in groups of 10. The t statistics share
the control's mean, so they have the correlation 1/2. Dunnett's adjusted p-value
[Dunnett1955]_ is the
chance that the largest of them, in size, exceeds the one that was seen. That is the
complement of a box, and it keeps its relative accuracy however small it is.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from qmcest import AdaptiveCVCubature
from qmcest.problems import NormalProbability

k, df = 8, 9 * (10 - 1)
correlation = (1 + np.eye(k)) / 2
statistics = np.array([1, 1.5, 2, 2.5, 2.72, 3, 4, 5, 6, 8])
estimator = AdaptiveCVCubature(rtol=1e-3, random_state=0)
adjusted = np.array(
    [
        estimator.fit_predict(
            NormalProbability(correlation, -t, t, df=df, complement=True)
        )
        for t in statistics
    ]
)
raw = 2 * stats.t.sf(statistics, df)
print(f"At t = 2.72: adjusted {adjusted[4]:.4f}, Bonferroni's {k * raw[4]:.4f}")

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
left.semilogy(statistics, adjusted, "o-", label="adjusted")
left.semilogy(statistics, raw, "--", label="one test alone")
left.set(xlabel="t statistic", ylabel="p-value")
left.legend()
right.plot(statistics, adjusted / raw, "o-", label="Dunnett")
right.axhline(k, color="gray", linestyle=":", label="Bonferroni")
right.set(xlabel="t statistic", ylabel="adjusted p-value over the raw one")
right.legend()
plt.show()
