import io
import itertools
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning

from qmcest import (
    AdaptiveCVCubature,
    AutoCubature,
    Integral,
    MLQMCEstimator,
    MultilevelIntegral,
    ReplicatedRQMCCV,
)
from qmcest.finance import BarrierOption, BlackScholes
from qmcest.samplers import ScipySampler

LOOSE, TIGHT = 1e-3, 2e-5


def counting(f, sizes):
    return lambda x: sizes.append(len(x)) or f(x)


def test_a_tighter_tolerance_goes_on_and_ends_where_a_cold_fit_would(job, f):
    sizes = []
    problem = job.problem(counting(f, sizes))
    cold = job.estimator(TIGHT).fit(problem)
    warm = job.estimator(LOOSE).fit(problem)
    cold_work, done = cold.n_samples_, warm.n_samples_
    sizes.clear()
    job.tighten(warm, TIGHT).fit(problem)
    assert job.outcome(warm) == job.outcome(cold)
    assert done < cold_work
    assert sum(sizes) < cold_work - done + 200


def test_a_larger_budget_goes_on(job, f):
    name = "max_cost" if job.kind is MLQMCEstimator else "max_samples"
    with pytest.warns(ConvergenceWarning):
        warm = job.estimator(TIGHT, warm_start=True, **{name: 3000}).fit(job.problem(f))
    warm.set_params(**{name: 2**24}).fit(job.problem(f))
    assert job.outcome(warm) == job.outcome(job.estimator(TIGHT).fit(job.problem(f)))


def test_an_unseeded_fit_resumes_on_its_own_points(job, f):
    warm = job.estimator(LOOSE, random_state=None).fit(job.problem(f))
    before = job.outcome(warm)
    assert job.outcome(job.tighten(warm, LOOSE).fit(job.problem(f))) == before


def test_a_fixed_design_can_be_given_a_tolerance():
    option = BarrierOption(BlackScholes(120, 0.01, 0.5), 130, 0.25, 150, n_steps=4)
    warm = ReplicatedRQMCCV(random_state=0).fit(option)
    warm.set_params(warm_start=True, atol=5e-3).fit(option)
    assert warm.history_ == ReplicatedRQMCCV(5e-3, random_state=0).fit(option).history_


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_finished_rounds_outlive_a_failure(job, f, error, n_jobs):
    cold, sizes = job.estimator(TIGHT).fit(job.problem(f)), []

    def failing(x):
        if sum(sizes) > 0.6 * cold.n_samples_:
            raise error
        return counting(f, sizes)(x)

    warm = job.estimator(TIGHT, n_jobs=n_jobs)
    with pytest.raises(error):
        warm.fit(job.problem(failing))
    assert not warm.converged_
    assert warm.n_samples_ > 0.25 * cold.n_samples_
    assert job.outcome(job.tighten(warm, TIGHT).fit(job.problem(f))) == job.outcome(
        cold
    )


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("share", [0.02, 0.45, 0.95])
def test_so_do_finished_chunks_and_through_a_pickle(job, f, n_jobs, share):
    options = {"batch_size": 512} if job.kind is MLQMCEstimator else {}
    cold, sizes = job.estimator(TIGHT, **options).fit(job.problem(f)), []

    def failing(x):
        if sum(sizes) > share * cold.n_samples_:
            raise KeyboardInterrupt
        return counting(f, sizes)(x)

    warm = job.estimator(TIGHT, n_jobs=n_jobs, **options)
    with pytest.raises(KeyboardInterrupt):
        warm.fit(job.problem(failing))
    warm = job.tighten(pickle.loads(pickle.dumps(warm)), TIGHT)
    assert job.outcome(warm.fit(job.problem(counting(f, sizes)))) == job.outcome(cold)
    assert sum(sizes) < cold.n_samples_ * (1.25 if n_jobs else 1.02) + 200


@pytest.mark.parametrize("n_points", [1000, 2**15])
def test_a_fixed_design_goes_on_within_its_one_round(f, n_points):
    def make():
        return ReplicatedRQMCCV(
            n_points=n_points, coef="internal", warm_start=True, random_state=0
        )

    def failing(x):
        if sum(sizes) > 11.3 * n_points:
            raise RuntimeError
        return counting(f, sizes)(x)

    sizes, warm, cold = [], make(), make().fit(Integral(f, 3))
    with pytest.raises(RuntimeError):
        warm.fit(Integral(failing, 3))
    assert not hasattr(warm, "integral_")
    assert np.array_equal(
        warm.fit(Integral(counting(f, sizes), 3)).replicates_, cold.replicates_
    )
    assert sum(sizes) < 17 * n_points


def test_stop_iteration_does_not_end_a_round_early(f):
    calls = iter(range(5))
    with pytest.raises(RuntimeError, match="StopIteration"):
        ReplicatedRQMCCV().fit(Integral(lambda x: f(x) + 0 * next(calls), 3))


def test_part_of_a_first_round_does_not_hold_back_a_mended_integrand(job, f):
    calls = itertools.count()
    warm = job.estimator(LOOSE, warm_start=True)
    with pytest.raises(ZeroDivisionError):
        warm.fit(job.problem(lambda x: 2 * f(x) + 1 / (next(calls) < 1)))
    cold = job.estimator(LOOSE).fit(job.problem(f))
    assert job.outcome(warm.fit(job.problem(f))) == job.outcome(cold)


def test_a_pickle_in_mid_fit_goes_on(job, f):
    estimator, stored, sizes = job.estimator(TIGHT), [], []
    estimator.fit(job.problem(lambda x: stored.append(pickle.dumps(estimator)) or f(x)))
    warm = job.tighten(pickle.loads(stored[-2]), TIGHT)
    assert job.outcome(warm.fit(job.problem(counting(f, sizes)))) == job.outcome(
        estimator
    )
    assert sum(sizes) < 0.6 * estimator.n_samples_


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_busy_threads(job, f):
    release, calls = threading.Event(), itertools.count()

    def stuck(x):
        if next(calls) == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert release.wait(60)
        finished.append(True)
        return f(x)

    finished = []
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            job.estimator(LOOSE, n_jobs=2).fit(job.problem(stuck))
        assert not finished
    finally:
        release.set()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    "change", [lambda v: v * (1 + 1e-6), lambda v: np.minimum(v, 15)]
)
def test_another_problem_is_caught_and_the_fit_is_kept(job, f, change):
    fitted = job.estimator(LOOSE).fit(job.problem(f))
    before = job.outcome(fitted)
    with pytest.raises(ValueError, match="different problem"):
        job.tighten(fitted, TIGHT).fit(job.problem(lambda x: change(f(x))))
    assert job.outcome(fitted) == before


def test_a_contract_that_differs_on_few_paths_is_caught_by_its_terms():
    def option(barrier):
        return BarrierOption(
            BlackScholes(120, 0.01, 0.5), 130, 0.25, barrier, n_steps=4
        )

    fitted = AdaptiveCVCubature(0.1, warm_start=True).fit(option(150))
    with pytest.raises(ValueError, match="its barrier has changed"):
        fitted.fit(option(150.001))


@pytest.mark.parametrize("change", [{"random_state": 1}, {"sampler": "halton"}])
def test_other_settings_are_caught(job, f, change):
    fitted = job.estimator(LOOSE, warm_start=True).fit(job.problem(f))
    with pytest.raises(ValueError, match=f"{next(iter(change))} has changed"):
        fitted.set_params(**change).fit(job.problem(f))


SEEDS = [np.random.SeedSequence, np.random.default_rng, np.random.RandomState]


@pytest.mark.parametrize("kind", SEEDS)
def test_any_kind_of_seed_resumes_and_another_is_caught(job, f, kind):
    problem = job.problem(f)
    fitted = job.estimator(LOOSE, warm_start=True, random_state=kind(0)).fit(problem)
    pickle.loads(pickle.dumps(fitted.fit(problem))).fit(problem)
    fitted.set_params(random_state=kind(0)).fit(problem)
    for other in (kind(1), None):
        with pytest.raises(ValueError, match="random_state has changed"):
            fitted.set_params(random_state=other).fit(problem)


@pytest.mark.parametrize("kind", [int, *SEEDS])
def test_the_automatic_estimator_catches_another_seed_too(f, kind):
    fitted = AutoCubature(LOOSE, warm_start=True, random_state=kind(0)).fit(
        Integral(f, 3)
    )
    fitted.fit(Integral(f, 3)).set_params(random_state=kind(1))
    with pytest.raises(ValueError, match="random_state has changed"):
        fitted.fit(Integral(f, 3))


@pytest.mark.parametrize("change", [{"bits": 40}, {"engine_class": qmc.Halton}])
def test_another_engine_is_caught(f, change):
    fitted = ReplicatedRQMCCV(sampler=ScipySampler(qmc.Sobol), warm_start=True)
    fitted.fit(Integral(f, 3)).fit(Integral(f, 3)).sampler.set_params(**change)
    with pytest.raises(ValueError, match="sampler has changed"):
        fitted.fit(Integral(f, 3))


def test_a_pickle_names_no_problem_and_no_private_class(job, f):
    names = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            if not module.startswith("numpy"):
                names.add(name)
            return super().find_class(module, name)

    fitted = job.estimator(LOOSE).fit(job.problem(f))
    assert job.outcome(Spy(io.BytesIO(pickle.dumps(fitted))).load()) == job.outcome(
        fitted
    )
    assert names - {"Sobol", "Lattice"} == {job.kind.__name__}
    assert pickle.loads(pickle.dumps(job.estimator(LOOSE))).random_state == 0


def test_a_pickle_from_a_later_format_is_refused(job):
    stored = job.estimator(LOOSE).__getstate__()
    assert stored["format_version"] == 2
    with pytest.raises(ValueError, match="Upgrade qmcest"):
        job.kind().__setstate__(stored | {"format_version": 3})


def test_pickles_resume_in_a_new_process():
    def option(**dates):
        return BarrierOption(BlackScholes(1, 0.05, 0.2), 1, 1, 1.2, **dates)

    problems = {
        AdaptiveCVCubature: option(n_steps=4),
        ReplicatedRQMCCV: option(n_steps=4),
        MLQMCEstimator: option(),
    }
    jobs = [
        (kind(2e-3, random_state=0).fit(problem), problem)
        for kind, problem in problems.items()
    ]
    script = """if True:
        import pickle, sys
        results = []
        for fitted, problem in pickle.load(sys.stdin.buffer):
            name = "rmse" if hasattr(fitted, "rmse") else "atol"
            fitted.set_params(warm_start=True, **{name: 2e-4})
            results.append(fitted.fit_predict(problem))
        pickle.dump(results, sys.stdout.buffer)
    """
    output = subprocess.check_output(
        [sys.executable, "-P", "-c", script], input=pickle.dumps(jobs)
    )
    assert pickle.loads(output) == [
        kind(2e-4, random_state=0).fit_predict(p) for kind, p in problems.items()
    ]


@pytest.mark.parametrize("gap", [1e-7, 0.0])
def test_small_corrections_may_round_as_the_fine_values_do(f, gap):
    def level_function(level, u):
        values = f(u)
        rounding = 1 + 1e-14 * (len(u) < 8)  # as BLAS may, on another size of batch
        fine, coarse = (values * (1 - gap * 4.0**-k) for k in (level, level - 1))
        return fine * rounding, coarse

    problem = MultilevelIntegral(level_function, lambda level: 3)
    warm = MLQMCEstimator(1e-2, warm_start=True, random_state=0).fit(problem)
    cold = MLQMCEstimator(1e-3, random_state=0).fit(problem)
    assert warm.set_params(rmse=1e-3).fit(problem).integral_ == cold.integral_
