"""Pickles from earlier releases, made by tools/make_pickles.py, must keep working."""

import gzip
import importlib
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, InconsistentVersionWarning

from qmcest import Integral, MLQMCEstimator
from qmcest._format import FORMAT_VERSION
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import DigitalNet, Lattice

FOLDER = Path(__file__).parent / "pickles"
PICKLES = sorted(FOLDER.glob("*.pickle"))
FITS_OF_FORMAT_1 = pickle.loads(
    gzip.decompress((FOLDER / "v1_fits.pickle.gz").read_bytes())
)
pytestmark = pytest.mark.filterwarnings("ignore:error_ leaves out")
NUMBER = re.compile(r"\d+\.\d+")


def test_each_format_version_has_a_pickle_of_each_estimator():
    names = {path.stem for path in PICKLES}
    for version in range(1, FORMAT_VERSION + 1):
        assert names >= {
            f"v{version}_{kind}" for kind in ("adaptive", "replicated", "multilevel")
        }


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_stored_fit_predicts_and_resumes(path):
    stored = pickle.loads(path.read_bytes())
    multilevel = isinstance(stored, MLQMCEstimator)
    option = AsianOption(
        BlackScholes(100, 0.05, 0.2), 100, 1, n_steps=None if multilevel else 3
    )
    assert stored.converged_
    assert stored.predict(option) == pytest.approx(stored.integral_, rel=1e-10)

    before = stored.n_samples_
    stored.set_params(**{"rmse" if multilevel else "atol": stored.error_ / 4})
    fresh = clone(stored)
    stored.set_params(warm_start=True).fit(option)
    assert stored.n_samples_ > before
    if multilevel:
        fresh.fit(option)
    else:  # the rules for stopping may have changed since, but not the points
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fresh.set_params(atol=0, max_samples=stored.n_samples_).fit(option)
    assert stored.n_samples_ == fresh.n_samples_
    assert stored.integral_ == pytest.approx(fresh.integral_, rel=1e-10)


def stored(kind):
    """Run a test on each stored object of a kind, and what it gave when it was stored."""
    cases = [
        pytest.param(name, *entry, id=f"{path.name[:2]}-{name}")
        for path in sorted(FOLDER.glob(f"v*_{kind}.pickle.gz"))
        for name, entry in pickle.loads(gzip.decompress(path.read_bytes())).items()
    ]
    assert cases
    return pytest.mark.parametrize(("name", "data", "expected"), cases)


@pytest.fixture
def recipes(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module("recipes")


def load(data):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        loaded = pickle.loads(data)
    assert repr(loaded)
    return loaded


@stored("samplers")
def test_a_seed_gives_the_points_that_it_gave(recipes, name, data, expected):
    for sampler in (load(data), recipes.all_samplers()[name]):
        assert_array_equal(sampler.sample(16, 2, random_state=0), expected)


@stored("measures")
def test_a_stored_measure_maps_as_it_did(recipes, name, data, expected):
    value = recipes.fixed_rule(Integral(recipes.wave, load(data)))
    assert_allclose(value, expected, rtol=1e-10)


# New fits map the points of these problems better than format 1 did.
REMAPPED = ("bulk", "dated_sde")


@stored("problems")
def test_a_stored_problem_has_the_values_that_it_had(recipes, name, data, expected):
    if name.endswith(REMAPPED):
        fit, fresh = recipes.all_fits()[name]
        fresh = fit[:-1].fit_transform(fresh) if hasattr(fit, "steps") else fresh
        expected = recipes.fixed_rule(fresh)
    assert_allclose(recipes.fixed_rule(load(data)), expected, rtol=1e-9, atol=1e-14)


@stored("problems")
def test_a_stored_fit_goes_on_with_its_stored_problem(recipes, name, data, expected):
    data_of_fit, value = FITS_OF_FORMAT_1[name]
    fit, problem = load(data_of_fit), load(data)
    last = fit[-1] if hasattr(fit, "steps") else fit
    assert_allclose(last.predict(problem), value, rtol=1e-10)
    size = last.n_samples_
    assert last.set_params(warm_start=True).fit(problem).n_samples_ >= size
    assert repr(problem.replace()) == repr(problem)


@stored("fits")
def test_a_stored_fit_of_each_problem_goes_on(recipes, name, data, expected):
    fit, problem = load(data), recipes.all_fits()[name][1]
    assert_allclose(fit.predict(None), expected, rtol=1e-10)
    assert_allclose(fit.predict(problem), expected, rtol=1e-10)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        value, _ = fit.predict(problem, return_error=True)  # on very few points
    assert_allclose(value, expected, rtol=1e-10)

    last = fit[-1] if hasattr(fit, "steps") else fit
    size, error = last.n_samples_, last.error_
    if isinstance(last, MLQMCEstimator):
        last.set_params(warm_start=True, rmse=error / 2)
    else:
        last.set_params(warm_start=True, atol=np.max(error) / 2, rtol=None)
    fit.fit(problem)
    assert last.n_samples_ > size
    assert np.all(np.abs(last.integral_ - expected) <= 3 * error)
    assert_allclose(
        load(pickle.dumps(fit)).predict(problem), last.integral_, rtol=1e-10
    )


@stored("newer")
def test_a_stored_fit_of_a_newer_kind_goes_on(recipes, name, data, expected):
    fit, problem = load(data), recipes.fits_since_format_2()[name][1]
    assert_allclose(fit.predict(problem), expected, rtol=1e-10)
    last = fit[-1] if hasattr(fit, "steps") else fit
    count, error = last.n_evaluations_, last.error_
    last.set_params(warm_start=True, atol=error / 2, rtol=None)
    assert np.all(np.abs(fit.fit_predict(problem) - expected) <= 2 * error)
    assert last.n_evaluations_ > count


@stored("kinds")
def test_a_stored_problem_of_a_newer_kind_goes_on(recipes, name, data, expected):
    problem, fit = load(data)
    for each in (problem, recipes.problems_since_format_2()[name]):
        assert_allclose(fit.predict(each), expected, rtol=1e-10, atol=1e-14)
    count, error = fit.n_samples_, fit.error_
    fit.set_params(warm_start=True, atol=error / 2, rtol=None).fit(problem)
    assert np.all(np.abs(fit.integral_ - expected) <= 2 * error)
    assert fit.n_samples_ > count


@stored("checkpoints")
def test_a_stored_checkpoint_is_taken_up(recipes, tmp_path, name, data, expected):
    (path := tmp_path / "fit").write_bytes(pickle.loads(data))
    estimator, problem = recipes.checkpointed(path)[name]
    assert estimator.fit_predict(problem) == pytest.approx(expected, rel=1e-10)
    with pytest.raises(ValueError, match="random_state has changed"):
        estimator.set_params(random_state=1).fit(problem)


@stored("results")
def test_a_stored_result_prints_its_figures(name, data, expected):
    assert set(NUMBER.findall(expected)) <= set(NUMBER.findall(repr(load(data))))


@pytest.mark.parametrize(("kind", "name"), [(DigitalNet, "net"), (Lattice, "lattice")])
def test_a_stored_point_set_file_gives_its_points(recipes, kind, name):
    written = recipes.all_samplers()["own_lattice" if kind is Lattice else name]
    read = kind.from_file(FOLDER / f"v1_{name}.txt")
    assert_array_equal(*(s.sample(16, 2, random_state=0) for s in (read, written)))


def test_a_comparison_writes_the_file_that_it_wrote(recipes, tmp_path):
    recipes.all_results()["comparison"].to_csv(tmp_path / "new.csv")
    assert_frame_equal(
        pd.read_csv(tmp_path / "new.csv"), pd.read_csv(FOLDER / "v1_comparison.csv")
    )
