import os
import threading

import joblib
import numpy as np
import pytest
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

from qmcest import AdaptiveCVCubature, AutoCubature, Integral, ReplicatedRQMCCV
from qmcest.estimators._evaluator import Chunk, Evaluator, PointSets, Request
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import Sobol

TOLERANCE = 1e-4


@pytest.mark.parametrize(
    ("backend", "n_jobs"),
    [(None, 2), (None, -1), ("threading", 3), ("loky", 2), ("sequential", 2)],
)
def test_the_bits_do_not_depend_on_the_workers(job, f, backend, n_jobs):
    problem = job.problem(f)
    serial = job.estimator(TOLERANCE).fit(problem)
    with joblib.parallel_config(**{"backend": backend} if backend else {}):
        parallel = job.estimator(TOLERANCE, n_jobs=n_jobs).fit(problem)
        assert parallel.predict(problem) == serial.predict(problem)
    assert job.outcome(parallel) == job.outcome(serial)


@pytest.mark.parametrize("kind", [AdaptiveCVCubature, ReplicatedRQMCCV])
def test_nor_do_those_of_a_contract(kind):
    option = AsianOption(BlackScholes(120, 0.01, 0.5), 130, 0.256, n_steps=64)
    one, two = (kind(1e-3, n_jobs=n, random_state=0).fit(option) for n in (1, 2))
    assert one.history_ == two.history_


def test_threads_start_a_contracts_next_round_early_only_if_it_will_come(monkeypatch):
    early, start = [], Evaluator.start_early
    monkeypatch.setattr(
        Evaluator, "start_early", lambda *args: early.append(args[1]) or start(*args)
    )
    option = AsianOption(BlackScholes(120, 0.01, 0.5), 130, 0.256, n_steps=16)
    one, two = (
        AdaptiveCVCubature(2e-4, n_jobs=n, random_state=0).fit(option) for n in (1, 2)
    )
    assert one.history_ == two.history_
    assert len(early) > 2
    assert early[-1].chunk.indices.stop <= two.n_samples_


def test_a_users_function_gets_no_points_in_vain(f):
    sizes = []
    problem = Integral(lambda x: sizes.append(len(x)) or f(x), 3)
    fitted = AdaptiveCVCubature(1e-6, n_jobs=2, random_state=0).fit(problem)
    assert len(fitted.history_) > 3
    assert sum(sizes) == fitted.n_evaluations_


def test_a_round_that_was_started_in_vain_leaves_the_next_alone():
    model = BlackScholes(120, 0.01, 0.5)
    points, chunk = PointSets(Sobol(), 4, 0), Chunk(range(1), range(2**12))
    call, put = (
        Request(AsianOption(model, 130, 1, n_steps=4, kind=kind), points, chunk, None)
        for kind in ("call", "put")
    )
    with Evaluator() as serial, Evaluator(n_jobs=2) as threaded:
        threaded.start_early(call)
        assert np.array_equal(threaded.run(put).values, serial.run(put).values)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_nor_do_those_of_a_race_whose_pilots_use_the_same_pool(backend):
    peak = Integral(lambda x: np.exp(-200 * ((x - 0.4) ** 2).sum(axis=1)), 6)
    serial = AutoCubature(rtol=0.01, random_state=0).fit(peak)
    with joblib.parallel_config(backend, n_jobs=2):
        assert clone(serial).fit(peak).history_ == serial.history_


@pytest.mark.parametrize("batch_size", [7, 100, 2**20])
def test_batch_size_limits_the_calls_and_changes_only_rounding(job, f, batch_size):
    sizes = []
    problem = job.problem(lambda x: sizes.append(len(x)) or f(x))
    fitted = job.estimator(1e-3, batch_size=batch_size).fit(problem)
    assert max(sizes) <= batch_size
    expected = job.estimator(1e-3).fit(problem)
    assert fitted.n_samples_ == expected.n_samples_
    assert fitted.integral_ == pytest.approx(expected.integral_, rel=1e-12)


@pytest.mark.parametrize("how", ["argument", "parallel_config"])
def test_the_first_round_is_shared_out(job, f, how):
    barrier, waited = threading.Barrier(2, timeout=30), set()

    def meet(x):  # returns only if two threads are in it at once
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            barrier.wait()
        return f(x)

    with joblib.parallel_config(**{} if how == "argument" else {"n_jobs": 2}):
        job.estimator(1.0, n_jobs=2 if how == "argument" else None).fit(
            job.problem(meet)
        )
    assert len(waited) == 2


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_an_integrand_has_the_threads_of_blas_unless_threads_share_it(job, f, n_jobs):
    def counts():
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2):
        before = counts()
        problem = job.problem(lambda x: (seen or seen.append(counts()), f(x))[1])
        job.estimator(1.0, n_jobs=n_jobs).fit(problem)
        assert seen[0] <= {1} if n_jobs else seen[0] == before
        assert counts() == before


@pytest.mark.parametrize(
    ("config", "where"),
    [
        ({"prefer": "processes", "n_jobs": 2}, 2),
        ({"prefer": "threads", "n_jobs": 2}, 1),
        ({"require": "sharedmem", "n_jobs": 2}, 1),
        ({"prefer": "processes"}, 0),
    ],
)
def test_joblibs_settings_choose_the_workers(config, where):
    home = os.getpid()

    def place(x):
        away = threading.current_thread() is not threading.main_thread()
        return x[:, 0] - 0.5 + (2 if os.getpid() != home else away)

    with joblib.parallel_config(**config):
        assert round(AdaptiveCVCubature(0.1).fit_predict(Integral(place, 1))) == where


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_numpys_error_state_reaches_the_workers(backend):
    problem = Integral(lambda x: np.minimum(1 / (x[:, 0] > 0.5), 2), 1)
    with joblib.parallel_config(backend, n_jobs=2):
        with np.errstate(divide="ignore"):
            assert AdaptiveCVCubature(0.1).fit_predict(problem) == 1.5
        with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
            AdaptiveCVCubature(0.1).fit(problem)


def arrivals(job, f, log):
    """Fit an integrand with a heavy part, and count how often it is packed and unpacked."""

    def noted(step, data):
        with open(log, "a") as stream:
            stream.write(step)
        return data

    class Heavy:
        def __reduce__(self):
            return noted, ("u", noted("p", np.zeros(2**17)))

    heavy = Heavy()
    job.estimator(TOLERANCE).fit(job.problem(lambda x: (heavy, f(x))[1]))
    return log.read_text().count("p"), log.read_text().count("u")


def test_a_problem_travels_once_to_each_process(job, f, tmp_path):
    with joblib.parallel_config("loky", n_jobs=2):
        assert arrivals(job, f, tmp_path / "log") in [(1, 1), (1, 2)]


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_errors_come_back_from_workers(backend):
    with (
        joblib.parallel_config(backend, n_jobs=2),
        pytest.raises(ValueError, match="at the point"),
    ):
        AdaptiveCVCubature().fit(
            Integral(lambda x: np.where(x[:, 0] < 0.01, np.nan, 1), 2)
        )


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_a_dask_cluster_gives_the_same_bits(client, job, f):
    home = os.getpid()
    with joblib.parallel_config("dask"):
        away = job.problem(lambda x: f(x) * (os.getpid() != home))
        on_cluster = job.estimator(1e-3).fit(away)
    assert job.outcome(on_cluster) == job.outcome(
        job.estimator(1e-3).fit(job.problem(f))
    )


def test_a_problem_travels_once_to_each_worker_of_a_cluster(client, job, f, tmp_path):
    with joblib.parallel_config("dask"):
        assert arrivals(job, f, tmp_path / "log") in [(1, 1), (1, 2)]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_lost_worker_changes_nothing(client, f, tmp_path):
    home = os.getpid()

    def fatal(x):
        if os.getpid() == home:  # joblib works at home while a cluster has one worker
            return f(x)
        with open(tmp_path / "calls", "a") as log:
            log.write(".")
        if os.path.getsize(tmp_path / "calls") > 12:
            try:
                os.mkdir(tmp_path / "lost")  # succeeds in one process, once
            except FileExistsError:
                return f(x)
            os._exit(1)
        return f(x)

    estimator = AdaptiveCVCubature(TOLERANCE, random_state=0)
    with joblib.parallel_config("dask"):
        history = estimator.fit(Integral(fatal, 3)).history_
    assert (tmp_path / "lost").exists()
    assert history == estimator.fit(Integral(f, 3)).history_
