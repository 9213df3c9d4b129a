"""Store a fit of each estimator in the current pickle format, for the tests.

Run this once for each new format version. Existing fixtures are never replaced: they
stand for what users have saved.
"""

import pickle
from pathlib import Path

from qmcest import AdaptiveCVCubature, MLQMCEstimator, ReplicatedRQMCCV
from qmcest.estimators._storage import FORMAT_VERSION
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import IID, DigitalNet, Faure, Halton, Padded, Sobol, Stratified

FOLDER = Path(__file__).parents[1] / "tests" / "long_runs" / "pickles"

if __name__ == "__main__":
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
    FOLDER.mkdir(exist_ok=True)
    for name, estimator in estimators.items():
        estimator.set_params(random_state=0)
        estimator.fit(continuous if name == "multilevel" else discrete)
        with (FOLDER / f"v{FORMAT_VERSION}_{name}.pickle").open("xb") as file:
            pickle.dump(estimator, file, protocol=4)
