"""Integrals in logs, and posterior means."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, logsumexp
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    FunctionOfIntegrals,
    Integral,
    PosteriorMean,
    ReplicatedRQMCCV,
)
from qmcest.base import Measure
from qmcest.measures import Box, Gaussian
from qmcest.preprocessing import ActiveSubspace, Antithetic, Periodization

PRIOR = Gaussian(np.zeros(2), 1)
LOG_EVIDENCE = -0.5 - np.log(2)


@pytest.fixture(params=["sobol", "replicated"])
def make(request):
    def make(*tolerance, **options):
        options = {"random_state": 0} | options
        if request.param == "replicated":
            return ReplicatedRQMCCV(*tolerance, n_points=64, **options)
        return AdaptiveCVCubature(*tolerance, sampler=request.param, **options)

    return make


def bump(x, offset=0.0):
    return np.add.outer(-((x - 1) ** 2).sum(axis=1) / 2, offset)


def spike(p):
    """Fall by thousands between neighbouring points, so that the maximum keeps rising."""
    return 3e7 * np.log(p[:, 0]) + 7e7 * np.log1p(-p[:, 0])


def holds(fit, truth):
    assert fit.converged_
    assert np.shape(fit.integral_) == np.shape(fit.error_) == np.shape(truth)
    assert np.all(np.abs(fit.integral_ - truth) <= fit.error_)
    return fit


def test_each_output_has_its_own_scale_and_both_tolerances_are_relative(make):
    offsets = np.array([[-1e5, 0], [-LOG_EVIDENCE, 1e5]])
    problem = Integral(bump, PRIOR, log=True, args=(offsets,))
    fit = holds(make(1e-3).fit(problem), offsets + LOG_EVIDENCE)
    assert (fit.error_ <= 1e-3).all()
    assert np.array_equal(make(None, 1e-3).fit(problem).error_, fit.error_)
    plain = make(None, 1e-3).fit(Integral(lambda x: np.exp(bump(x)), PRIOR))
    assert fit.integral_[0, 1] == pytest.approx(np.log(plain.integral_), abs=1e-13)
    assert fit.error_[0, 1] == pytest.approx(plain.error_ / plain.integral_, 1e-2)


@pytest.mark.parametrize("make", ["sobol", "lattice", "replicated"], indirect=True)
def test_a_rising_maximum_whatever_the_workers_and_the_pauses(make):
    seen = []

    def watched(p):
        seen.append(spike(p))
        return seen[-1]

    fit = holds(make(0.2).fit(Integral(watched, 1, log=True)), betaln(3e7 + 1, 7e7 + 1))
    assert fit.history_[-1]["integral"] - fit.history_[0]["integral"] > 1
    logs = np.concatenate([part for part in seen if len(part) > 4])
    assert fit.integral_ == pytest.approx(logsumexp(logs) - np.log(len(logs)), abs=1e-6)
    problem = Integral(spike, 1, log=True)
    assert make(0.2, n_jobs=2).fit(problem).history_ == fit.history_
    with pytest.warns(ConvergenceWarning, match="too few"):
        paused = make(0.2, max_samples=2**11, warm_start=True).fit(problem)
    paused = pickle.loads(pickle.dumps(paused)).set_params(max_samples=2**24)
    assert paused.fit(problem).history_ == fit.history_
    higher = Integral(lambda p: spike(p) + 1e3, 1, log=True)
    assert fit.predict(higher) == pytest.approx(fit.integral_ + 1e3, abs=1e-6)
    with pytest.raises(ValueError, match="different problem"):
        paused.fit(higher)
    with pytest.raises(ValueError, match="plain integral"):
        paused.ask(1)


def test_weights_are_added_in_logs(make):
    class Heavy(Measure):
        dimension = 1

        def transform(self, u):
            return u, np.where(u[:, 0] < 0.5, 5000.0, -np.inf)

    problem = Integral(lambda x: np.where(x < 0.5, x, np.nan)[:, 0], Heavy(), log=True)
    holds(make(1e-2).fit(problem), 5000 + np.log(np.expm1(0.5)))
    problem = Integral(lambda x: np.where(x < 1, x, -np.inf)[:, 0], Box(0, 3), log=True)
    holds(make(1e-2).fit(problem), np.log(np.e - 1))


def test_nothing_but_zeros_is_flagged(make):
    def nothing(x):
        return np.full(len(x), -np.inf)

    with pytest.warns(ConvergenceWarning, match="same value"):
        fit = make(1e-2, max_samples=2**11).fit(Integral(nothing, 1, log=True))
    assert (fit.integral_, fit.error_) == (-np.inf, np.inf)
    with pytest.warns(ConvergenceWarning, match="denominator may be 0"):
        make(1e-2, max_samples=2**11).fit(PosteriorMean(nothing, 1))


def test_large_logs_in_single_precision_are_flagged(make):
    problem = Integral(lambda x: bump(x, -1e4).astype(np.float32), PRIOR, log=True)
    with pytest.warns(ConvergenceWarning, match="float32"):
        make(1e-4).fit(problem)


def test_pipelines_and_functions_keep_the_scale(make):
    problem = Integral(bump, PRIOR, log=True, args=([1e5, 1e5 - 2],))
    pipe = make_pipeline(
        ActiveSubspace(), Antithetic(), Periodization("sine"), make(1e-2)
    )
    holds(pipe.fit(problem)[-1], np.array([1e5, 1e5 - 2]) + LOG_EVIDENCE)
    holds(pipe.fit(PosteriorMean(lambda x: bump(x, -1e5), PRIOR))[-1], np.full(2, 0.5))
    both = Integral(lambda x: np.c_[bump(x, -1e5), bump(-x / 2, -1e5)], PRIOR, log=True)
    factor = FunctionOfIntegrals(both, lambda logs: np.exp(logs[0] - logs[1]))
    holds(make(1e-3).fit(factor), np.exp(LOG_EVIDENCE + 0.8) * 1.25)


def test_posterior_means_of_any_shape(make):
    def products(x):
        return x[:, :, None] * x[:, None, :]

    problem = PosteriorMean(lambda x: bump(x, 1e5), PRIOR)
    for g, truth in (
        (products, 0.25 + np.eye(2) / 2),
        (lambda x: x[:, 0] > 1, stats.norm.sf(0.5**0.5)),
    ):
        holds(make(3e-3).fit(problem.replace(g=g)), truth)


def test_a_narrow_posterior_is_flagged_until_it_is_resolved(make):
    problem = PosteriorMean(spike, 1)
    with pytest.warns(ConvergenceWarning):
        fit = make(1e-2, max_samples=2**12, warm_start=True).fit(problem)
    fit = pickle.loads(pickle.dumps(fit)).set_params(max_samples=2**20).fit(problem)
    holds(fit, np.array([(3e7 + 1) / (1e8 + 2)]))
    assert make(1e-2, n_jobs=2).fit(problem).error_ == fit.error_


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: Integral(bump, 1, log=True, controls=bump, control_means=1),
            "log=True",
        ),
        (lambda: Integral(lambda x: x + np.inf, 1, log=True), "not finite"),
        (lambda: Integral(lambda x: x * np.nan, 1, log=True), "not finite"),
        (lambda: Integral(lambda x: 1j * x, 1, log=True), "complex"),
        (lambda: PosteriorMean(np.cos, 2), "Sum over the observations"),
        (lambda: PosteriorMean(bump, 0), "prior must"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        AdaptiveCVCubature().fit(build())
