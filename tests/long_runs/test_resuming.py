import io
import itertools
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from qmcest import AdaptiveCVCubature, MLQMCEstimator, ReplicatedRQMCCV
from qmcest.finance import BarrierOption, BlackScholes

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
