from functools import partial

import numpy as np
import pytest

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV
from qmcest.finance import BlackScholes

SINGLE_LEVEL = {
    "sobol": AdaptiveCVCubature,
    "lattice": partial(AdaptiveCVCubature, sampler="lattice"),
    "replicated": partial(ReplicatedRQMCCV, n_points=64),
}


@pytest.fixture(params=SINGLE_LEVEL)
def make(request):
    """Build each single-level estimator, seeded, with 1,024 points in its first round."""
    return partial(SINGLE_LEVEL[request.param], random_state=0)


@pytest.fixture
def model():
    return BlackScholes(spot=120, rate=0.01, volatility=0.5)


class Counted:
    """exp(sum x), which counts its points and can be made to fail after some."""

    def __init__(self, limit=np.inf, error=RuntimeError):
        self.count, self.largest, self.limit, self.error = 0, 0, limit, error

    def __call__(self, x):
        if self.count + len(x) > self.limit:
            raise self.error("out of order")
        self.count += len(x)
        self.largest = max(self.largest, len(x))
        return np.exp(x.sum(axis=1))


@pytest.fixture
def counted():
    return Counted
