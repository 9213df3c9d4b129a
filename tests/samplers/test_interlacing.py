import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest._kernels import digital
from qmcest.samplers import DigitalNet, Sobol
from qmcest.testing import check_sampler


def digits(points):
    return (np.ldexp(points[..., None], np.arange(1, 53)) % 2).astype(int)


@pytest.mark.parametrize("randomize", [None, "lms", "owen"])
@pytest.mark.parametrize("k", [2, 3])
def test_the_digits_are_those_of_the_scrambled_components(randomize, k):
    parts = digits(Sobol(randomize).sample(70, 2 * k, random_state=0))
    woven = parts.reshape(70, 2, k, 52).swapaxes(2, 3).reshape(70, 2, -1)[..., :52]
    found = digits(Sobol(randomize, interlacing=k).sample(70, 2, random_state=0))
    if randomize == "lms":  # whose digital shift is drawn after the interlacing
        woven, found = woven ^ woven[0], found ^ found[0]
    assert_array_equal(found, woven)


@pytest.mark.parametrize("randomize", ["lms", "owen", "digital_shift", "shift"])
def test_the_contract(randomize):
    check_sampler(Sobol(randomize, interlacing=2))


@pytest.mark.parametrize("randomize", ["lms", "owen"])
@pytest.mark.parametrize("d", [1, 2])
def test_the_rate_on_a_smooth_integrand(randomize, d):
    sampler, m = Sobol(randomize, interlacing=2), np.arange(7, 14)
    points = np.array([sampler.sample(2**13, d, random_state=k) for k in range(100)])
    sums = np.exp(points.sum(axis=2)).cumsum(axis=1)
    errors = sums[:, 2**m - 1] / 2**m - (np.e - 1) ** d
    assert -np.polyfit(m, np.log2(np.mean(errors**2, axis=0)) / 2, 1)[0] > 2


@pytest.mark.parametrize("make", [AdaptiveCVCubature, ReplicatedRQMCCV])
def test_error_bars_hold_at_a_jump(make):
    step = Integral(lambda x: (x[:, 1] < 0.123) + np.exp(x[:, 0]), 2)
    for seed in range(10):
        fit = make(1e-4, sampler=Sobol(interlacing=2), random_state=seed).fit(step)
        assert abs(fit.integral_ - 0.123 - np.e + 1) < fit.error_


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (Sobol(interlacing=0), "interlacing"),
        (DigitalNet([[1, 2]] * 4, 3, interlacing=2), "needs base 2"),
        (DigitalNet([[1, 2]] * 3, interlacing=2), "has 1 dimensions"),
    ],
)
def test_refusals(sampler, message):
    with pytest.raises(ValueError, match=message):
        sampler.sample(2, 2)


@pytest.mark.parametrize("shape", [(1, 3), (3, 3), (4, 2)])
def test_the_kernel_checks_its_shapes(shape):
    with pytest.raises(ValueError):
        digital.interlace(np.ones(shape, np.uint64), np.empty((2, 3), np.uint64))
