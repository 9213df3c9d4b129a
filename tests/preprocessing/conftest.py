import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature
from qmcest.finance import AsianOption, BlackScholes


@pytest.fixture(scope="session")
def values():
    """Return a problem's outputs and controls, in rows, on a block of inputs."""
    return lambda problem, block: problem._evaluate(np.array(block, order="C")).rows()


@pytest.fixture(scope="session")
def normals():
    return lambda d, n: np.random.default_rng(d).standard_normal((d, n))


@pytest.fixture(scope="session")
def fit():
    """Fit transformers and an adaptive estimator, and return the estimator."""

    def run(problem, *steps, **options):
        estimator = AdaptiveCVCubature(**{"random_state": 0} | options)
        return make_pipeline(*steps, estimator).fit(problem)[-1]

    return run


@pytest.fixture(scope="session")
def asian():
    """Make the 16-step Asian call, worth 2.161163 +- 2e-6, or a variant."""

    def make(spot=100, volatility=0.3, strike=120, **options):
        model = BlackScholes(spot, 0.05, volatility)
        return AsianOption(model, strike, 1, **{"n_steps": 16} | options)

    return make
