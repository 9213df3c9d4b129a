"""Price a 64-step Asian call to a tenth of a cent, with its geometric control."""

import time

import qmcest
from qmcest.finance import AsianOption, BlackScholes

model = BlackScholes(spot=120, rate=0.01, volatility=0.5)
option = AsianOption(model, strike=130, maturity=64 / 250, n_steps=64)

start = time.perf_counter()
estimator = qmcest.AdaptiveCVCubature(atol=1e-3, random_state=0).fit(option)
seconds = time.perf_counter() - start

print(f"price: {estimator.integral_:.5f} +- {estimator.error_:.5f}")
print(f"paths: {estimator.n_samples_:,} in {seconds:.2f} s")
print(f"coefficient of the geometric control: {estimator.coef_[0]:.3f}")
qmcest.show_config()
