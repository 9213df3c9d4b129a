"""A user's own model."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import fixed_quad
from scipy.stats import ncx2, norm

from qmcest import AdaptiveCVCubature, MLQMCEstimator
from qmcest.finance import SDE, AsianOption, BarrierOption, EuropeanOption


def root(s, t):
    return 0.3 * np.sqrt(np.maximum(s, 0))


def reverting(s, t):
    return 2 * (1.1 - s)


def test_square_root_process():
    scale = 0.09 * -math.expm1(-2) / 8
    law = ncx2(8 * 1.1 / 0.09, math.exp(-2) / scale, scale=scale)
    price = math.exp(-0.05) * fixed_quad(law.sf, 1, 3, n=60)[0]
    option = EuropeanOption(SDE(1, reverting, root, rate=0.05), 1, 1)
    fit = MLQMCEstimator(3e-4, random_state=0).fit(option)
    assert abs(fit.integral_ - price) < 3 * fit.error_


def test_exact_steps_are_believed():
    """Brownian motion is stepped without error, so every correction is zero."""
    with pytest.warns(UserWarning, match="plain European"):
        option = BarrierOption(SDE(1, lambda s, t: 0, lambda s, t: 0.5), 0, 1, 1e-9)
    fit = MLQMCEstimator(1e-3, random_state=0).fit(option)
    assert abs(fit.integral_ - (norm.cdf(2) + 0.5 * norm.pdf(2))) < 3 * fit.error_


@pytest.mark.parametrize("sign", [1, -1])
def test_a_missing_derivative_is_found_by_differences(sign):
    def values(*derivative):
        model = SDE(1, reverting, lambda s, t: sign * root(s, t), *derivative)
        z = np.random.default_rng(0).standard_normal((8, 100))
        return EuropeanOption(model, 0, 1, n_steps=8)._evaluate(z).outputs

    assert_allclose(values(), values(lambda s, t: sign * 0.15 / np.sqrt(s)), atol=2e-6)


@pytest.mark.filterwarnings("ignore:error_ leaves out")
def test_functions_get_whole_blocks_that_they_may_overwrite():
    sizes = []

    def drift(s, t):
        sizes.append(s.shape)
        s *= -2
        s += 2.2
        return s.tolist()

    def price(drift):
        option = AsianOption(SDE(1, drift, root), 1, 1, n_steps=4)
        return AdaptiveCVCubature(atol=1, random_state=0).fit_predict(option)

    assert price(drift) == pytest.approx(price(reverting), rel=1e-12)
    assert min(sizes) >= (64,)


def test_controls_without_exact_means_are_refused():
    with pytest.raises(ValueError, match="'geometric'.*not known"):
        AsianOption(SDE(1, reverting, root), 1, 1, n_steps=4, controls=["geometric"])


@pytest.mark.parametrize(
    ("diffusion", "error", "match"),
    [
        (
            lambda s, t: np.where(s > 1.2, np.nan, 1.0),
            ValueError,
            r"diffusion.*nan at s=1\.",
        ),
        (lambda s, t: s[:2], ValueError, "diffusion must return"),
        (lambda s, t: 1j * s, ValueError, "complex"),
        (lambda s, t: None, ValueError, "real numbers"),
        (lambda s, t: math.sqrt(s), TypeError, "NumPy functions"),
        (lambda s: s, TypeError, r"diffusion\(s, t\)"),
    ],
)
def test_bad_functions(diffusion, error, match):
    with pytest.raises(error, match=match):
        MLQMCEstimator(random_state=0).fit(
            EuropeanOption(SDE(1, reverting, diffusion), 1, 1)
        )


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        (("1", reverting, root), "initial"),
        ((1, 0.05, root), "drift"),
        ((1, reverting, root, 0.3), "diffusion_derivative"),
    ],
)
def test_bad_arguments(arguments, match):
    with pytest.raises(TypeError, match=match):
        SDE(*arguments)
