import errno
import itertools
import os
import pickle
import random
import signal
import time
from contextlib import nullcontext

import numpy as np
import pytest

from qmcest import AutoCubature, Integral, MLQMCEstimator, ReplicatedRQMCCV
from qmcest.estimators import _checkpoint
from qmcest.finance import BlackScholes, LookbackOption

LOOSE, TIGHT = 1e-3, 2e-5


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A place for a checkpoint, which is written after every chunk."""
    for name, value in {"_SOONEST": 0, "_LATEST": 0, "_MOST_SHARE": np.inf}.items():
        monkeypatch.setattr(_checkpoint, name, value)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return tmp_path / "fit.checkpoint"


def kill_ten_times(fit, f, n_calls):
    """Kill a copy of this process at moments all through a fit, in its calls or between."""
    rng = random.Random(0)
    for _ in range(10):
        calls, delay = (
            iter(range(rng.randint(1, max(n_calls // 8, 2)), -9999, -1)),
            rng.random(),
        )
        if not (child := os.fork()):
            try:
                signal.signal(
                    signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGKILL)
                )

                def doomed(x, calls=calls, delay=delay):
                    if next(calls) == 0:
                        signal.setitimer(signal.ITIMER_REAL, 1e-5 + delay / 500)
                    return f(x)

                fit(doomed)
                time.sleep(0.01)
            finally:
                os._exit(0)
        yield os.WIFSIGNALED(os.waitpid(child, 0)[1])


needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX")
forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def assert_survives(make, problem, f, path):
    sizes = []
    cold = make().fit(problem(lambda x: sizes.append(len(x)) or f(x)))
    n_calls, work, outcome = (
        len(sizes),
        sum(sizes),
        repr([cold.history_, cold.n_evaluations_]),
    )
    killed = kill_ten_times(lambda g: make(checkpoint=path).fit(problem(g)), f, n_calls)
    assert sum(killed) >= 5
    sizes.clear()
    warm = make(checkpoint=path).fit(problem(lambda x: sizes.append(len(x)) or f(x)))
    assert repr([warm.history_, warm.n_evaluations_]) == outcome
    assert sum(sizes) < work


@needs_fork
@forks
def test_a_killed_run_ends_with_the_bits_of_an_unbroken_one(job, f, path):
    tolerance = TIGHT * (4 if job.kind is MLQMCEstimator else 1 / 8)
    assert_survives(lambda **x: job.estimator(tolerance, **x), job.problem, f, path)


@needs_fork
@forks
def test_so_does_a_race(path):
    def peak(x):
        return np.exp(-100 * ((x - 0.4) ** 2).sum(axis=1))

    def make(**options):
        return AutoCubature(rtol=1e-4, random_state=0, **options)

    assert_survives(make, lambda f: Integral(f, 4), peak, path)


@pytest.mark.parametrize("seed", [lambda: None, lambda: np.random.default_rng(0)])
def test_a_finished_fit_is_found_again_and_can_be_tightened(job, f, path, seed):
    def fit(tolerance):
        estimator = job.estimator(tolerance, checkpoint=path, random_state=seed())
        return job.outcome(estimator.fit(job.problem(f)))

    first = fit(LOOSE)
    assert fit(LOOSE) == first
    assert fit(TIGHT)["n_samples_"] > first["n_samples_"]
    assert os.listdir(path.parent) == [path.name]
    assert pickle.loads(path.read_bytes())["format_version"] == 2


@pytest.mark.parametrize("n_steps", [None, 4])
def test_an_unseeded_automatic_fit_is_found_again(path, n_steps):
    option = LookbackOption(BlackScholes(100, 0.05, 0.2), 1, n_steps=n_steps)
    first, again = (AutoCubature(0.02, checkpoint=path).fit(option) for _ in range(2))
    assert first.integral_ == again.integral_
    assert first.best_pipeline_[-1].checkpoint is None
    with pytest.raises(ValueError, match="from another fit"):
        AutoCubature(0.02, checkpoint=path).fit(option.replace(maturity=2))


@pytest.mark.parametrize("finished", [True, False])
def test_another_fit_is_refused_and_the_file_kept(job, f, path, finished):
    calls = itertools.count()
    with nullcontext() if finished else pytest.raises(ZeroDivisionError):
        job.estimator(LOOSE, checkpoint=path).fit(
            job.problem(lambda x: f(x) + 0 / (finished or next(calls) < 1))
        )
    before = path.read_bytes()
    for estimator, problem in (
        (job.estimator(LOOSE), job.problem(lambda x: 2 * f(x))),
        (job.estimator(LOOSE, random_state=1), job.problem(f)),
        (AutoCubature(LOOSE), Integral(f, 3)),
    ):
        with pytest.raises(ValueError, match="from another fit.* left as it is"):
            estimator.set_params(checkpoint=path).fit(problem)
    assert path.read_bytes() == before


def test_a_change_on_a_small_part_of_the_cube_is_refused(job, f, path):
    def changed(x):
        return f(x) + (abs(x[:, 1] - 0.3) < 0.01)

    job.estimator(
        TIGHT / (1 if job.kind is MLQMCEstimator else 4), checkpoint=path
    ).fit(job.problem(f))
    with pytest.raises(ValueError, match="from another fit"):
        job.estimator(LOOSE, checkpoint=path).fit(job.problem(changed))


@pytest.mark.parametrize(
    "spoil", [lambda x: x[:-9], lambda x: b"", lambda x: x[:999] + b"?!" + x[1001:]]
)
def test_a_damaged_file_is_refused_and_the_fit_kept(f, path, spoil):
    fitted = ReplicatedRQMCCV(checkpoint=path).fit(Integral(f, 3))
    path.write_bytes(damaged := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match="damaged"):
        fitted.fit(Integral(f, 3))
    assert fitted.converged_
    assert path.read_bytes() == damaged


def test_a_full_disk_costs_neither_the_file_nor_the_fit(job, f, path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    fitted = job.estimator(LOOSE, checkpoint=path).fit(job.problem(f))
    before, cold = path.read_bytes(), job.estimator(TIGHT).fit(job.problem(f))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.warns(UserWarning, match="could not be written.*space") as caught:
            job.tighten(fitted, TIGHT).fit(job.problem(f))
    assert len(caught) == 1
    assert os.listdir(path.parent) == [path.name]
    assert path.read_bytes() == before
    sizes = []
    fitted.fit(job.problem(lambda x: sizes.append(len(x)) or f(x)))
    assert job.outcome(fitted) == job.outcome(cold)
    assert sum(sizes) < 100 + cold.n_samples_ / 40


@pytest.mark.parametrize("place", ["missing/fit", "."])
def test_a_path_that_cannot_be_written_is_refused_before_any_work(tmp_path, place):
    with pytest.raises(OSError, match="checkpoint cannot be written"):
        MLQMCEstimator(checkpoint=tmp_path / place).fit(None)
