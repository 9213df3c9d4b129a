"""The path and payoff kernels, against NumPy and on arrays that do not fit."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from qmcest._kernels import milstein, payoffs

SIZES = st.sampled_from([0, 1, 7, 8, 255, 256, 257, 600])


def rows(values):
    """Return a read-only view whose rows lie apart."""
    view = np.repeat(values, 2, axis=0)[::2]
    view.flags.writeable = False
    return view


@given(st.integers(1, 5), SIZES, st.integers(0, 5))
def test_walk(m, n, n_milstein):
    rng = np.random.default_rng(m)
    h, dw, prices = rng.random((m, 1)), rng.normal(size=(m, n)), np.empty((m + 1, n))
    milstein.walk_lognormal(
        h.cumsum(), rows(dw.cumsum(0)), 2, 0.1, 0.3, n_milstein, prices
    )
    curved = np.arange(m)[:, None] < n_milstein
    factors = 1 + 0.1 * h + 0.3 * dw + curved * 0.045 * (dw**2 - h)
    assert_allclose(prices, 2 * np.vstack([np.ones(n), factors]).cumprod(0), atol=1e-13)


@given(st.integers(1, 3), st.sampled_from([1, 2]), SIZES, st.booleans())
def test_between_steps(count, shared, n, up):
    rng, m, side = np.random.default_rng(n), count * shared, 1 if up else -1
    s, diffusion = rows(rng.normal(size=(m + 1, n))), rows(rng.normal(size=(count, n)))
    u, variance = rows(rng.random((m, n))), (0.7 * np.repeat(diffusion, shared, 0)) ** 2
    first, second = np.empty((2, n))

    milstein.average(s, diffusion, 0.7, first, second)
    assert_allclose(first, np.trapezoid(s, axis=0) / m, atol=1e-14)
    assert_allclose(second, np.sqrt(variance.sum(0) / 12) / m)

    milstein.survival(s, diffusion, 0.7, side, up, first)
    gap = np.maximum(1 - side * s, 0)
    assert_allclose(
        first, np.prod(-np.expm1(-2 * gap[1:] * gap[:-1] / variance), 0), atol=1e-14
    )

    milstein.extremum(s, diffusion, 0.7, u, up, first)
    reach = np.sqrt(np.diff(s, axis=0) ** 2 - 2 * variance * np.log(u))
    assert_allclose(
        side * first, (side * (s[1:] + s[:-1]) + reach).max(0) / 2, atol=1e-13
    )


@given(st.integers(1, 3), SIZES)
def test_interpolation_of_brownian_motion_is_exact(count, n):
    w = np.random.default_rng(n).normal(size=(2 * count, n))
    expected = 3 + 0.5 * np.vstack([np.zeros(n), w])
    prices = expected.copy()
    prices[1::2] = np.nan
    milstein.interpolate(rows(w), rows(np.full((count, n), 2.0)), 0.25, prices)
    assert_allclose(prices, expected, atol=1e-14)


@pytest.mark.parametrize("kind", [(5, 0, 0), (-1, 0, 0), (0, 0, 2), (0, 0, -1), (0, 0)])
def test_a_table_of_payoffs_must_name_rows_that_exist(kind):
    with pytest.raises(ValueError):
        payoffs.pay_many(
            np.ones((5, 3)),
            np.array([kind], np.intp),
            np.ones((1, 3)),
            np.empty((2, 3)),
        )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("binary", [False, True])
def test_pay_normal(sign, binary):
    def pay(x):
        gain = np.maximum(sign * (x - 1), 0)
        return 0.9 * (gain > 0 if binary else gain)

    mean, out = np.array([0.5, 1.0, 1.7]), np.empty(3)
    payoffs.pay_normal(mean, np.zeros(3), 1, sign, binary, 0.9, out)
    assert_allclose(out, pay(mean), atol=1e-300)
    payoffs.pay_normal(mean, np.full(3, 0.4), 1, sign, binary, 0.9, out)
    quantiles = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert_allclose(out, pay(mean[:, None] + 0.4 * quantiles).mean(1), atol=1e-5)


def test_no_volatility_and_end_points_stay_finite():
    s, b, out = np.array([[1.0, 1.0], [0.5, 2.0]]), np.zeros((1, 2)), np.empty(2)
    milstein.survival(s, b, 1, 0.5, False, out)
    assert out.tolist() == [0, 1]
    milstein.extremum(s, b + 1, 1, np.array([[0.0, 1.0]]), True, out)
    assert np.isfinite(out).all()
    assert out[1] == 2


# Each number is the rank of an array argument.
SIGNATURES = {
    milstein.walk_lognormal: [1, 2, 1.0, 0.1, 0.2, True, 2],
    milstein.interpolate: [2, 2, 1.0, 2],
    milstein.average: [2, 2, 1.0, 1, 1],
    milstein.survival: [2, 2, 1.0, 1.0, True, 1],
    milstein.extremum: [2, 2, 1.0, 2, True, 1],
    payoffs.summarize_lognormal: [1, 0.2, 2, True, True, 2],
    payoffs.pay: [1, 1.0, 1.0, True, 1.0, 1],
    payoffs.pay_normal: [1, 1, 1.0, 1.0, True, 1.0, 1],
    payoffs.knock: [1, 1.0, True, True, 1],
}


@pytest.mark.parametrize("kernel", SIGNATURES, ids=lambda kernel: kernel.__name__)
def test_any_shapes_are_refused_or_stay_in_bounds(kernel):
    rng = np.random.default_rng(0)
    for _ in range(100):
        buffers, arguments = [], []
        for rank in SIGNATURES[kernel]:
            if type(rank) is int:
                shape = (rng.choice([0, 1, 2, 3, 5]), rng.choice([0, 2, 2, 2, 3]))[
                    -rank:
                ]
                buffers.append(np.full(np.prod(shape) + 64, 7.0))
            arguments.append(
                buffers[-1][32:-32].reshape(shape) if type(rank) is int else rank
            )
        with contextlib.suppress(ValueError):
            kernel(*arguments)
        assert all((b[:32] == 7).all() and (b[-32:] == 7).all() for b in buffers)


@pytest.mark.parametrize("kernel", SIGNATURES, ids=lambda kernel: kernel.__name__)
@pytest.mark.parametrize(
    "spoil",
    [lambda a: None, lambda a: a.astype(np.float32), lambda a: a[..., ::2]],
    ids=["none", "float32", "strided"],
)
def test_other_arrays_are_refused(kernel, spoil):
    arguments = [
        spoil(np.ones((4,) * r)) if type(r) is int else r for r in SIGNATURES[kernel]
    ]
    with pytest.raises((TypeError, ValueError)):
        kernel(*arguments)
