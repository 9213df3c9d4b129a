"""
A risk report
=============

The prices and Greeks of a small book, from one set of paths, each with its error bar.
"""

import matplotlib.pyplot as plt
import numpy as np

from qmcest import ReplicatedRQMCCV
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    Book,
    DigitalOption,
    Greeks,
    LookbackOption,
)

model = BlackScholes(spot=100, rate=0.05, volatility=0.2)
book = Book(
    {
        "Asian call": AsianOption(model, 100, 1, n_steps=12),
        "digital put": DigitalOption(model, 95, 0.25, kind="put", n_steps=1),
        "up-and-out": BarrierOption(model, 100, 1, 125, knock="up-and-out", n_steps=12),
        "lookback": LookbackOption(model, 0.5, strike=105, n_steps=6),
    }
)
risk = Greeks(book, ["price", "delta", "gamma", "vega"])
fit = ReplicatedRQMCCV(n_points=2**9, random_state=0).fit(risk)

print(f"{'':12}", *(f"{name:>20}" for name in risk.names))
for name, values, errors in zip(book.names, fit.integral_, fit.error_, strict=True):
    cells = (f"{x:.4f} +- {e:.4f}" for x, e in zip(values, errors, strict=True))
    print(f"{name:12}", *(f"{cell:>20}" for cell in cells))

_, panels = plt.subplots(1, 4, figsize=(10, 2.5), sharey=True, layout="constrained")
for k, axes in enumerate(panels):
    axes.barh(
        np.array(book.names), fit.integral_[:, k], xerr=fit.error_[:, k], capsize=4
    )
    axes.set_title(risk.names[k])
plt.show()
