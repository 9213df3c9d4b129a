"""Point sets whose first points are badly spread are used whole, or refused."""

import numpy as np
import pytest
from scipy.linalg import pascal

from qmcest import AdaptiveCVCubature, Integral, MLQMCEstimator, ReplicatedRQMCCV
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import DigitalNet, Lattice, Padded, construct_lattice
from qmcest.samplers._prefixes import _strengths
from qmcest.samplers._sobol import _columns


def hammersley(base, m):
    return DigitalNet([np.eye(m, dtype=int), np.eye(m, dtype=int)[::-1]], base)


def polynomial_lattice(modulus, polynomials):
    """Column k holds the digits of x**k q(x) / modulus(x), by long division."""
    m = modulus.bit_length() - 1

    def matrix(rest):
        digits = []
        for _ in range(2 * m):
            digits.append(rest >> m - 1)
            rest = rest << 1 ^ modulus * digits[-1]
        return [digits[row : row + m] for row in range(m)]

    return DigitalNet([matrix(q) for q in polynomials])


def sheared(m):
    """Each coordinate is a sequence, but half of the points lie along the diagonal."""
    second = np.eye(m, dtype=int)
    second[: m // 2] += second[::-1][: m // 2]
    return DigitalNet([np.eye(m, dtype=int), second])


WHOLE = {
    "grid": (DigitalNet([1 << np.arange(14)] * 2, n_digits=14), 2**14),
    "hammersley": (hammersley(2, 13), 2**13),
    "polynomial": (polynomial_lattice(0b1000001010011, [1, 2671]), 2**12),
    "sheared": (sheared(14), 2**14),
    "padded": (Padded(hammersley(2, 12), 2), 2**12),
    "lattice": (Lattice([1, 2**12 + 1], n_points=2**20), 2**16),
}
over_whole = pytest.mark.parametrize(("sampler", "size"), WHOLE.values(), ids=WHOLE)
PRODUCT = Integral(lambda x: x[:, 0] * x[:, 1], 2)


@pytest.mark.parametrize("base", [2, 3, 7])
def test_strengths_count_the_cells_that_are_hit(base):
    matrices = np.random.default_rng(base).integers(base, size=(40, 4, 4))
    points = DigitalNet(matrices, base, None).sample(base**4, 40)
    cells = np.rint(points * base**4).astype(int)
    for x, strengths in zip(cells.T, _strengths(matrices, base), strict=True):
        for k, strength in enumerate(strengths):
            hit = [len(set(x[: base**k] // base ** (4 - r))) for r in range(5)]
            assert strength == max(r for r in range(5) if hit[r] == base**r)


@over_whole
def test_the_size_from_which_a_set_is_good(sampler, size):
    assert sampler._fewest_points(2) == size


@pytest.mark.parametrize("name", ["hammersley", "polynomial", "sheared", "padded"])
def test_the_adaptive_estimator_starts_with_the_whole_net(name):
    sampler, size = WHOLE[name]
    fit = AdaptiveCVCubature(0.2, sampler=sampler, random_state=0).fit(PRODUCT)
    assert fit.history_[0]["n_samples"] == size
    assert abs(fit.integral_ - 0.25) <= fit.error_


@pytest.mark.parametrize(
    "options", [{}, {"atol": 1e-3}, {"coef": "internal", "n_replicates": 1}]
)
@pytest.mark.parametrize(("base", "m"), [(2, 12), (3, 7), (5, 5)])
def test_each_replicate_is_the_whole_net(base, m, options):
    sampler = hammersley(base, m)
    fit = ReplicatedRQMCCV(sampler=sampler, n_points=64, random_state=0, **options)
    fit.fit(PRODUCT)
    assert fit.n_samples_ % base**m == 0
    assert abs(fit.integral_ - 0.25) <= fit.error_


@over_whole
def test_a_set_that_cannot_be_used_whole_is_refused(sampler, size):
    for kind, budget in (AdaptiveCVCubature, size // 2), (ReplicatedRQMCCV, 8 * size):
        with pytest.raises(ValueError, match=f"only from {size:,} points.*max_samples"):
            kind(sampler=sampler, max_samples=budget).fit(PRODUCT)


@pytest.mark.parametrize("sampler", [hammersley(3, 6), Lattice([1, 55], n_points=89)])
def test_levels_refuse_a_set_that_cannot_grow(sampler):
    option = AsianOption(BlackScholes(100, 0.05, 0.2), 100, 1)
    with pytest.raises(ValueError, match="Use a sequence"):
        MLQMCEstimator(0.1, sampler=sampler).fit(option)


def test_sequences_may_be_used_from_the_first_point():
    faure = [np.linalg.matrix_power(pascal(8, "upper"), j) % 5 for j in range(5)]
    sobol = _columns(512)
    # Interlacing the digits of two coordinates gives a sequence of higher order.
    digits = (
        sobol[:20, np.newaxis, :16] >> np.arange(51, 35, -1, dtype="u8")[:, None] & 1
    )
    interlaced = digits.reshape(10, 2, 16, 16).swapaxes(1, 2).reshape(10, 32, 16)
    for sampler, d in [
        (DigitalNet(faure, 5), 5),
        (DigitalNet(interlaced), 10),
        *((DigitalNet(sobol[:, :m], n_digits=52), 512) for m in (1, 5, 12, 32, 52)),
        (Lattice(Lattice()._rule()[0], n_points=2**22), 100),
        (construct_lattice(10, 2**14), 10),
    ]:
        assert sampler._fewest_points(d) == 1
