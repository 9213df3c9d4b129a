"""Store each kind of object that users save, in the current formats, for the tests.

Run this once for each new format version. Existing fixtures are never replaced: they
stand for what users have saved.
"""

import gzip
import importlib
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any

from qmcest import AdaptiveCVCubature, Integral, MLQMCEstimator, ReplicatedRQMCCV
from qmcest._format import FORMAT_VERSION
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import IID, DigitalNet, Faure, Halton, Padded, Sobol, Stratified

FOLDER = Path(__file__).parents[1] / "tests" / "long_runs" / "pickles"


def store_estimators() -> None:
    terms = (BlackScholes(100, 0.05, 0.2), 100, 1)
    discrete, continuous = AsianOption(*terms, n_steps=3), AsianOption(*terms)
    small = {"atol": 0.1, "n_points": 27, "n_replicates": 8}
    net = DigitalNet([[[1, 0, 0], [0, 1, 0], [0, 0, 1]]], base=3)
    estimators = {
        "adaptive": AdaptiveCVCubature(0.01, min_samples=128),
        "adaptive_lattice": AdaptiveCVCubature(
            0.01, sampler="lattice", min_samples=128
        ),
        "replicated": ReplicatedRQMCCV(**small),
        "replicated_owen": ReplicatedRQMCCV(
            sampler=Sobol("owen"), coef="internal", **small
        ),
        "replicated_faure": ReplicatedRQMCCV(sampler=Faure(), coef="pooled", **small),
        "replicated_halton": ReplicatedRQMCCV(sampler=Halton(), **small),
        "replicated_iid": ReplicatedRQMCCV(sampler=IID(), **small),
        "replicated_net": ReplicatedRQMCCV(sampler=Padded(net, 1), **small),
        "replicated_stratified": ReplicatedRQMCCV(sampler=Stratified(), **small),
        "multilevel": MLQMCEstimator(0.1, n_replicates=16),
    }
    for name, estimator in estimators.items():
        estimator.set_params(random_state=0)
        estimator.fit(continuous if name == "multilevel" else discrete)
        if not (path := FOLDER / f"v{FORMAT_VERSION}_{name}.pickle").exists():
            path.write_bytes(pickle.dumps(estimator, protocol=4))


def store(kind: str, pairs: dict[str, tuple[Any, Any]]) -> None:
    """Pickle each object on its own, beside what it gave when it was stored."""
    entries = {name: (pickle.dumps(a, protocol=4), b) for name, (a, b) in pairs.items()}
    if not (path := FOLDER / f"v{FORMAT_VERSION}_{kind}.pickle.gz").exists():
        path.write_bytes(gzip.compress(pickle.dumps(entries, protocol=4), mtime=0))


def store_others(recipes: Any) -> None:
    samplers = recipes.all_samplers()
    store(
        "samplers",
        {k: (s, s.sample(16, 2, random_state=0)) for k, s in samplers.items()},
    )
    store(
        "measures",
        {
            name: (measure, recipes.fixed_rule(Integral(recipes.wave, measure)))
            for name, measure in recipes.all_measures().items()
        },
    )
    fits = {k: (fit.fit(X), X) for k, (fit, X) in recipes.all_fits().items()}
    store("fits", {k: (fit, fit.predict(X)) for k, (fit, X) in fits.items()})
    problems = {
        name: fit[:-1].transform(X) if hasattr(fit, "steps") else X
        for name, (fit, X) in fits.items()
    }
    store("problems", {k: (X, recipes.fixed_rule(X)) for k, X in problems.items()})
    newer = recipes.fits_since_format_2().items()
    store("newer", {k: (fit.fit(X), fit.predict(X)) for k, (fit, X) in newer})
    kinds = {
        name: (X, AdaptiveCVCubature(rtol=0.01, atol=1e-3, random_state=0).fit(X))
        for name, X in recipes.problems_since_format_2().items()
    }
    store("kinds", {k: (pair, pair[1].integral_) for k, pair in kinds.items()})
    results = recipes.all_results()
    store("results", {name: (each, repr(each)) for name, each in results.items()})
    for name, write in {
        "net.txt": samplers["net"].to_file,
        "lattice.txt": samplers["own_lattice"].to_file,
        "comparison.csv": results["comparison"].to_csv,
    }.items():
        if not (path := FOLDER / f"v1_{name}").exists():
            write(path)


def store_checkpoints(recipes: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, files = Path(folder, "fit"), {}
        for name, (estimator, X) in recipes.checkpointed(path).items():
            value = estimator.fit_predict(X)
            files[name] = path.read_bytes(), value
            path.unlink()
    store("checkpoints", files)


if __name__ == "__main__":
    sys.path.append(str(FOLDER))
    store_estimators()
    module = importlib.import_module("recipes")
    store_others(module)
    store_checkpoints(module)
