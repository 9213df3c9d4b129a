"""Arguments, shapes and thresholds of a user's integral."""

import math
import re

import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV, ThresholdIntegral
from qmcest.base import Problem
from qmcest.measures import Gaussian
from qmcest.preprocessing import ActiveSubspace, Antithetic, Preintegration

ESTIMATORS = [AdaptiveCVCubature, ReplicatedRQMCCV]
POWERS = np.arange(1.0, 7).reshape(2, 3)
PLANE = Gaussian(np.zeros(2), 1)


def powers(x, p=POWERS):
    return x[:, 0, None, None] ** p


def holds(fit, truth):
    assert np.shape(fit.integral_) == np.shape(fit.error_) == np.shape(truth)
    assert fit.converged_
    assert np.all(np.abs(fit.integral_ - truth) <= fit.error_)


@pytest.mark.parametrize("vectorized", [True, False])
def test_args_follow_the_points(vectorized):
    problem = Integral(
        lambda x, a, b: b * x[..., 0] ** a, 2, args=(2, 6), vectorized=vectorized
    )
    fit = AdaptiveCVCubature(random_state=0, warm_start=True).fit(problem)
    holds(fit, 2.0)
    assert fit.predict(problem.replace(args__0=5)) == pytest.approx(1, abs=1e-3)
    with pytest.raises(ValueError, match="its args has changed"):
        fit.fit(problem.replace(args=(2, 7)))
    assert "args" not in repr(Integral(np.cos, 1))


@pytest.mark.parametrize("make", ESTIMATORS)
def test_outputs_keep_their_shape(make):
    class Powers(Problem):
        dimension = 1

        def evaluate(self, u):
            return powers(u)

    truth, atol = 1 / (POWERS + 1), 1e-4 / POWERS
    controlled = Integral(
        powers, 1, controls=np.exp, control_means=math.e - 1, exact=truth
    )
    for problem in (Powers(), controlled):
        holds(fit := make(atol, random_state=0).fit(problem), truth)
    holds(make(atol, coef=fit.coef_, random_state=1).fit(controlled), truth)
    told = make(atol, random_state=0)
    while (x := told.ask(1)) is not None:
        told.tell(powers(x))
    holds(told, truth)


def test_transformers_keep_the_shape():
    problem = ThresholdIntegral(
        lambda x: np.exp(x[:, 1, None, None] * POWERS / 20), lambda x: x[:, 0], PLANE
    )
    steps = Preintegration([1, 0.2]), ActiveSubspace(), Antithetic()
    pipe = make_pipeline(*steps, AdaptiveCVCubature(random_state=0)).fit(problem)
    holds(pipe[-1], np.exp(POWERS**2 / 800) / 2)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("f", "args"), [(lambda x, y: x * y, ()), (lambda x, y, c: c * x * y, (1,))]
)
def test_the_advice_for_a_function_written_for_nquad_works(f, args, vectorized):
    problem = Integral(f, 2, args=args, vectorized=vectorized)
    with pytest.raises(TypeError, match="nquad") as caught:
        AdaptiveCVCubature().fit(problem)
    advice = eval(re.search("pass (lambda.*) in its", str(caught.value))[1], {"f": f})
    holds(AdaptiveCVCubature(random_state=0).fit(problem.replace(f=advice)), 0.25)


def test_a_missing_parameter_points_to_args():
    with pytest.raises(TypeError, match=r"\(x, a\).*args="):
        AdaptiveCVCubature().fit(Integral(lambda x, a: a * x[:, 0], 3))


@pytest.mark.parametrize("make", ESTIMATORS)
def test_a_threshold_takes_controls_and_preintegration_drops_them(make):
    problem = ThresholdIntegral(
        None,
        lambda x: x @ [0.6, 0.8] - 1,
        PLANE,
        controls=lambda x: x @ [0.6, 0.8] > 0.98,
        control_means=ndtr(-0.98),
        exact=ndtr(-1),
    )
    holds(fit := make(1e-3, random_state=0).fit(problem), problem.exact)
    assert fit.coef_.shape == (1,)
    assert fit.coef_.all()
    pipe = make_pipeline(Preintegration(1), make(1e-4, random_state=0)).fit(problem)
    holds(pipe[-1], problem.exact)
    assert not hasattr(pipe[-1], "coef_")
