import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qmcest._kernels import sine
from qmcest.measures import BrownianMotion

every_construction = pytest.mark.parametrize(
    "construction", ["pca", "bridge", "cholesky", "hybrid_pca"]
)


def even(d, maturity=1.0):
    return np.arange(1, d + 1) * maturity / d


def factor(times, construction):
    return BrownianMotion(times, construction)._map(np.eye(len(times)))


@every_construction
def test_covariance_is_exact_for_any_number_of_even_dates(construction):
    for d in [*range(1, 41), 64, 100, 127, 129, 250, 256, 262, 365, 513]:
        times = even(d, 0.7)
        a = factor(times, construction)
        assert_allclose(a @ a.T, np.minimum.outer(times, times), rtol=1e-11)


@every_construction
@given(
    steps=st.lists(st.floats(1e-6, 10), min_size=1, max_size=30),
    scale=st.sampled_from([1e-150, 1, 1e150]),
)
def test_covariance_is_exact_on_uneven_dates(construction, steps, scale):
    times = np.cumsum(steps) * scale
    a = factor(times, construction)
    assert_allclose(a @ a.T, np.minimum.outer(times, times), rtol=1e-8)


@every_construction
@pytest.mark.parametrize("times", [even(1), even(2), even(13), even(6) ** 2])
def test_gradient_is_the_transposed_map(construction, times):
    weights = np.cos(np.arange(len(times)))
    found = BrownianMotion(times, construction)._construct.gradient(weights)
    assert_allclose(found, weights @ factor(times, construction), atol=1e-14)


@pytest.mark.parametrize("levels", range(7))
def test_bridge_is_the_levy_ciesielski_series_on_dyadic_dates(levels):
    t = even(2**levels)
    hats = [
        2 ** (n / 2) * np.maximum(2.0 ** -(n + 1) - np.abs(t - (i + 0.5) / 2**n), 0)
        for n in range(levels)
        for i in range(2**n)
    ]
    assert_allclose(factor(t, "bridge"), np.column_stack([t, *hats]), atol=1e-15)


@pytest.mark.parametrize("times", [even(12), even(12) ** 2])
def test_each_construction_has_its_defining_structure(times):
    cov = np.minimum.outer(times, times)
    assert_allclose(factor(times, "cholesky"), np.linalg.cholesky(cov), atol=1e-14)
    a = factor(times, "pca")
    assert_allclose(a.T @ a, np.diag(np.linalg.eigvalsh(cov)[::-1]), atol=1e-13)
    a = factor(times, "hybrid_pca")
    assert_allclose(a[:, 0], times)
    values = np.linalg.eigvalsh(cov - np.outer(times, times))[:0:-1]
    assert_allclose(a[:, 1:].T @ a[:, 1:], np.diag(values), atol=1e-13)


@pytest.mark.parametrize("d", [2, 24, 131, 515, 2048])
def test_hybrid_pca_equals_its_sine_series(d):
    z = np.random.default_rng(0).standard_normal((d, 19))
    k, j = np.arange(1, d + 1)[:, None], np.arange(1, d)
    sines = np.sin(k * j % (2 * d) * np.pi / d) / np.sin(j * np.pi / (2 * d))
    expected = k / d * z[0] + sines @ z[1:] / (d * 2**0.5)
    assert_allclose(BrownianMotion(even(d), "hybrid_pca")._map(z), expected, atol=1e-12)


@every_construction
@given(d=st.integers(1, 40), n=st.integers(0, 70), cut=st.integers(0, 70))
def test_a_path_does_not_depend_on_its_block(construction, d, n, cut):
    motion = pickle.loads(pickle.dumps(BrownianMotion(even(d), construction)))
    z = np.random.default_rng(n).standard_normal((d, n))
    parts = [motion._map(part.copy()) for part in (z[:, :cut], z[:, cut:])]
    assert_allclose(np.hstack(parts), motion._map(z), rtol=0, atol=1e-14)


@pytest.mark.parametrize("times", [[], [0, 1], [1, 1], [2, 1], [1, np.inf], [[1, 2]]])
def test_bad_dates_are_refused(times):
    with pytest.raises(ValueError, match="times"):
        BrownianMotion(times)


def test_unknown_construction_lists_the_choices():
    with pytest.raises(ValueError, match="construction.*hybrid_pca"):
        BrownianMotion([1], "fft")


@pytest.mark.parametrize(
    ("construction", "times"), [("pca", even(10**6)), ("hybrid_pca", even(10**6) ** 2)]
)
def test_a_dense_factor_that_cannot_fit_is_refused(construction, times):
    with pytest.raises(MemoryError, match="bridge"):
        BrownianMotion(times, construction)


def test_dates_are_copied():
    times = even(3)
    motion = BrownianMotion(times)
    times[0] = 0.1
    assert_array_equal(motion.times, even(3))


@pytest.mark.parametrize(
    ("sizes", "secants", "sines", "rows"),
    [
        (8, 4, (0, 0), 8),
        (8, 4, (3, 3), 8),
        (6, 3, (2, 2), 6),
        (8, 4, (2, 1), 8),
        (7, 4, (2, 2), 8),
        (8, 3, (2, 2), 8),
        (0, 0, (1, 1), 0),
    ],
)
def test_sine_kernel_checks_its_tables(sizes, secants, sines, rows):
    with pytest.raises(ValueError, match="rows|tables"):
        sine.sine_series(*map(np.ones, (sizes, secants, sines, (rows, 5))))
