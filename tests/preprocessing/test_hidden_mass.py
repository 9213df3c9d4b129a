"""What a preintegrated problem's lines do not show: a second mode, or an underflow."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import chi2, norm, ortho_group
from sklearn.exceptions import ConvergenceWarning

from qmcest import ReplicatedRQMCCV, ThresholdIntegral
from qmcest.finance import BarrierOption, BlackScholes, DigitalOption
from qmcest.measures import Gaussian
from qmcest.preprocessing import Antithetic, Preintegration


def region(boundary, d):
    """Return the probability of a region, in coordinates that hide its axes."""
    turn = ortho_group.rvs(d, random_state=d)
    return ThresholdIntegral(
        lambda x: np.ones(len(x)),
        lambda x: boundary(*(x @ turn).T),
        Gaussian([0] * d, 1),
    ), turn[:, 0]


def either(p, q):
    return p + q - p * q


def rp110(x, y, *rest):
    first = np.where(x <= 3.5, 0.85 - 0.1 * x, 4 - x)
    return -np.minimum(first, np.where(y <= 2, 2.3 - y, 0.5 - 0.1 * y))


# Each is a boundary, the probability of its region, and a tolerance that the mode breaks.
MODES = {
    "rp110": (rp110, either(norm.sf(4), norm.sf(5)), 1e-3),
    "far": (
        lambda x, y, *_: np.maximum(x - 5.5, y - 6.3),
        either(norm.sf(5.5), norm.sf(6.3)),
        1e-3,
    ),
    "jump": (
        lambda x, y, *_: np.where(y > 5, 1, x - 4),
        either(norm.sf(4), norm.sf(5)),
        1e-3,
    ),
    "likely": (
        lambda x, y, *_: np.maximum(x + 0.5, y - 5),
        either(norm.sf(-0.5), norm.sf(5)),
        1e-8,
    ),
    "safe": (
        lambda x, y, *_: np.minimum(3 - x, 5 - y),
        norm.cdf(3) * norm.cdf(5),
        1e-8,
    ),
}


@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize(("boundary", "value", "rtol"), MODES.values(), ids=MODES)
def test_a_second_mode_is_in_the_error(boundary, value, rtol, d, fit):
    problem, direction = region(boundary, d)
    with pytest.warns(ConvergenceWarning):
        result = fit(problem, Preintegration(direction), rtol=rtol, max_samples=1024)
    missed = abs(result.integral_ - value)
    assert missed <= result.error_ < 3 * missed


@pytest.mark.parametrize("steps", [[], [Antithetic()]])
def test_the_default_direction_with_replicates(steps):
    (boundary, value, rtol), steps = MODES["rp110"], [Preintegration(), *steps]
    problem, _ = region(boundary, 2)
    for step in steps:
        problem = step.fit_transform(problem)
    estimator = ReplicatedRQMCCV(
        rtol=rtol, n_points=64, max_samples=2048, random_state=0
    )
    with pytest.warns(ConvergenceWarning):
        assert abs(estimator.fit_predict(problem) - value) <= estimator.error_


@pytest.mark.parametrize("steps", [[], [Antithetic()]])
def test_a_fit_goes_on_until_it_has_met_the_mode(steps, fit):
    problem, direction = region(lambda x, y: np.maximum(x - 2, y - 3.6), 2)
    result = fit(problem, Preintegration(direction), *steps, rtol=5e-3)
    assert abs(result.integral_ - either(norm.sf(2), norm.sf(3.6))) <= result.error_


@pytest.mark.parametrize(("d", "bend"), [(2, 0.1), (2, -0.03), (5, 0.1), (20, -0.01)])
def test_one_curved_mode_adds_nothing(d, bend, fit):
    problem, _ = region(lambda x, *y: x - 6 - bend * np.square(y).sum(axis=0), d)
    value = quad(
        lambda s: norm.sf(6 + bend * s) * chi2.pdf(s, d - 1), 0, 150, epsabs=0
    )[0]
    smooth = Preintegration().fit_transform(problem)
    assert smooth._unseen_mass(np.zeros(1), np.zeros(1), 1e-3) == 0
    result = fit(smooth, rtol=0.03)
    assert abs(result.integral_ - value) <= result.error_


def test_the_search_survives_a_boundary_that_is_undefined_far_out(fit):
    problem, direction = region(lambda x, y: x - np.sqrt(9 + y), 2)
    value = quad(lambda y: norm.sf(np.sqrt(9 + y)) * norm.pdf(y), -9, 9)[0]
    result = fit(problem, Preintegration(direction), rtol=1e-2)
    assert abs(result.integral_ - value) <= result.error_


CALM = BlackScholes(100, 0.05, 0.01)


@pytest.mark.parametrize(
    ("problem", "steps"),
    [
        (BarrierOption(CALM, 300, 1, 200, n_steps=4), []),
        (BarrierOption(CALM, 300, 1, 200, n_steps=4), [Preintegration()]),
        (DigitalOption(CALM, 300, 1, n_steps=4), [Preintegration()]),
        (
            ThresholdIntegral(
                lambda x: x[:, 0], lambda x: x[:, 0] - 40, Gaussian(0, 1)
            ),
            [Preintegration()],
        ),
    ],
)
def test_a_constant_that_underflows_is_named(problem, steps, fit):
    with pytest.warns(ConvergenceWarning, match="underflows"):
        assert not fit(problem, *steps, rtol=1e-3).converged_
    assert fit(problem, *steps, atol=1e-100).converged_


@pytest.mark.parametrize("steps", [[], [Preintegration()]])
def test_a_contract_that_cannot_pay_is_exactly_0(steps, fit):
    option = BarrierOption(CALM, 300, 1, 200, knock="up-and-out", n_steps=4)
    assert fit(option, *steps, rtol=1e-3).error_ == 0
