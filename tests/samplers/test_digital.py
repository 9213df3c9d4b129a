"""Sobol', Faure and other digital nets, and their scrambles."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

from qmcest._kernels import radix
from qmcest.samplers import DigitalNet, Faure, Sobol
from qmcest.samplers._gf1 import gf1_factors, theta
from qmcest.samplers._integers import digits_in

KEEP_BOXES = ["lms", "owen", "digital_shift"]


@pytest.mark.parametrize(("n", "d"), [(4096, 40), (16, 21201)])
def test_sobol_is_scipys_in_natural_order(n, d):
    gray = np.arange(n) ^ np.arange(n) >> 1
    assert_array_equal(
        Sobol(None).sample(n, d)[gray], qmc.Sobol(d, scramble=False).random(n)
    )


def test_sobol_columns_follow_their_recurrence():
    # Coordinate 3 has the polynomial x^2 + x + 1 and the initial numbers 1 and 3.
    m = [1, 3]
    while len(m) < 52:
        m.append(2 * m[-1] ^ 4 * m[-2] ^ m[-2])
    for k in range(52):
        point = Sobol(None).sample(1, 3, start=2**k)[0]
        assert (point[0], point[2]) == (2.0 ** -(k + 1), m[k] / 2 ** (k + 1))


@given(
    base=st.sampled_from([2, 3, 7, 251, 257, 65537, 16777213]),
    seed=st.integers(0, 999),
    n=st.integers(1, 600),
)
def test_any_matrices_against_the_definition(base, seed, n):
    rng = np.random.default_rng(seed)
    rows, m = rng.integers(1, digits_in(base) + 1, size=2).tolist()
    matrices, n = rng.integers(base, size=(2, rows, m)), min(n, base**m)
    start = int(rng.integers(base**m - n + 1))
    points = DigitalNet(matrices, base, None).sample(n, 2, start=start)
    for i in {0, n // 2, n - 1}:
        digits = [(start + i) // base**c % base for c in range(m)]
        for matrix, x in zip(matrices.astype(object), points[i], strict=True):
            y = (matrix @ digits % base)[::-1]
            assert x == sum(v * base**r for r, v in enumerate(y)) / base**rows


def test_column_integers():
    wide = [[2**63 + 2**12, 2**62 + 1]]
    assert DigitalNet(wide, randomize=None).sample(3, 1).ravel().tolist() == [
        0,
        0.5 + 2**-52,
        0.25,
    ]
    short = DigitalNet([[5, 1]], 3, None, n_digits=3)
    assert short.sample(3, 1).ravel().tolist() == [0, 5 / 27, 7 / 27]


@pytest.mark.parametrize("factors", [None, [2, 3, 4, 5, 13]])
def test_faure_has_pascal_matrices(factors):
    matrices = [
        [
            [f * math.comb(c, r) * j ** max(c - r, 0) % 7 for c in range(18)]
            for r in range(18)
        ]
        for j, f in enumerate(factors or [1] * 5)
    ]
    for start in (0, 7**17 - 100):
        assert_array_equal(
            Faure(7, factors, None).sample(400, 5, start=start),
            DigitalNet(matrices, 7, None).sample(400, 5, start=start),
        )


@pytest.mark.parametrize("randomize", [*KEEP_BOXES, None])
@pytest.mark.parametrize("factors", [None, "gf1"])
@pytest.mark.parametrize(
    ("base", "d", "m"), [(2, 2, 9), (3, 3, 4), (5, 4, 4), (17, 6, 3)]
)
def test_faure_has_one_point_in_each_box(randomize, factors, base, d, m, is_net):
    for run in (0, 1234):
        points = Faure(base, factors, randomize).sample(
            base**m, d, start=run * base**m, random_state=run
        )
        # An unrandomized point lies on a wall, which a float may just miss.
        assert is_net(points + (1e-14 if randomize is None else 0), base)


@pytest.mark.parametrize("randomize", [*KEEP_BOXES, None])
def test_sobol_boxes(randomize, is_net):
    points = Sobol(randomize).sample(2**13, 3, start=2**40, random_state=0)
    assert is_net(points[:, :2], 2)
    assert is_net(points, 2, t=1)
    assert not is_net(points, 2)


@pytest.mark.parametrize("randomize", ["lms", "owen"])
@pytest.mark.parametrize(("base", "m"), [(2, 4), (3, 2), (7, 1)])
def test_scrambles_have_owens_variance(randomize, base, m, replicates):
    # In one dimension a scrambled net has the variance of a stratified sample.
    n = base**m
    errors = (
        replicates(Faure(base, None, randomize), 4000, n, 1).mean(axis=(1, 2)) - 0.5
    )
    assert_allclose(
        (errors**2).mean() * 12 * n**3, 1, atol=0.2 if randomize == "lms" else 0.08
    )
    if randomize == "owen":
        assert abs(stats.kurtosis(errors) + 1.2 / n) < 0.3


def plain_owen(points, base, m, rng):
    """Scramble a (0, m, d)-net with a stored random permutation at each node."""
    out = np.empty_like(points)
    for j, x in enumerate(points.T):
        cell, image = np.rint(x * base**m).astype(int), 0
        for level in range(m):
            node, digit = np.divmod(cell // base ** (m - 1 - level), base)
            image = (
                image * base + rng.random((base**level, base)).argsort()[node, digit]
            )
        out[:, j] = (image + rng.random(len(x))) / base**m
    return out


@pytest.mark.parametrize(("base", "m"), [(2, 6), (3, 3), (31, 1)])
def test_owen_errors_are_distributed_as_the_true_scrambles(base, m, replicates):
    rng, net = np.random.default_rng(0), Faure(base, None, None).sample(base**m, 2)
    true = np.array([plain_owen(net, base, m, rng) for _ in range(2000)])
    ours = replicates(Faure(base, None, "owen"), 2000, base**m, 2)
    true, ours = ((x - 0.5).prod(axis=2).mean(axis=1) for x in (true, ours))
    assert_allclose(ours.var(), true.var(), rtol=0.15)
    assert stats.ks_2samp(ours, true).pvalue > 1e-3


@pytest.mark.parametrize("base", [2, 3])
def test_owen_is_nested_in_the_deep_digits(base, replicates):
    # Points 0 and base**20 first differ in digit 21, and are independent after it.
    sampler = Faure(base, None, "owen")
    a, b = (replicates(sampler, 500, 1, 1, i).ravel() for i in (0, base**20))
    assert_array_equal(np.floor(a * base**20), np.floor(b * base**20))
    assert (np.floor(a * base**21) != np.floor(b * base**21)).all()
    assert stats.kstest((a - b) * base**21 % 1, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("sampler", [Sobol("shift"), Faure(randomize="shift")])
def test_the_shift_moves_all_points_alike(sampler):
    shifted = sampler.sample(100, 3, random_state=0)
    plain = type(sampler)(randomize=None).sample(100, 3)
    assert_allclose((plain + shifted[0]) % 1, shifted, rtol=0, atol=1e-15)


def test_theta():
    values = {f: theta(97, f) for f in range(1, 97)}
    least = min(values.values())
    assert [f for f in values if values[f] == least] == [26, 41, 56, 71]
    assert least == pytest.approx(0.253587, abs=1e-6)


def plain_discrepancy(x, y):
    pairs = math.prod(np.minimum.outer(t, t) - np.outer(t, t) for t in (x, y))
    return pairs.mean() - (x * (1 - x) * y * (1 - y)).mean() / 2 + 1 / 144


def test_pair_discrepancy():
    x, y = np.random.default_rng(0).integers(40, size=(2, 101)) / 40  # with ties
    fast = radix.pair_discrepancy(x, x.argsort(), y, y.argsort().argsort())
    assert fast == pytest.approx(plain_discrepancy(x, y), rel=1e-10)


def test_gf1_chooses_the_best_partner():
    factors = gf1_factors(11, 10)
    short_list = sorted(range(1, 11), key=lambda f: theta(11, f))[:5]
    assert factors[0] == short_list[0]

    def worst(factor):
        *others, y = (
            Faure(11, [*factors[:9], factor], None).sample(2500, 10).T[2:].copy()
        )
        rank = y.argsort().argsort()
        return max(radix.pair_discrepancy(x, x.argsort(), y, rank) for x in others)

    assert factors[9] == min(short_list, key=worst)
    assert_allclose(11 * Faure(11, "gf1", None).sample(2, 4)[1], factors[:4])
