"""The indices refer to the variables of the function, or a warning says otherwise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmcest import Integral, ThresholdIntegral
from qmcest.diagnostics import effective_dimension, sobol_indices
from qmcest.measures import BrownianMotion, Gaussian
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)

OPTIONS = {"n_points": 256, "random_state": 0}


def first(x):
    return x[:, 0] ** 2


def everywhere(x):
    return np.ones(len(x))


@pytest.mark.parametrize("step", [None, Antithetic(), Periodization()])
@pytest.mark.parametrize("variances", [[1, 9, 4], [1, 1, 1], [1e-9, 1e9, 0]])
@pytest.mark.parametrize("c", [1e-17, 1e-10])
def test_a_correlation_of_rounding_size_keeps_the_order(c, variances, step):
    scale = np.sqrt(variances)
    domain = Gaussian(0, (c + (1 - c) * np.eye(3)) * np.outer(scale, scale))
    for problem in (
        Integral(first, domain),
        ThresholdIntegral(first, everywhere, domain),
    ):
        problem = step.fit_transform(problem) if step else problem
        result = sobol_indices(problem, **OPTIONS)
        assert_allclose(result.total, [1, 0, 0], atol=1e-9)
        assert effective_dimension(problem, **OPTIONS).truncation == 1


@pytest.mark.parametrize("function", [sobol_indices, effective_dimension])
@pytest.mark.parametrize(
    ("domain", "steps", "message"),
    [
        (Gaussian(0, [[1, 0.03], [0.03, 9]]), [], "principal components"),
        (Gaussian(0, [[1, 0.03], [0.03, 9]]), [Antithetic()], "principal components"),
        (BrownianMotion([1, 2], "bridge"), [], "'bridge' construction"),
        (Gaussian([0, 0], 1), [ActiveSubspace(), Periodization()], "ActiveSubspace"),
        (Gaussian([0, 0], 1), [Preintegration(1)], "Preintegration"),
    ],
)
def test_other_inputs_are_named(function, domain, steps, message):
    problem = ThresholdIntegral(first, everywhere, domain)
    for step in steps:
        problem = step.fit_transform(problem)
    with pytest.warns(UserWarning, match=f"refer to .*{message}"):
        function(problem, **OPTIONS)
