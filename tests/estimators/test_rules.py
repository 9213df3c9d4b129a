"""The shared statistical rules, each against a case whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmcest._kernels import extremes, slices
from qmcest.estimators._evaluator._record import merge_extremes, pick_extremes
from qmcest.estimators._rules import (
    SliceMeans,
    effective_count,
    gap_height,
    read_tail,
    unseen_event,
)
from qmcest.samplers import Lattice, Sobol

N = 2**14
MIDPOINTS = (np.arange(N) + 0.5) / N


def tail_of(values, centre=0.0):
    kept = pick_extremes(np.array([values], dtype=float))
    return read_tail(kept[:, 0], centre, len(values), 0.0)


@given(st.integers(1, 3000), st.integers(1, 300), st.sampled_from([2, 50, 10**9]))
def test_extremes_are_the_ends_of_the_sorted_values_however_they_are_split(n, m, top):
    values = np.random.default_rng(n).integers(top, size=(2, n + m)).astype(float)
    earlier = pick_extremes(values[:, :n].copy())
    later = pick_extremes(values[:, n:].copy(), earlier)
    lowest, highest = merge_extremes(later, earlier)[:, :, : n + m]
    assert_array_equal(lowest, np.sort(values)[:, :65])
    assert_array_equal(highest, np.sort(values)[:, ::-1][:, :65])


@given(st.integers(0, 999), st.sampled_from([np.nan, np.inf, -np.inf]))
def test_a_value_that_is_not_finite_shows_wherever_it_lies(place, bad):
    values = np.random.default_rng(0).random((1, 1000))
    values[0, place] = bad
    assert np.isnan(pick_extremes(values)).all()


@given(st.integers(1, 50), st.sampled_from([1e-300, 1.0, 1e300]))
def test_equal_events_count_as_they_are(k, size):
    assert effective_count(size * (np.arange(60) < k)) == pytest.approx(k)


def test_an_unseen_event_is_at_the_binomial_limit():
    assert stats.binom.pmf(0, N, unseen_event(1.0, N)) == pytest.approx(0.005, rel=0.01)


@pytest.mark.parametrize("k", [0.4, 0.5, 0.65])
def test_the_mass_of_a_pareto_tail_covers_what_the_points_miss(k):
    values = (MIDPOINTS + 0.5 / N) ** -k  # each point as far from the pole as can be
    tail, missed = tail_of(values), 1 / (1 - k) - values.mean()
    assert tail.trusted
    assert tail.shape == pytest.approx(1.25 * k, rel=0.05)
    assert 0.8 * missed < tail.mass < 10 * missed


@pytest.mark.parametrize("k", [0.8, 1.0, 3.0])
def test_a_heavier_tail_is_not_trusted(k):
    assert not tail_of(MIDPOINTS**-k).trusted


def test_a_bounded_function_has_no_unseen_mass():
    tail = tail_of(np.cos(MIDPOINTS), centre=np.cos(0.5))
    assert (tail.trusted, tail.mass) == (True, 0)


@pytest.mark.parametrize("background", [0.0, 1e-4])
@pytest.mark.parametrize(("count", "trusted"), [(1, False), (12, False), (20, True)])
def test_equal_rare_events_are_trusted_by_their_count(background, count, trusted):
    values = (np.arange(N) < count) + background * MIDPOINTS
    assert tail_of(values).trusted == trusted


@pytest.mark.parametrize("count", [16, 30, 60])
def test_the_interval_of_a_few_events_reaches_poissons_limit(count):
    upper = count + 2.576 * np.sqrt(count) * tail_of(np.arange(N) < count).inflation
    assert upper == pytest.approx(stats.gamma.ppf(0.995, count + 1), rel=0.025)


def test_a_rare_payoff_is_no_heavy_tail():
    assert tail_of(np.maximum(np.log(70 / N / MIDPOINTS), 0)).trusted


def jump_height(u, values, means=None):
    means = means or SliceMeans(u.shape[1], 1)
    return means.jump_heights(values[np.newaxis], lambda i: [u[i:].T.copy()])[0]


def heights(f, d, sampler):
    for seed in range(20):
        u = sampler.sample(N, d, random_state=seed)
        yield jump_height(u, f(u))


@pytest.mark.parametrize("sampler", [Sobol(), Lattice()], ids=str)
@pytest.mark.parametrize("edge", [0.02, 0.123, 0.5, 0.9])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_jump_is_measured_beside_a_smooth_term(sampler, edge, axis):
    found = heights(lambda u: 0.7 * (u[:, axis] < edge) + np.exp(u[:, 0]), 2, sampler)
    assert_allclose(list(found), 0.7, rtol=0.3)


@pytest.mark.parametrize(
    "f",
    [
        lambda u: np.exp(u.sum(axis=1)),
        lambda u: np.abs(u[:, 0] - 0.3),
        lambda u: np.cos(9 * u.sum(axis=1)),
    ],
    ids=["smooth", "kink", "wave"],
)
def test_a_continuous_function_has_next_to_no_jump(f):
    assert np.median(list(heights(f, 2, Sobol()))) < 0.01


def test_too_few_points_exclude_no_jump():
    assert jump_height(np.full((8, 1), 0.5), np.zeros(8)) == np.inf


def test_a_growing_sample_gives_the_heights_of_a_fresh_one():
    u = Sobol().sample(2**13, 3, random_state=0)
    values, means = (u[:, 1] < 0.3) + u.prod(axis=1), SliceMeans(3, 1)
    for n in (8, 64, 1024, 1024, 3000, 2**13):
        assert jump_height(u[:n], values[:n], means) == jump_height(u[:n], values[:n])


def test_a_gap_in_the_values_shows_a_jump_at_a_face():
    step, tail = 2.0 * (MIDPOINTS < 0.0008) + MIDPOINTS, -np.log(MIDPOINTS)
    assert_allclose([gap_height(step), gap_height(tail)], [1, 0], atol=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda z: extremes.collect(z((2, 3)), None, z((2, 1, 4))),
        lambda z: extremes.collect(z((1, 3)), None, z((2, 1, 0))),
        lambda z: extremes.collect(z((1, 3)), z((2, 1, 3)), z((2, 1, 4))),
        lambda z: extremes.deviations(z((2, 3)), 0, 0, z(4)),
        lambda z: extremes.combine(z((2, 1, 4)), z((2, 1, 3)), z((2, 1, 4))),
        lambda z: slices.accumulate(z((2, 3)), z((4, 2)), z((2, 8, 2))),
        lambda z: slices.accumulate(z((2, 3)), z((3, 2)), z((2, 0, 2))),
        lambda z: slices.accumulate(z((2, 3)), z((3, 1)), z((2, 8, 1))),
        lambda z: slices.jumps(z((2, 2048, 2)), 16, 1, 1, z(1), z(1)),
        lambda z: slices.jumps(z((2, 8, 2)), 16, 1, 1, z(1), z(1)),
    ],
)
def test_the_kernels_check_the_shapes_they_rely_on(call):
    with pytest.raises(ValueError):
        call(np.zeros)
