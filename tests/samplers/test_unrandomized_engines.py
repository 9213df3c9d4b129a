"""SciPy's qmc_quad randomizes all replicates but the first, whatever the engine."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.integrate import qmc_quad
from scipy.stats import qmc

from qmcest.samplers import (
    DigitalNet,
    Faure,
    Halton,
    Lattice,
    Padded,
    Sampler,
    ScipySampler,
    Sobol,
)


class Kronecker(Sampler):
    def sample(self, n, d, *, start=0, random_state=None):
        return np.arange(start, start + n)[:, np.newaxis] * np.sqrt([2, 3])[:d] % 1


@pytest.mark.parametrize(
    "sampler",
    [
        Sobol(None),
        Halton(randomize=None),
        Faure(randomize=None),
        Lattice(randomize=None),
        Lattice([1, 75], None, n_points=256),
        DigitalNet([1 << np.arange(8), 128 >> np.arange(8)], randomize=None),
        Padded(Sobol(None), 1),
        ScipySampler(qmc.Sobol, scramble=False),
        ScipySampler(qmc.Halton, scramble=False),
        Kronecker(),
    ],
    ids=lambda sampler: type(sampler).__name__,
)
def test_later_replicates_are_randomized(sampler):
    calls = []

    def f(x):
        calls.append(x.T.copy())
        return x[0] * x[1]

    result = qmc_quad(f, [0, 0], [1, 1], n_points=256, qrng=sampler.engine(2, 0))
    replicates = calls[-8:]
    assert_array_equal(replicates[0], sampler.sample(256, 2, random_state=0))
    assert len({points[0, 0] for points in replicates}) == 8
    # 3.5 is the 99% point of Student's t with 7 degrees of freedom.
    assert abs(result.integral - 0.25) < 3.5 * result.standard_error < 0.02
