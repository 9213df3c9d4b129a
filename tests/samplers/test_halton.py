from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import qmc

from qmcest.samplers import Halton

PRIMES = [2, 3, 5, 7, 11, 13]


def radical_inverse(index, base, image=lambda digit: digit):
    digits = (index // base**k % base for k in range(52))
    return float(sum(Fraction(image(a), base ** (k + 1)) for k, a in enumerate(digits)))


@pytest.mark.parametrize(("n", "d"), [(5000, 6), (10, 400)])
def test_plain_points_are_scipys(n, d):
    expected = qmc.Halton(d, scramble=False).random(n)
    assert_allclose(Halton(None).sample(n, d), expected, rtol=1e-15)


def test_large_index():
    assert Halton(None).sample(1, 1, start=2**24 + 1) == 0.5 + 2**-25


@given(start=st.integers(0, 2**46), n=st.integers(1, 3000))
def test_multipliers_against_the_definition(start, n):
    multipliers = [1, 2, 3, 10, 7, 5]
    point = Halton(None, multipliers).sample(n, 6, start=start)[-1]
    for x, b, f in zip(point, PRIMES, multipliers, strict=True):
        assert x == radical_inverse(start + n - 1, b, lambda a, b=b, f=f: a * f % b)


def test_reverse_radix():
    points = Halton(None, "rr2").sample(200, 6)
    assert_allclose(points[:5, 2] * 5, [0, 4, 2, 1, 3])
    for x, base in zip(points.T, PRIMES, strict=True):
        order = sorted(range(base), key=lambda a: f"{a:08b}"[::-1])
        assert x.tolist() == [
            radical_inverse(i, base, order.__getitem__) for i in range(200)
        ]


@pytest.mark.parametrize("randomize", ["permutation", "digital_shift", "padic_shift"])
@pytest.mark.parametrize("multipliers", [None, "rr2", [1, 2, 3]])
def test_any_run_has_one_point_in_each_box(randomize, multipliers):
    strata = [8, 27, 25]
    points = Halton(randomize, multipliers).sample(5400, 3, start=777, random_state=0)
    assert len(np.unique((points * strata).astype(int), axis=0)) == 5400


def test_a_large_base_is_permuted():
    x = Halton().sample(2741, 400, random_state=0)[:, -1]  # prime number 400
    digits = (x * 2741).astype(int)
    assert sorted(digits) == list(range(2741))
    # An affine map would have one step between neighbours; chance gives 63% of them.
    assert len(set(np.diff(digits) % 2741)) > 1000


def test_permutations_are_uniform_on_pairs_and_reach_all(replicates):
    digits = (replicates(Halton(), 3000, 5, 3)[:, :, 2] * 5).astype(int)
    assert len(np.unique(digits, axis=0)) == 120
    for pair in ([0, 1], [2, 4]):
        counts = Counter(map(tuple, digits[:, pair]))
        assert stats.chisquare(list(counts.values())).pvalue > 1e-3


@pytest.mark.parametrize("randomize", ["digital_shift", "padic_shift"])
def test_shifts_add_digits_without_and_with_carry(randomize):
    x = Halton(randomize).sample(243, 2, random_state=0)[:, 1]
    places = 3 ** np.arange(5)
    digits = (x[:, None] * 3 * places).astype(int) % 3
    if randomize == "digital_shift":
        digits = (digits - digits[0]) % 3
    index = digits @ places
    assert ((index - index[0]) % 243 == np.arange(243)).all()
