"""The report on levels, and its display."""

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from qmcest import AdaptiveCVCubature, MLQMCEstimator, MultilevelIntegral
from qmcest.diagnostics import MultilevelDisplay, check_levels
from qmcest.finance import BlackScholes, EuropeanOption
from qmcest.samplers import Stratified

OPTION = EuropeanOption(BlackScholes(1, 0.05, 0.2), 1, 1)


def known(scale=1.0, offset=0.0):
    """Corrections are uniform, with mean rate 1/2 and variance rate 3."""

    def level_function(level, u):
        fine, coarse = (
            u[:, 0] + 2 ** (-k / 2) + 2 ** (-1.5 * k) * (u[:, 1] - 0.5)
            for k in (level, level - 1)
        )
        coarse += offset * (level == 3)
        return [np.column_stack([scale * y, -y]) for y in (fine, coarse)]

    return MultilevelIntegral(level_function, 2, cost=lambda level: 4**level)


@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
def test_moments_and_rates(scale):
    report = check_levels(known(scale), 5, random_state=0)
    k = np.arange(1, 6)
    assert_allclose(
        report.mean[1:] / scale, np.diff(2 ** (-np.arange(6) / 2)), atol=1e-3
    )
    spread = 2 ** (-1.5 * k) * (2**1.5 - 1)
    assert_allclose(report.variance[1:] / scale**2, spread**2 / 12, rtol=1e-2)
    assert_allclose(report.fine_variance[1:] / scale**2, (1 + 8.0**-k) / 12, rtol=1e-2)
    assert_allclose(report.fine_mean[1:] / scale, 0.5 + 2 ** (-k / 2), atol=1e-3)
    assert_allclose(report.kurtosis[1:], 1.8, rtol=1e-2)
    assert_allclose([report.alpha, report.beta, report.gamma], [0.5, 3, 2], atol=1e-2)
    assert (report.qmc_variance < report.variance / 50).all()
    assert report.consistent
    assert "alpha=0.50, beta=3.00" in str(report)


def test_samplers_and_outputs():
    report = check_levels(known(), 2, sampler="iid", output=1, random_state=0)
    assert report.mean[0] == pytest.approx(-1.5, abs=0.03)
    assert_allclose(np.log(report.qmc_variance / report.variance), 0, atol=1)
    report = check_levels(
        known(), 2, n_points=100, sampler=Stratified(), random_state=0
    )
    assert (report.qmc_variance < report.variance / 20).all()


def test_a_wrong_coupling_is_found():
    with pytest.warns(UserWarning, match="coarse mean of level 3"):
        report = check_levels(known(offset=0.005), 4, random_state=0)
    assert not report.consistent
    assert np.flatnonzero(abs(report.mismatch) > 4).tolist() == [3]


def test_exact_levels_have_no_rates():
    report = check_levels(
        MultilevelIntegral(lambda k, u: [u[:, 0]] * 2, 1), random_state=0
    )
    assert report.consistent
    assert np.isnan([report.alpha, report.beta, *report.kurtosis[1:]]).all()


@pytest.mark.parametrize(
    "arguments",
    [{"max_level": 0}, {"n_points": 0}, {"output": 2}, {"sampler": "x"}],
    ids=str,
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        check_levels(known(), **arguments)


def test_display():
    estimator = MLQMCEstimator(1e-3, random_state=0)
    display = MultilevelDisplay.from_estimator(estimator, OPTION, n_points=16)
    assert not hasattr(estimator, "integral_")
    assert_allclose(display.rmse, [2e-2, 1e-2, 5e-3, 2e-3, 1e-3])
    assert display.cost[-1] == estimator.fit(OPTION).cost_
    variance, _, samples, cost = display.axes_.flat
    assert_allclose(variance.lines[1].get_ydata(), display.report.variance[1:])
    assert_allclose(samples.lines[-1].get_ydata(), estimator.n_samples_per_level_)
    assert_allclose(cost.lines[0].get_ydata(), display.rmse**2 * display.cost)
    figure, axes = plt.subplots(1, 4)
    assert display.plot(axes).figure_ is figure
    with pytest.raises(ValueError, match="axes"):
        display.plot(axes[0])
    with pytest.raises(TypeError, match="MLQMCEstimator"):
        MultilevelDisplay.from_estimator(AdaptiveCVCubature(), OPTION)
    plt.close("all")
