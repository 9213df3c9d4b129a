from typing import NamedTuple

import numpy as np
import pytest

from qmcest import (
    AdaptiveCVCubature,
    Integral,
    MLQMCEstimator,
    MultilevelIntegral,
    ReplicatedRQMCCV,
)


def with_control(f):
    return Integral(f, 3, controls=[lambda x: x.sum(axis=1) ** 2], control_means=[2.5])


def in_levels(f):
    def level_function(level, u):
        values = f(u)
        return values * (1 - 4.0 ** -(level + 1)), values * (1 - 4.0**-level)

    return MultilevelIntegral(level_function, lambda level: 3)


class Job(NamedTuple):
    """An estimator, and how to make a problem for it from a function of 3 variables."""

    kind: type
    problem: object
    parameters: dict

    def estimator(self, tolerance, **parameters):
        return self.kind(
            tolerance, **{"random_state": 0} | self.parameters | parameters
        )

    def tighten(self, estimator, tolerance):
        name = "rmse" if self.kind is MLQMCEstimator else "atol"
        return estimator.set_params(warm_start=True, **{name: tolerance})

    @staticmethod
    def outcome(estimator):
        """Return everything fitted, in a form whose equality is that of the bits."""
        fitted = {k: v for k, v in vars(estimator).items() if k.endswith("_")}
        return {name: np.asarray(value).tolist() for name, value in fitted.items()}


JOBS = {
    "adaptive": Job(AdaptiveCVCubature, with_control, {}),
    "lattice": Job(AdaptiveCVCubature, with_control, {"sampler": "lattice"}),
    "replicated": Job(ReplicatedRQMCCV, with_control, {"n_points": 64}),
    "multilevel": Job(MLQMCEstimator, in_levels, {}),
}


@pytest.fixture(params=JOBS)
def job(request):
    return JOBS[request.param]


@pytest.fixture
def f():
    # A lambda travels to workers by value, and they cannot import this module.
    return lambda x: np.exp(x @ np.ones(3))
