import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qmcest import AdaptiveCVCubature
from qmcest.problems import Genz, Keister, LinearProduct, SobolG

GENZ = {
    "oscillatory": lambda x, a, u: np.cos(2 * np.pi * u[0] + x @ a),
    "product_peak": lambda x, a, u: np.prod(a**2 / (a**-2 + (x - u) ** 2) / a**4, 1),
    "corner_peak": lambda x, a, u: (1 + x @ a) ** (-len(a) - 1),
    "gaussian": lambda x, a, u: np.exp(-np.sum((a * (x - u)) ** 2, 1)),
    "continuous": lambda x, a, u: np.exp(-np.sum(a * abs(x - u), 1)),
    "discontinuous": lambda x, a, u: np.exp(x @ a) * (x <= u)[:, :2].all(1),
}
PROBLEMS = [
    SobolG("linear", 20),
    LinearProduct(30, 0.25),
    Keister(1),
    Keister(10),
    *(Genz(family, d) for family in GENZ for d in (1, 6)),
]


def values(problem, x):
    return problem._evaluate(problem._inputs(x.T.copy())).outputs


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: repr(problem)[:30])
def test_exact_value_is_the_integral(problem):
    estimator = AdaptiveCVCubature(rtol=2e-3, random_state=0)
    value = estimator.fit_predict(pickle.loads(pickle.dumps(problem)))
    assert value == pytest.approx(problem.exact, rel=2e-3)


@pytest.mark.parametrize(
    ("a", "weights"),
    [
        (0.01, [0.01] * 3),
        (1, [1, 1, 1]),
        ("linear", [1, 2, 3]),
        ("quadratic", [1, 4, 9]),
        ("reversed", [9, 4, 1]),
    ],
)
def test_sobol_g_with_the_five_weights(a, weights):
    x, weights = np.random.default_rng(0).random((9, 3)), np.array(weights)
    expected = ((abs(4 * x - 2) + weights) / (1 + weights)).prod(axis=1)
    assert_allclose(values(SobolG(a, 3), x), expected)
    assert_allclose(values(SobolG(weights), x), expected)


def test_linear_product():
    x = np.random.default_rng(0).random((9, 4))
    assert_allclose(values(LinearProduct(4, 0.3), x), (1 + 0.3 * (x - 0.5)).prod(1))
    assert AdaptiveCVCubature().fit_predict(LinearProduct(4, 0)) == 1


@pytest.mark.parametrize("d", [1, 5, 10, 45, 360, 20_000])
def test_keister_is_scaled_by_its_mean(d):
    radius = stats.chi(d)
    mean, _ = integrate.quad(
        lambda r: np.cos(r / 2**0.5) * radius.pdf(r), max(d**0.5 - 9, 0), d**0.5 + 9
    )
    assert 1 / values(Keister(d), np.full((1, d), 0.5))[0] == pytest.approx(mean, 1e-8)


@pytest.mark.parametrize("family", GENZ)
def test_genz_against_its_formula_and_a_product_rule(family):
    a, u = np.array([0.7, 2.5, 1.1]), np.array([0.3, 0.6, 1.0])
    nodes, weights = np.polynomial.legendre.leggauss(16)
    sides = np.array([u, 1 - u]).T[:, :, None]
    axes = (np.array([0 * u, u]).T[:, :, None] + sides * (nodes + 1) / 2).reshape(3, -1)
    x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    w = np.einsum("i,j,k->ijk", *(sides * weights / 2).reshape(3, -1)).ravel()
    problem, expected = Genz(family, 3, a=a, u=u), GENZ[family](x, a, u)
    assert_allclose(values(problem, x), expected, atol=1e-14)
    assert problem.exact == pytest.approx(w @ expected, rel=1e-11)


@pytest.mark.parametrize(("d", "a"), [(1, 1e6), (2, 0), (5, 300), (60, 1), (900, 1e-4)])
def test_corner_peak_does_not_cancel(d, a):
    expected = 1 / np.prod(1 + a * np.arange(1.0, d + 1))
    assert Genz("corner_peak", d, a=a).exact == pytest.approx(expected, 1e-11, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SobolG("linear"), "needs a dimension"),
        (lambda: SobolG("cubic", 3), "a must be one of"),
        (lambda: SobolG([1, 2], 3), "each of the 3 coordinates"),
        (lambda: SobolG([1, -1]), "a must not be negative"),
        (lambda: SobolG([]), "non-empty"),
        (lambda: LinearProduct(0, 1), "dimension must be at least 1"),
        (lambda: LinearProduct(2, np.nan), "c must be finite"),
        (lambda: Keister(2.5), "dimension must be an integer"),
        (lambda: Genz("peak", 2), "family must be one of"),
        (lambda: Genz("gaussian", 2, u=2), "unit cube"),
        (lambda: Genz("gaussian", 2, a=-1), "a must not be negative"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
