import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qmcest import Integral
from qmcest.diagnostics import _radial, effective_dimension, sobol_indices
from qmcest.diagnostics._interactions import _group_tails_by_order
from qmcest.finance import AsianOption, BlackScholes
from qmcest.measures import Gaussian
from qmcest.problems import LinearProduct, SobolG


def ishigami(u):
    x, y, z = np.pi * (2 * u.T - 1)
    return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2


def hidden(problem):
    """The same function, without the ANOVA that the problem knows."""
    return Integral(lambda x: problem._evaluate(x.T).outputs, problem.dimension)


def errors_and_bounds_on_ishigami():
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500])
    first, second, both = parts / parts.sum()
    truth = np.array([[first, second, 0], [first + both, second, both]])
    problem = Integral(ishigami, 3)
    results = [sobol_indices(problem, n_points=256, random_state=k) for k in range(200)]
    return (
        abs([[x.first_order, x.total] for x in results] - truth),
        np.array([[x.first_order_error, x.total_error] for x in results]),
    )


def test_indices_from_replicates_and_from_one_net(monkeypatch):
    net_errors, net_bounds = errors_and_bounds_on_ishigami()
    monkeypatch.setattr(_radial, "_MAX_ADAPTIVE_SHARES", 0)
    errors, bounds = errors_and_bounds_on_ishigami()
    assert bounds.max() < 0.1
    assert np.mean(errors > bounds) < 0.02
    assert np.median(errors / bounds) > 0.1
    assert np.mean(net_errors > net_bounds) < 0.02
    assert net_errors.mean() < errors.mean() / 2
    assert net_bounds.mean() < 2 * bounds.mean()


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-150, 0), (1e150, 0), (1e300, 0), (1, 1e6)]
)
def test_scale_and_shift_change_nothing(scale, shift):
    plain = Integral(ishigami, 3)
    moved = Integral(lambda u: scale * ishigami(u) + shift, 3)
    options = {"n_points": 256, "random_state": 0}
    a, b = (sobol_indices(problem, **options) for problem in (plain, moved))
    assert_allclose(a.first_order, b.first_order, atol=1e-8)
    a, b = (effective_dimension(problem, **options) for problem in (plain, moved))
    assert (b.truncation, b.superposition, b.mean) == (3, 2, pytest.approx(a.mean))


def test_several_outputs_controls_mutation_and_workers():
    def f(x):
        values = np.column_stack([x[:, 0] + x[:, 1], x[:, 0] * x[:, 2]])
        x[:] = 0
        return values

    domain = Gaussian(0, [1, 3, 1])
    problem = Integral(f, domain, controls=lambda x: x[:, 0], control_means=[0])
    options = {"n_points": 1024, "random_state": 0}
    result = sobol_indices(problem, **options)
    assert_allclose(result.first_order, [[0.25, 0.75, 0], [0, 0, 0]], atol=0.03)
    assert_allclose(result.total, [[0.25, 0.75, 0], [1, 0, 1]], atol=0.04)
    assert_array_equal(sobol_indices(problem, n_jobs=2, **options).total, result.total)
    result = effective_dimension(problem, **options)
    assert (result.truncation.tolist(), result.superposition.tolist()) == (
        [2, 3],
        [1, 2],
    )
    assert_allclose(result.explained, [[0.25, 1, 1], [0, 0, 1]], atol=0.04)


@pytest.mark.parametrize(
    ("d", "c", "order", "mean"), [(96, 0.25, 3, 1.2667), (120, 0.1, 2, 1.0504)]
)
def test_published_dimensions(d, c, order, mean):
    exact = effective_dimension(LinearProduct(d, c))
    assert exact.superposition_bounds == (order, order)
    assert exact.mean == pytest.approx(mean, abs=5e-5)


def test_sampling_finds_the_order_among_many_coordinates():
    problem = LinearProduct(40, 0.38)
    exact = effective_dimension(problem)
    sampled = effective_dimension(hidden(problem), n_points=128, random_state=0)
    assert sampled.superposition_bounds == exact.superposition_bounds == (3, 3)
    assert abs(sampled.mean - exact.mean) < sampled.mean_error < 0.2
    assert_allclose(sampled.explained, exact.explained, atol=0.1)


@pytest.mark.parametrize("proportion", [0.5, 0.9, 0.99])
@pytest.mark.parametrize("problem", [SobolG("linear", 12), SobolG(0.5, 6), SobolG([0])])
def test_bounds_hold_the_exact_dimensions(problem, proportion):
    exact = effective_dimension(problem, proportion)
    result = effective_dimension(
        hidden(problem), proportion, n_points=256, random_state=0
    )
    for name in ("truncation", "superposition"):
        low, high = getattr(result, f"{name}_bounds")
        assert low <= getattr(exact, name) <= high <= low + 3
    assert abs(result.mean - exact.mean) <= result.mean_error + 1e-12


def test_a_bound_is_called_a_bound():
    def f(x):
        signs = np.sign(x - 0.5)
        return signs[:, :12].prod(axis=1) + signs[:, -1]

    result = effective_dimension(Integral(f, 20), n_points=64, random_state=0)
    low, high = result.superposition_bounds
    assert 3 < low <= 12 < high == result.superposition
    assert f"superposition dimension: only bounded, from {low} to 20" in str(result)
    assert "truncation dimension: 20\n" in str(result)


def test_the_construction_sets_the_truncation_dimension():
    model = BlackScholes(50, 0.05, 0.3)
    options = (
        AsianOption(model, 45, 1, n_steps=16, construction=c)
        for c in ("pca", "cholesky")
    )
    pca, steps = (effective_dimension(o, n_points=64, random_state=0) for o in options)
    assert pca.truncation == 2
    assert steps.truncation > 10


def test_chance_of_touching_groups():
    spread = _group_tails_by_order(16)  # eight pairs
    assert spread[1, :4] == pytest.approx([0, 0, 14 / 15, 1])
    assert spread[2, 3] == pytest.approx(14 / 15 * 12 / 14)


def test_heavy_tails_give_a_warning():
    with pytest.warns(UserWarning, match="a few points carry most"):
        sobol_indices(SobolG(0.01, 40), n_points=64, random_state=0)


@pytest.mark.parametrize("function", [sobol_indices, effective_dimension])
def test_refusals(function):
    with pytest.raises(ValueError, match="no variance"):
        function(LinearProduct(3, 0))
    with pytest.raises(ValueError, match="not finite"):
        function(Integral(lambda x: np.where(x[:, 0] < 0.1, np.nan, 1), 2))
    with pytest.raises(TypeError, match="Wrap a function"):
        function(ishigami)
    with pytest.raises(ValueError, match="n_points"):
        function(Integral(ishigami, 3), n_points=0)


@pytest.mark.parametrize("proportion", [0, 1, 99])
def test_bad_proportion(proportion):
    with pytest.raises(ValueError, match="proportion"):
        effective_dimension(SobolG([1]), proportion)


@pytest.mark.parametrize("diagnostic", [sobol_indices, effective_dimension])
@pytest.mark.parametrize("n_points", [2**50, 2**70])
def test_an_absurd_size_is_refused_before_any_work(diagnostic, n_points):
    problem = Integral(lambda x: pytest.fail("evaluated"), 2)
    with pytest.raises(ValueError, match="n_points must be at most"):
        diagnostic(problem, n_points=n_points)
