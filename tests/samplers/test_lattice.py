import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qmcest.samplers import Lattice, Padded, _construction, construct_lattice


@given(
    vector=st.lists(st.integers(0, 2**64 - 1), max_size=3),
    start=st.integers(0, 2**52 - 70),
    n=st.integers(0, 70),
)
def test_extensible_points_against_the_definition(vector, start, n):
    vector = [1, *vector]
    points = Lattice(vector, None).sample(n, len(vector), start=start)
    inverses = [int(f"{i:052b}"[::-1], 2) for i in range(start, start + n)]
    assert points.tolist() == [
        [k * z % 2**52 / 2**52 for z in vector] for k in inverses
    ]


@pytest.mark.parametrize("n", [89, 1000, 2**32 - 5])
def test_fixed_points_against_the_definition(n):
    vector = [1, 55, 2**63 + 3]
    points = Lattice(vector, None, n_points=n).sample(80, 3, start=n - 80)
    assert points.tolist() == [
        [i * z % n / n for z in vector] for i in range(n - 80, n)
    ]


@pytest.mark.parametrize("n", [64, 89])
def test_the_shift_moves_all_points_alike(n):
    shifted = Lattice([1, 19], n_points=n).sample(n, 2, random_state=0)
    plain = Lattice([1, 19], None, n_points=n).sample(n, 2)
    assert_allclose((plain + shifted[0]) % 1, shifted, rtol=0, atol=1e-15)


def test_a_part_of_a_fixed_rule_is_no_rule():
    rule = Lattice([1, 55], n_points=89)
    for sampler in (rule, Padded(rule, 2)):
        assert sampler.engine(2, 0).random(89).shape == (89, 2)
        with pytest.raises(ValueError, match="only with all its 89 points"):
            sampler.engine(2, 0).random(64)


def squared_error(vector, n, weights, order=None):
    """The criterion of the search, summed over every set of coordinates."""
    x = np.outer(vector, np.arange(n)) % n / n
    terms = np.asarray(weights)[: len(vector), None] * (x * x - x + 1 / 6)
    if order is None:
        return (1 + terms).prod(axis=0).mean() - 1
    return sum(
        weight * math.prod(chosen).mean()
        for size, weight in enumerate(order, 1)
        for chosen in itertools.combinations(terms, size)
    )


@pytest.mark.parametrize("order", [None, [1, 0.5, 2], [0, 1]])
@pytest.mark.parametrize("sizes", [[101], [128], [16, 32, 64, 128]])
def test_each_component_is_the_best_of_all(sizes, order):
    weights, n = [1, 0.9, 0.5, 0.3, 0.2], sizes[-1]
    found = construct_lattice(
        5, n, weights=weights, order_weights=order, min_points=sizes[0]
    )
    vector, candidates = (
        found.vector.tolist(),
        [z for z in range(n) if math.gcd(z, n) == 1],
    )
    assert (vector[0], found.n_points) == (1, n)
    for j in range(1, 5):
        errors = np.array(
            [
                [squared_error([*vector[:j], z], m, weights, order) for m in sizes]
                for z in candidates
            ]
        )
        scores = (errors / errors.min(axis=0)).sum(axis=1)
        assert scores[candidates.index(vector[j])] == pytest.approx(
            scores.min(), rel=1e-9
        )


def test_waiting_between_transforms_costs_little(monkeypatch):
    weights = 0.5 / np.sqrt(np.arange(1, 251))
    exact = construct_lattice(250, 4096, weights=weights, min_points=4096).vector
    monkeypatch.setattr(_construction, "_SHORT_ORBIT", 4)
    quick = construct_lattice(250, 4096, weights=weights, min_points=4096).vector
    assert (quick != exact).any()
    assert len(set(quick)) == 250
    assert squared_error(quick, 4096, weights) < 1.002 * squared_error(
        exact, 4096, weights
    )


@pytest.mark.parametrize("n", [2, 3, 4, 5, 8])
def test_tiny_searches(n):
    points = construct_lattice(3, n).set_params(randomize=None).sample(n, 3)
    assert_allclose(np.sort(points.T * n), [np.arange(n)] * 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_points": 1000}, "such as 1024 or 1009"),
        ({"dimension": 0}, "dimension must be at least 1"),
        ({"weights": [1, 1]}, "or 3 of them"),
        ({"weights": 0}, "positive"),
        ({"weights": 1e300}, "overflows"),
        ({"order_weights": [1]}, "one after the first"),
        ({"min_points": 128}, "min_points must be at most 64"),
    ],
)
def test_bad_searches(arguments, message):
    with pytest.raises(ValueError, match=message):
        construct_lattice(**({"dimension": 3, "max_points": 64} | arguments))


def test_the_default_vector_is_good_at_every_size():
    vector, n = Lattice()._rule()
    assert (len(set(vector)), n) == (4096, 2**22)
    assert (vector % 2 == 1).all()
    weights, rng = 0.5 / np.sqrt(np.arange(1, 13)), np.random.default_rng(0)
    for m in range(10, 17):
        others = 2 * rng.integers(2**21, size=(7, 12)) + 1
        typical = np.median([squared_error(z, 2**m, weights) for z in others])
        assert squared_error(vector[:12].astype(int), 2**m, weights) < 0.8 * typical
