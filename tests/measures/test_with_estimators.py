"""Each domain works with the rest of the library."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.diagnostics import sobol_indices
from qmcest.measures import Ball, Box, Copula, Region, Simplex, Sphere, StudentT
from qmcest.preprocessing import ActiveSubspace, Antithetic, Periodization
from qmcest.testing import check_measure


def first(x):
    return x[:, 0]


def powers(x):
    return x[:, :1] ** [2, 4]


def decays(x):
    return np.exp(-x[:, :1] * [1, 2])


def last_decay(x):
    return decays(x)[:, 1]


def fourth_power(x):
    return powers(x)[:, 1]


# A domain, a function with two outputs, the second on its own, and their integrals.
CASES = [
    (Box(0, [np.inf, 2]), decays, last_decay, [2, 1]),
    (Region([(0, np.inf), (0, first)]), decays, last_decay, [1, 1 / 4]),
    (Simplex(2), powers, fourth_power, [1 / 12, 1 / 30]),
    (Ball(2), powers, fourth_power, [np.pi / 4, np.pi / 8]),
    (Sphere(3), powers, fourth_power, [4 * np.pi / 3, 4 * np.pi / 5]),
    (StudentT(0, [0.1, 1], 30), powers, fourth_power, [3 / 28, 27 / 728]),
    (Copula([stats.expon(), stats.norm()], 0.5), decays, last_decay, [1 / 2, 1 / 3]),
]
each_case = pytest.mark.parametrize(
    ("domain", "f", "control", "exact"), CASES, ids=[type(c[0]).__name__ for c in CASES]
)
each_domain = pytest.mark.parametrize(
    "domain", [case[0] for case in CASES], ids=lambda each: type(each).__name__
)


@each_case
@pytest.mark.parametrize("make", [AdaptiveCVCubature, ReplicatedRQMCCV])
def test_fit_predict_and_ask_agree(make, domain, f, control, exact):
    fit = make(2e-3, random_state=0).fit(Integral(f, domain))
    assert (np.abs(fit.integral_ - exact) <= fit.error_).all()
    twin = pickle.loads(pickle.dumps(Integral(f, domain.replace())))
    assert_allclose(fit.predict(twin), fit.integral_, rtol=1e-10)
    told = make(2e-3, random_state=0)
    while (x := told.ask(domain)) is not None:
        told.tell(f(x))
    assert_allclose(told.integral_, fit.integral_, rtol=1e-10)


@each_case
def test_controls_and_pipelines(domain, f, control, exact):
    problem = Integral(
        lambda x: f(x)[:, 0], domain, controls=control, control_means=exact[1:]
    )
    for steps in ([], [Antithetic()], [Periodization()]):
        pipeline = make_pipeline(*steps, AdaptiveCVCubature(2e-3, random_state=0))
        assert pipeline.fit(problem)[-1].integral_ == pytest.approx(exact[0], abs=2e-3)
    with pytest.raises(ValueError, match="Gaussian"):
        ActiveSubspace().fit(problem)


@each_domain
def test_faces_of_the_cube_map_to_finite_points(domain):
    edges = [0, 5e-324, 2.0**-53, 0.5, 1 - 2.0**-53, 1]
    x, logs = domain.transform(list(itertools.product(edges, repeat=domain.dimension)))
    assert np.isfinite(x).all()
    assert np.isfinite(logs).all()


@pytest.mark.parametrize(
    "domain",
    [
        Box([-np.inf] * 400, np.inf),
        Box(0, 0),
        *(kind(d) for kind in (Simplex, Ball, Sphere) for d in (1, 500)),
        StudentT(0, 1, 0.01),
        StudentT([0, 1], 2, 1e15),
        Copula([stats.poisson(2)], 1),
    ],
    ids=lambda each: f"{type(each).__name__}-{each.dimension}",
)
def test_extreme_measures_keep_the_contract(domain):
    check_measure(domain)


@each_domain
def test_indices_warn_when_the_inputs_are_not_the_variables(domain):
    with pytest.warns(UserWarning, match="not to the variables"):
        domain._aligned()


@pytest.mark.parametrize(
    "domain", [Region([(0, 1), (0, 2)]), Copula([stats.uniform()] * 2, 1e-17)]
)
def test_indices_of_independent_variables_keep_their_order(domain):
    indices = sobol_indices(Integral(first, domain), random_state=0)
    assert_array_equal(indices.total.round(1), [1, 0])
