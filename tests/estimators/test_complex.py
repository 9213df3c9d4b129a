"""Complex values, whose error is a modulus."""

import pickle

import numpy as np
import pytest
from scipy.special import erfc
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    FunctionOfIntegrals,
    Integral,
    ReplicatedRQMCCV,
    ThresholdIntegral,
)
from qmcest.diagnostics import compare_samplers
from qmcest.measures import Gaussian
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)
from qmcest.testing import check_problem

pytestmark = pytest.mark.parametrize("make", [AdaptiveCVCubature, ReplicatedRQMCCV])
OMEGA = np.array([[1.0, 2.0], [3.0, -4.0]])
TRUTH = (np.expm1(1j * OMEGA) / (1j * OMEGA)) ** 2


def waves(x, omega=OMEGA):
    return np.exp(1j * np.multiply.outer(x.sum(axis=1), omega))


def holds(fit, truth):
    assert fit.converged_
    assert np.shape(fit.integral_) == np.shape(fit.error_) == np.shape(truth)
    assert np.iscomplexobj(fit.integral_) == np.iscomplexobj(truth)
    assert np.isrealobj(fit.error_)
    assert np.all(np.abs(fit.integral_ - truth) <= fit.error_)
    return fit


def test_the_error_joins_those_of_the_parts(make):
    fit = holds(
        make(1.0, random_state=0).fit(Integral(waves, 2, args=2.0)), TRUTH[0, 1]
    )
    parts = make(1.0, random_state=0)
    parts.fit(Integral(lambda x: waves(x, [2.0]).view(float), 2))
    assert fit.integral_ == complex(*parts.integral_)
    assert fit.error_ == np.hypot(*parts.error_) == fit.history_[-1]["error"]


def test_controls_resuming_predicting_and_telling(make):
    problem = Integral(
        waves, 2, controls=np.square, control_means=[1 / 3] * 2, exact=TRUTH
    )
    check_problem(problem)
    fit = make(rtol=1e-2, warm_start=True, random_state=0).fit(problem)
    fit = holds(
        pickle.loads(pickle.dumps(fit)).set_params(rtol=1e-4).fit(problem), TRUTH
    )
    assert (fit.error_ <= 1e-4 * abs(TRUTH)).all()
    assert fit.predict(problem.replace(args=(-OMEGA,))) == pytest.approx(
        TRUTH.conj(), 1e-3
    )
    assert fit.coef_.shape == (2, 2, 2)
    holds(make(1e-3, coef=fit.coef_, random_state=0).fit(problem), TRUTH)
    told = make(1e-4, random_state=0)
    while (x := told.ask(2)) is not None:
        told.tell(waves(x))
    holds(told, TRUTH)
    with pytest.raises(ValueError, match="Diagnostics take real values"):
        compare_samplers(problem, ["sobol"], [64, 128])


def test_one_part_may_be_constant_but_not_both(make):
    def cancelling(x):
        return x[:, 0] * waves(x, 1.0) * waves(x, 2.0) * waves(x, -3.0)

    for f, truth in ((lambda x: 2 + 1j * x[:, 0], 2 + 0.5j), (cancelling, 0.5 + 0j)):
        holds(make(1e-3, random_state=0).fit(Integral(f, 2)), truth)
    with pytest.warns(ConvergenceWarning, match="same value"):
        make(1e-3, max_samples=2**14).fit(Integral(lambda x: 1j + 0 * x[:, 0], 1))


def test_single_precision_is_noticed(make):
    problem = Integral(lambda x: waves(x, 1.0).astype(np.complex64), 1)
    with pytest.warns(ConvergenceWarning, match="float32"):
        make(1e-9, max_samples=2**14, random_state=0).fit(problem)


def test_pipelines(make):
    half = ThresholdIntegral(
        lambda x: waves(x, 1.0), lambda x: x[:, 0], Gaussian(np.zeros(2), 1)
    )
    truth = np.exp(-1) * erfc(-1j / 2**0.5) / 2
    for steps in (
        [Preintegration(0), Antithetic()],
        [ActiveSubspace(), Periodization()],
    ):
        holds(make_pipeline(*steps, make(2e-3, random_state=0)).fit(half)[-1], truth)


def test_functions_of_complex_integrals(make):
    problem = Integral(waves, 2)
    for function in (np.abs, np.linalg.det, lambda m: m[0, 0].real + 0j):
        fit = make(1e-3, random_state=0).fit(FunctionOfIntegrals(problem, function))
        holds(fit, function(TRUTH))
