from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.stats import qmc

from qmcest._kernels import discrepancy as kernel
from qmcest.diagnostics import discrepancy

KINDS = ["star", "l2_star", "l2_unanchored", "centered"]


def plain_star(x):
    corners = np.array(list(product(*(np.append(column, 1) for column in x.T))))
    volume, corners = corners.prod(axis=1), corners[:, None]
    closed, opened = (x <= corners).all(2).mean(1), (x < corners).all(2).mean(1)
    return max((closed - volume).max(), (volume - opened).max())


def plain_unanchored(x):
    pairs = (np.minimum(x[:, None], x) - x[:, None] * x).prod(axis=2).mean()
    return np.sqrt(pairs - 2 * (x * (1 - x) / 2).prod(1).mean() + 12.0 ** -x.shape[1])


@given(
    arrays.arrays(
        st.sampled_from([np.float32, np.float64]),
        st.tuples(st.integers(1, 8), st.integers(1, 4)),
        elements=st.sampled_from([0, 0.25, 0.5, 1]) | st.floats(0, 1, width=32),
        fill=st.nothing(),
    )
)
def test_ties_faces_strides_and_types(points):
    x, strided = points.astype(float), np.asfortranarray(points)[::-1]
    strided.flags.writeable = False
    assert discrepancy(strided, "star") == pytest.approx(plain_star(x), abs=1e-15)
    assert discrepancy(strided, "l2_unanchored") == pytest.approx(plain_unanchored(x))
    assert discrepancy(strided, "l2_star") <= discrepancy(strided, "star")
    assert discrepancy(strided, "centered") ** 2 == pytest.approx(qmc.discrepancy(x))


@pytest.mark.parametrize(("n", "d"), [(300, 1), (90, 2), (24, 3), (5, 6)])
def test_star_of_random_points(n, d):
    for seed in range(4):
        x = np.random.default_rng(seed).random((n, d))
        assert discrepancy(x, "star") == pytest.approx(plain_star(x), abs=1e-15)


def test_midpoints_in_one_dimension():
    x = (np.arange(600)[:, None] + 0.5) / 600
    assert discrepancy(x, "star") == pytest.approx(1 / 1200)
    for kind in KINDS[1:]:
        assert discrepancy(x, kind) == pytest.approx(12**-0.5 / 600, rel=1e-5)


def test_unanchored_against_its_definition():
    rng = np.random.default_rng(0)
    x = rng.random((5, 2))
    lower, upper = np.sort(rng.random((2, 200_000, 1, 2)), axis=0)
    gap = ((lower <= x) & (x < upper)).all(2).mean(1) - (upper - lower).prod(2)[:, 0]
    expected = np.sqrt(np.mean(gap**2) / 4)
    assert discrepancy(x, "l2_unanchored") == pytest.approx(expected, rel=0.01)


def test_unanchored_does_not_underflow():
    value = discrepancy(np.full((3, 600), 0.5), "l2_unanchored")
    assert value == pytest.approx(0.5**600, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("points", "kind", "message"),
    [
        (np.zeros((141_420, 2)), "star", "141,419 points in 2"),
        (np.zeros((5000, 3)), "star", "3,912 points in 3"),
        (np.zeros((698, 4)), "star", "697 points in 4"),
        (np.zeros((258, 5)), "star", "257 points in 5"),
        (np.zeros((1, 101)), "star", "100 dimensions"),
        (np.full((2, 5000), 0.5), "l2_unanchored", "beyond floating point"),
        (np.full((2, 5000), 0.9), "centered", "beyond floating point"),
        (np.empty((0, 2)), "star", "non-empty"),
        ([0.1, 0.2], "star", "2-D"),
        ([[1.5]], "centered", "unit cube"),
        ([[np.nan]], "star", "NaN"),
        ([[0.5]], "CD", "kind must be one of"),
    ],
)
def test_refusals(points, kind, message):
    with pytest.raises(ValueError, match=message):
        discrepancy(points, kind)


def test_kernels_check_shapes():
    with pytest.raises(ValueError, match="some points"):
        kernel.star(np.empty((2, 0)))
    with pytest.raises(ValueError, match="no such point"):
        kernel.bridge_sum(np.eye(2), 2, 1.0)
