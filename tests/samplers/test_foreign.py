"""Subclasses and SciPy's engines."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import qmc

from qmcest.samplers import Sampler, ScipySampler, Sobol


class Custom(Sampler):
    def __init__(self, draw):
        self.draw = draw

    def sample(self, n, d, *, start=0, random_state=None):
        return self.draw(n, d, np.random.default_rng(random_state))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda n, d, rng: rng.random((d, n)), "must have shape"),
        (lambda n, d, rng: 1 + rng.random((n, d)), "must lie in the unit cube"),
        (lambda n, d, rng: np.full((n, d), np.nan), "must lie in the unit cube"),
        (lambda n, d, rng: np.random.default_rng().random((n, d)), "same random_state"),
    ],
)
def test_a_faulty_subclass_is_named(draw, message):
    with pytest.raises(ValueError, match=f"Custom.sample .*{message}"):
        Custom(draw).engine(2)


def test_a_subclass_must_have_a_sample_method():
    with pytest.raises(NotImplementedError, match="Empty must define sample"):
        type("Empty", (Sampler,), {})().sample(2, 2)


def test_a_subclass_that_ignores_start_does_not_repeat_its_points():
    sampler, block = Custom(lambda n, d, rng: rng.random((n, d))), np.empty((2, 10))
    stream = sampler._open(2, 3 << 32, 10)
    stream.fill(block[:, :5], 0)
    stream.fill(block[:, 5:], 5)
    assert_array_equal(block.T, sampler.sample(10, 2, random_state=3))
    assert not sampler._traits(2).extensible


def test_a_subclass_of_a_built_in_sampler_keeps_its_own_points():
    class Reflected(Sobol):
        def sample(self, n, d, *, start=0, random_state=None):
            return 1 - super().sample(n, d, start=start, random_state=random_state)

    expected = 1 - Sobol().sample(8, 2, random_state=1)
    assert_array_equal(Reflected().engine(2, 1).random(8), expected)


@pytest.mark.parametrize("kind", [qmc.Sobol, qmc.Halton])
def test_scipys_points(kind):
    points = ScipySampler(kind, scramble=False).sample(27, 3, start=101)
    assert_array_equal(points, kind(3, scramble=False).random(128)[101:])


def test_scipys_wide_sobol_keeps_its_boxes(is_net):
    sampler = ScipySampler(qmc.Sobol, bits=64)
    assert is_net(sampler.sample(64, 2, start=192, random_state=0), 2)


def test_a_centred_design_is_not_randomized():
    assert not ScipySampler(qmc.LatinHypercube, scramble=False)._traits(2).randomized


def test_an_instance_is_not_a_class():
    with pytest.raises(TypeError, match="not an instance"):
        ScipySampler(qmc.Halton(2)).sample(2, 2)


def test_an_engine_that_cannot_be_seeded():
    class Unseeded(qmc.QMCEngine):
        def __init__(self, d):
            super().__init__(d)

        def _random(self, n=1, *, workers=1):
            return self.rng.random((n, self.d))

    with pytest.raises(ValueError, match="different points for the same seed"):
        ScipySampler(Unseeded).sample(2, 2)
