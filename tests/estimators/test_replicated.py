import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import HuberRegressor

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import Faure, Lattice, Padded, Sobol, Stratified

MODEL = BlackScholes(100, 0.05, 0.3)
ASIAN = AsianOption(MODEL, 120, 1, n_steps=16, construction="cholesky")
PRICE = 2.161163


def cubic(x):
    s = x.sum(axis=1) - 1
    return s**3 - s


SINE = Integral(
    lambda x: np.sin(np.pi * x.sum(axis=1)),
    2,
    controls=[cubic],
    control_means=[0],
    exact=0,
)
SAWTOOTH = Integral(
    lambda x: (1 + 2 * np.floor(50 * x[:, 0]) - 50 * x[:, 0]) / 50,
    1,
    controls=[lambda x: x[:, 0]],
    control_means=[0.5],
)


class Recorder:
    """A problem with two controls that keeps its values, one row for each point."""

    def __init__(self):
        self.rows = []
        self.problem = Integral(
            self.f, 2, controls=lambda x: x**2, control_means=[1 / 3] * 2
        )

    def f(self, x):
        self.rows.append(np.column_stack([np.exp(x.prod(axis=1)), x**2 - 1 / 3]))
        return self.rows[-1][:, 0]


@pytest.mark.parametrize(
    ("coef", "length"), [("replicates", 96), ("internal", 4), ("pooled", 1)]
)
def test_each_rule_regresses_the_means_it_names(coef, length):
    recorder = Recorder()
    estimator = ReplicatedRQMCCV(n_replicates=9, n_points=96, coef=coef, random_state=0)
    fitted = estimator.fit(recorder.problem)
    values = np.vstack(recorder.rows)[: fitted.n_samples_]
    rows = values.reshape(-1, length, 3).mean(axis=1)
    design = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    (value, *beta), (squares,), *_ = np.linalg.lstsq(design, rows[:, 0])
    assert_allclose(fitted.coef_, beta, rtol=1e-8)
    assert fitted.integral_ == pytest.approx(value, rel=1e-12)
    means = values.reshape(9, 96, 3).mean(axis=1)
    assert_allclose(fitted.replicates_, means[:, 0] - means[:, 1:] @ beta)
    if coef == "replicates":
        variance = squares / (9 - 3) * np.linalg.inv(design.T @ design)[0, 0]
        assert fitted.std_error_ == pytest.approx(variance**0.5, rel=1e-6)
        assert 1 < fitted.error_ / fitted.std_error_ / stats.t.ppf(0.995, 6) < 1.35


def test_the_right_coefficient_can_have_the_opposite_sign():
    def fit(coef, sampler):
        return ReplicatedRQMCCV(
            sampler=sampler, n_points=50, coef=coef, random_state=0
        ).fit(SAWTOOTH)

    right = fit("replicates", Stratified())
    assert right.coef_[0] == pytest.approx(-1, abs=1e-9)
    assert right.integral_ == pytest.approx(0.5, abs=1e-13)
    assert right.error_ < 1e-13
    assert fit("replicates", "iid").coef_[0] == pytest.approx(1, abs=0.05)
    pooled, none = fit("pooled", Stratified()), fit([0], Stratified())
    assert pooled.coef_[0] == pytest.approx(0.9992, abs=5e-3)  # 3.5 standard errors
    assert (pooled.std_error_ / none.std_error_) ** 2 == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize(
    ("sampler", "coef", "beta"),
    [
        ("iid", "replicates", 2.675),
        (Stratified(), "replicates", 2.809),
        (Stratified(), "pooled", 2.675),
    ],
)
def test_the_small_example(sampler, coef, beta):
    estimator = ReplicatedRQMCCV(
        sampler=sampler, n_replicates=1000, n_points=256, coef=coef, random_state=0
    )
    assert estimator.fit(SINE).coef_[0] == pytest.approx(beta, abs=0.05)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"coef": "pooled"},
        {"coef": "internal"},
        {"coef": "internal", "n_replicates": 1, "n_points": 2000},
        {"coef": [1.0], "aggregate": "median"},
        {"aggregate": "trimmed", "n_replicates": 7, "n_points": 256},
        {"atol": 0.02},
    ],
    ids=str,
)
def test_intervals_cover_and_are_not_idle(parameters):
    parameters = {"n_points": 32, "confidence": 0.95} | parameters
    fits = [
        ReplicatedRQMCCV(random_state=s, **parameters).fit(ASIAN) for s in range(120)
    ]
    errors = np.array([abs(fit.integral_ - PRICE) for fit in fits])
    widths = np.array([fit.error_ for fit in fits])
    assert np.mean(errors <= widths) >= 0.95
    assert widths.mean() < 2.5 * 1.96 * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("sampler", [Sobol(), Sobol("owen")], ids=str)
def test_a_smooth_term_does_not_hide_that_replicates_agree_on_a_step(sampler):
    problem = Integral(
        lambda x: (x[:, 0] < 0.123) + np.exp(x[:, 1]), 2, exact=np.e - 0.877
    )
    fits = [
        ReplicatedRQMCCV(sampler=sampler, random_state=s).fit(problem)
        for s in range(40)
    ]
    assert all(abs(fit.integral_ - problem.exact) <= fit.error_ < 1e-3 for fit in fits)


@pytest.mark.parametrize("edge", [0.5001, 0.5003, 0.5009])
def test_replicates_that_agree_on_a_step_still_cover(edge):
    problem = Integral(lambda x: x[:, 0] < edge, 1)
    fits = [ReplicatedRQMCCV(random_state=s).fit(problem) for s in range(40)]
    assert all(abs(fit.integral_ - edge) <= fit.error_ < 1e-3 for fit in fits)


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [("median", np.median), ("trimmed", lambda r: stats.trim_mean(r, 0.25))],
)
def test_aggregates(aggregate, expected):
    fitted = ReplicatedRQMCCV(aggregate=aggregate, random_state=0).fit(ASIAN)
    mean = ReplicatedRQMCCV(random_state=0).fit(ASIAN)
    assert fitted.integral_ == pytest.approx(expected(fitted.replicates_), rel=1e-14)
    assert fitted.error_ == pytest.approx(
        mean.error_ + abs(fitted.integral_ - mean.integral_)
    )


@pytest.mark.parametrize("regressor", ["l1", HuberRegressor()], ids=str)
@pytest.mark.parametrize("coef", ["replicates", "pooled", "internal"])
def test_other_regressors(regressor, coef):
    fitted = ReplicatedRQMCCV(
        n_points=256, coef=coef, regressor=regressor, random_state=0
    ).fit(ASIAN)
    assert abs(fitted.integral_ - PRICE) < fitted.error_ < 0.03


@pytest.mark.parametrize(
    ("sampler", "sizes", "n_replicates"),
    [
        (Sobol(), [100, 128, 256, 512], 16),
        (Faure(base=3), [100, 243, 729, 2187], 16),
        (Faure(base=29), [100, 145, 841, 4205], 16),
        (Lattice(n_points=128), [100, 128, 256, 512], 64),
        (Stratified(), [100, 200, 400, 800], 128),
    ],
    ids=str,
)
@pytest.mark.parametrize("coef", ["replicates", "pooled"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_growth_goes_through_natural_sizes_and_discards_nothing(
    sampler, sizes, n_replicates, coef, counted
):
    f = counted()
    problem = Integral(f, 2, controls=[cubic], control_means=[0])
    common = {"sampler": sampler, "coef": coef, "random_state": 0}
    grown = ReplicatedRQMCCV(
        1e-12, n_points=100, max_samples=16 * sizes[-1], **common
    ).fit(problem)
    assert [row["n_samples"] for row in grown.history_] == [16 * n for n in sizes]
    assert f.count == grown.n_samples_ + 3  # again in a second batch
    n_points = grown.n_samples_ // n_replicates
    at_once = ReplicatedRQMCCV(
        n_replicates=n_replicates, n_points=n_points, **common
    ).fit(problem)
    assert_allclose(grown.replicates_, at_once.replicates_, rtol=1e-10)


def test_internal_blocks_are_merged_as_a_replicate_grows():
    common = {"coef": "internal", "n_replicates": 1, "random_state": 0}
    grown = ReplicatedRQMCCV(3e-3, n_points=100, **common).fit(ASIAN)
    at_once = ReplicatedRQMCCV(n_points=grown.n_samples_, **common).fit(ASIAN)
    assert len(grown.history_) > 3
    assert_allclose(
        [grown.coef_[0], grown.std_error_], [at_once.coef_[0], at_once.std_error_]
    )


@pytest.mark.parametrize(
    "sampler",
    ["sobol", "lattice", "halton", "faure", "iid", Padded(Sobol(), 4)],
    ids=str,
)
def test_any_sampler_at_any_size(sampler):
    fitted = ReplicatedRQMCCV(sampler=sampler, n_points=777, random_state=0).fit(ASIAN)
    assert (fitted.n_samples_, fitted.converged_) == (16 * 777, True)
    assert abs(fitted.integral_ - PRICE) < fitted.error_ < 0.03


@pytest.mark.parametrize("coef", ["replicates", "pooled", "internal"])
def test_memory_does_not_grow_with_the_points(coef):
    def peak(n_points):
        tracemalloc.start()
        ReplicatedRQMCCV(n_replicates=4, n_points=n_points, coef=coef).fit(SINE)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(2**21) < 1.1 * peak(2**20)  # by which chunks have their full size


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sampler": Sobol(randomize=None)}, "must be randomized"),
        ({"sampler": Padded(Sobol(randomize=None), 1)}, "must be randomized"),
        ({"n_replicates": 2}, "n_replicates must be at least 3 for 1 controls"),
        ({"n_replicates": 1, "coef": "pooled"}, "n_replicates must be at least 2"),
        ({"n_replicates": 1, "n_points": 2, "coef": "internal"}, "at least 3"),
        ({"sampler": Stratified(), "coef": "internal"}, "coef='internal'"),
        ({"sampler": Lattice(n_points=64)}, "n_points"),
        ({"confidence": 95}, "confidence"),
        ({"confidence": 0}, "confidence"),
        ({"aggregate": "mode"}, "aggregate"),
        ({"n_points": 0}, "n_points"),
    ],
)
def test_designs_without_an_interval_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        ReplicatedRQMCCV(**parameters).fit(SINE)


def test_too_many_replicates_are_refused():
    with pytest.raises(ValueError, match="n_replicates must be at most"):
        ReplicatedRQMCCV(n_replicates=2**44, n_points=1, max_samples=2**50).fit(SINE)
