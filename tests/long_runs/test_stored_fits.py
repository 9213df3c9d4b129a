"""Pickles from earlier releases, made by tools/make_pickles.py, must keep working."""

import pickle
from pathlib import Path

import pytest
from sklearn.base import clone

from qmcest import MLQMCEstimator
from qmcest.estimators._storage import FORMAT_VERSION
from qmcest.finance import AsianOption, BlackScholes

PICKLES = sorted((Path(__file__).parent / "pickles").glob("*.pickle"))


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
    fresh = clone(stored).fit(option)
    stored.set_params(warm_start=True).fit(option)
    assert before < stored.n_samples_ == fresh.n_samples_
    assert stored.integral_ == pytest.approx(fresh.integral_, rel=1e-10)
