"""Sobol' indices to a tolerance, of groups and pairs, and of several outputs."""

import warnings

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from qmcest import Integral
from qmcest.diagnostics import SobolIndicesDisplay, effective_dimension, sobol_indices

SLOPES = np.array([3, 2, 1, 0.5])
V = SLOPES**2 / 12


def product(u):
    """The variance of the interaction of a set is the product of its entries of V."""
    return (1 + SLOPES * (u - 0.5)).prod(axis=1)


def closed(*coordinates):
    return (np.prod(1 + V[list(coordinates)]) - 1) / (np.prod(1 + V) - 1)


def test_a_tolerance_is_met_and_the_evaluations_are_counted():
    counts = []
    for atol in (1e-1, 2e-3):
        sizes = []
        problem = Integral(
            lambda u, sizes=sizes: (sizes.append(len(u)), product(u))[1], 4
        )
        result = sobol_indices(problem, atol=atol, random_state=0)
        errors = abs(result.first_order - [closed(j) for j in range(4)])
        assert (errors <= result.first_order_error).all()
        assert max(*result.first_order_error, *result.total_error) <= atol
        assert result.n_evaluations == sum(sizes)
        counts.append(result.n_evaluations)
    assert 10 * counts[0] < counts[1]


def test_a_tolerance_that_is_missed_gives_a_warning():
    with pytest.warns(ConvergenceWarning, match="Raise n_points, which was 64"):
        sobol_indices(Integral(product, 4), atol=1e-6, n_points=64, random_state=0)


@pytest.mark.parametrize("copies", [1, 40], ids=["adaptive", "replicates"])
def test_groups_and_pairs(copies):
    problem = Integral(lambda u: np.outer(product(u), np.arange(1, copies + 1)), 4)
    groups = [[2, 0], [1], [3]]
    result = sobol_indices(
        problem, atol=1e-2, groups=groups, second_order=True, random_state=0
    )
    first = np.array([closed(*group) for group in groups])
    total = [1 - closed(*{0, 1, 2, 3} - set(group)) for group in groups]
    second = [[closed(*a, *b) if a != b else np.nan for a in groups] for b in groups]
    second -= first + first[:, np.newaxis]
    assert (abs(result.first_order - first) <= result.first_order_error).all()
    assert (abs(result.total - total) <= result.total_error).all()
    assert not (abs(result.second_order - second) > result.second_order_error).any()
    assert_allclose(result.second_order[-1], second, atol=1e-2)
    assert np.nanmax(result.second_order_error) <= 1e-2
    assert result.names == ("x0 x2", "x1", "x3")


def test_groups_may_overlap_and_leave_coordinates_out():
    result = sobol_indices(Integral(product, 4), groups=[[0, 1], [1]], random_state=0)
    assert_allclose(result.first_order, [closed(0, 1), closed(1)], atol=1e-3)
    assert result.second_order is None


@pytest.mark.parametrize("d", [1, 3])
def test_one_input_that_decides_all_does_not_block_the_tolerance(d):
    result = sobol_indices(
        Integral(lambda u: u[:, 0] ** 2, d), atol=1e-2, random_state=0
    )
    assert_allclose(result.total, np.eye(d)[0], atol=1e-12)
    assert result.n_evaluations < 2**17


def test_a_constant_output_is_named_and_the_others_are_kept():
    def f(u):
        return np.column_stack([product(u), 0 * u[:, 0] + 7, u[:, 1], u[:, 2]])

    with pytest.warns(UserWarning, match="Output 1 never varied"):
        result = sobol_indices(Integral(f, 4), atol=1e-2, random_state=0)
    assert np.isnan([result.total[1], result.first_order_error[1]]).all()
    assert_allclose(result.total[2:], np.eye(4)[1:3], atol=1e-12)
    assert "output 3" in str(result)
    with pytest.raises(ValueError, match="Output 1 never varied"):
        effective_dimension(Integral(f, 4), n_points=16)
    with pytest.warns(UserWarning, match=r"Output \(0, 1\) never varied"):
        square = sobol_indices(Integral(lambda u: f(u).reshape(-1, 2, 2), 4), atol=1e-2)
    assert_allclose(square.total.reshape(4, 4), result.total, atol=2e-2)


def test_an_event_that_the_first_pilot_misses():
    problem = Integral(lambda u: u[:, 0] + u[:, 1] > 1.95, 2)
    result = sobol_indices(problem, n_points=2**13, random_state=1)
    p = 0.05**2 / 2
    first = (0.05**3 / 3 - p * p) / (p - p * p)
    assert (abs(result.first_order - first) <= result.first_order_error).all()


@pytest.mark.parametrize("copies", [1, 65], ids=["adaptive", "replicates"])
def test_first_order_parts_that_rest_on_unseen_points(copies):
    problem = Integral(lambda u: np.outer((u < 0.02).all(axis=1), np.ones(copies)), 2)
    first = 0.02**2 * (1 / 0.02 - 1) / (1 - 0.02**2)
    for seed in range(4):
        with warnings.catch_warnings(action="ignore"):
            result = sobol_indices(problem, n_points=1024, random_state=seed)
        assert (abs(result.first_order - first) <= result.first_order_error).all()


def test_names_reach_the_table_and_the_plot():
    names = ["width", "depth", "load", "age"]
    result = sobol_indices(Integral(product, 4), names=names, random_state=0)
    assert str(result).splitlines()[3].split()[:2] == [
        "load",
        f"{result.first_order[2]:.4f}",
    ]
    display = result.plot()
    assert [label.get_text() for label in display.ax_.get_yticklabels()] == names
    for bars, values in zip(
        display.bars_, (result.first_order, result.total), strict=True
    ):
        assert_array_equal([bar.get_width() for bar in bars], values)
    plt.close(display.figure_)
    with pytest.raises(ValueError, match="output"):
        result.plot(output=1)
    with pytest.raises(ValueError, match="one entry for each input"):
        SobolIndicesDisplay([0.5], [0.5, 0.5])


@pytest.mark.parametrize(
    "options",
    [
        {"atol": 0},
        {"groups": [0, 1]},
        {"groups": []},
        {"groups": [[0], []]},
        {"groups": [[4]]},
        {"groups": {"a": [0]}},
        {"groups": [[0, 1], [1]], "second_order": True},
        {"second_order": "yes"},
        {"names": "abcd"},
        {"names": ["a"]},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        sobol_indices(Integral(product, 4), **options)
