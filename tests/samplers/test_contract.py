"""What holds for every sampler."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import qmc_quad
from scipy.stats import qmc
from sklearn.base import clone

from qmcest.samplers import (
    IID,
    DigitalNet,
    Faure,
    Halton,
    Lattice,
    Padded,
    Sampler,
    ScipySampler,
    Sobol,
    Stratified,
)
from qmcest.samplers._names import as_sampler


class Kronecker(Sampler):
    def __init__(self, power=0.5):
        self.power = power

    def sample(self, n, d, *, start=0, random_state=None):
        shift = np.random.default_rng(random_state).random(d)
        step = (np.arange(d) + np.pi) ** self.power
        return (np.arange(start, start + n)[:, None] * step + shift) % 1


def triangular(base, m):
    entries = np.random.default_rng(base).integers(base, size=(50, m, m))
    return np.triu(entries, 1) + np.eye(m, dtype=int)


DIGITAL = ["lms", "owen", "digital_shift", "shift"]
SEQUENCES = {
    **{f"sobol-{r}": Sobol(r) for r in DIGITAL},
    **{f"faure-{r}": Faure(randomize=r) for r in DIGITAL},
    **{
        f"halton-{r}": Halton(r)
        for r in ["permutation", "digital_shift", "padic_shift", "shift"]
    },
    "halton-rr2": Halton("digital_shift", "rr2"),
    "faure-factors": Faure(53, np.arange(2, 52), "digital_shift"),
    "net-2": DigitalNet(triangular(2, 14)),
    "net-5": DigitalNet(triangular(5, 6), 5, "owen"),
    "lattice": Lattice(),
    "iid": IID(),
    "padded": Padded(Halton(), 2),
    "padded-subclass": Padded(Kronecker(), 2),
    "scipy-sobol": ScipySampler(qmc.Sobol),
    "subclass": Kronecker(),
}
DESIGNS = {
    "stratified": Stratified(),
    "latin": ScipySampler(qmc.LatinHypercube),
    "padded-stratified": Padded(Stratified(), 2),
}
ALL = SEQUENCES | DESIGNS
BUILT_IN = {name: s for name, s in ALL.items() if name != "subclass"}
PLAIN = {
    "sobol": Sobol(None),
    "faure": Faure(randomize=None),
    "halton": Halton(None),
    "net": DigitalNet(triangular(3, 5), 3, None),
    "lattice": Lattice(randomize=None),
    "fixed": Lattice([1, 3, 5], None, n_points=31),
    "scipy": ScipySampler(qmc.Halton, scramble=False),
}


def over(samplers):
    return pytest.mark.parametrize("sampler", samplers.values(), ids=samplers)


@over(ALL)
@pytest.mark.parametrize(
    ("n", "d"), [(0, 1), (1, 1), (2, 1), (0, 3), (2, 50), (300, 3)]
)
def test_shape_and_range(sampler, n, d):
    points = sampler.sample(n, d, random_state=0)
    assert points.shape == (n, d)
    assert points.dtype == np.float64
    assert ((points > 0) & (points < 1)).all()
    assert len(np.unique(points, axis=0)) == n


@over(SEQUENCES)
def test_pieces_are_the_whole(sampler):
    cuts = [0, 3, 8, 9, 47, 64, 700, 3001]
    pieces = [
        sampler.sample(n, 4, start=start, random_state=1)
        for start, n in zip(cuts, np.diff(cuts), strict=False)
    ]
    assert_array_equal(np.vstack(pieces), sampler.sample(3001, 4, random_state=1))
    assert sampler._traits(4).extensible


@over(ALL)
def test_a_stream_fills_any_view_from_any_thread(sampler):
    stream, whole = sampler._open(3, 5 << 32, 1000), np.empty((3, 1000))
    sampler._open(3, 5 << 32, 1000).fill(whole, 0)
    frame = np.full((6, 1002), -1.0)
    view = frame[::2, 1:-1]
    with ThreadPoolExecutor(4) as pool:
        starts = np.random.default_rng(0).permutation(range(0, 1000, 37)).tolist()
        list(pool.map(lambda i: stream.fill(view[:, i : i + 37], i), starts))
    assert_array_equal(view, whole)
    assert (frame == -1).sum() == frame.size - whole.size


@over(ALL)
def test_each_point_is_uniform(sampler, replicates):
    assert sampler._traits(3).randomized
    count = 40 if isinstance(sampler, ScipySampler) else 300
    points = replicates(sampler, count, 6, 3)[:, [0, 5]]
    assert stats.kstest(points, "uniform").pvalue.min() > 1e-5
    assert abs(np.corrcoef(points[:, 1].T) - np.eye(3)).max() < 4.5 / count**0.5


@over(ALL)
def test_points_are_not_on_a_coarse_grid(sampler):
    low = sampler.sample(1, 50, random_state=0) * 2.0**44 % 1
    assert stats.kstest(low.ravel(), "uniform").pvalue > 1e-4


@over(ALL)
def test_seeds(sampler):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other, fresh = (
        sampler.sample(4, 2, random_state=seed) for seed in (0, 0, 1, None)
    )
    assert_array_equal(first, again)
    assert (first != other).all()
    assert (first != fresh).all()
    rng = np.random.default_rng(0)
    assert len({sampler.engine(2, rng).random(4).tobytes() for _ in range(3)}) == 3
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize(
    "kind", [np.random.SeedSequence, np.random.RandomState, np.int8]
)
def test_kinds_of_seed(kind):
    points = Sobol().sample(4, 2, random_state=kind(3))
    assert_array_equal(Sobol().engine(2, kind(3)).random(4), points)


@over(ALL)
def test_copies_give_the_same_points(sampler):
    expected = sampler.sample(5, 3, random_state=0)
    rebuilt = type(sampler)(**sampler.get_params(deep=False))
    copies = [clone(sampler), rebuilt]
    if "Kronecker" not in repr(sampler):  # this module cannot be imported by name
        copies.append(pickle.loads(pickle.dumps(sampler)))
    for copy in copies:
        assert_array_equal(copy.sample(5, 3, random_state=0), expected)


@over(SEQUENCES)
def test_engine_follows_the_sequence(sampler):
    expected, engine = sampler.sample(12, 3, random_state=7), sampler.engine(3, 7)
    assert_array_equal(engine.random(3), expected[:3])
    assert_array_equal(engine.fast_forward(4).random(5), expected[7:])
    assert_array_equal(engine.reset().random(12), expected)


@over(DESIGNS)
def test_engine_draws_a_whole_design_each_time(sampler):
    engine = sampler.engine(1, 0)
    first, second = engine.random(10), engine.random(10)
    for points in (first, second):
        assert sorted((10 * points[:, 0]).astype(int)) == list(range(10))
    assert not np.isin(first, second).any()
    assert_array_equal(engine.reset().random(10), first)
    assert not sampler._traits(1).extensible


@over(ALL)
def test_engine_in_scipy(sampler):
    result = qmc_quad(
        lambda x: x[0] * x[1], [0, 0], [1, 2], n_points=256, qrng=sampler.engine(2, 0)
    )
    assert 0 < result.standard_error < 0.05
    # 3.5 is the 99% point of Student's t with 7 degrees of freedom.
    assert abs(result.integral - 1) < 3.5 * result.standard_error
    cov = [[1, 0.5], [0.5, 1]]
    normal = qmc.MultivariateNormalQMC([0, 0], cov, engine=sampler.engine(2, 0))
    assert_allclose(np.cov(normal.random(2048).T), cov, atol=0.12)


@over(PLAIN)
def test_unrandomized_points_start_at_the_origin(sampler):
    points = sampler.sample(9, 3)
    assert (points[0] == 0).all()
    assert_array_equal(points, sampler.sample(9, 3, random_state=5))
    assert not sampler._traits(3).randomized
    assert not Padded(sampler, 2)._traits(3).randomized


@over(BUILT_IN | PLAIN)
def test_the_end_of_a_sequence_is_an_error(sampler):
    limit = sampler._traits(3).max_points
    with pytest.raises(ValueError, match=f"has {limit:,} points"):
        sampler.sample(2, 3, start=limit - 1)
    if not isinstance(sampler, ScipySampler):
        last = sampler.sample(2, 3, start=limit - 2, random_state=0)
        assert ((last >= 0) & (last < 1)).all()


@pytest.mark.parametrize(
    ("sampler", "limit"),
    [
        (Sobol(), 21201),
        (Lattice(), 4096),
        (Lattice([1, 3]), 2),
        (Halton(), 100_000),
        (Halton(multipliers=[1, 2]), 2),
        (Faure(base=5), 5),
        (DigitalNet([[2, 1]]), 1),
    ],
)
def test_padding_is_the_way_past_the_last_dimension(sampler, limit):
    with pytest.raises(ValueError, match=rf"Padded\(sampler, {limit}\)"):
        sampler.sample(2, limit + 1)
    points = Padded(sampler, limit).sample(2, limit + 1, random_state=0)
    assert_array_equal(points[:, :limit], sampler.sample(2, limit, random_state=0))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"n": -1}, ValueError, "n must be at least 0"),
        ({"n": 2.5}, ValueError, "n must be an integer"),
        ({"d": 0}, ValueError, "d must be at least 1"),
        ({"d": "2"}, TypeError, "d must be an integer"),
        ({"start": -1}, ValueError, "start must be at least 0"),
        ({"random_state": "seed"}, ValueError, "random_state must be"),
        ({"n": 2**50}, MemoryError, "in pieces"),
    ],
)
def test_bad_requests(arguments, error, message):
    with pytest.raises(error, match=message):
        Sobol().sample(**({"n": 2, "d": 2} | arguments))


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (Sobol("scramble"), "randomize must be one of"),
        (Lattice(randomize="lms"), "randomize must be one of"),
        (Halton("owen"), "randomize must be one of"),
        (Halton(multipliers="rr"), "multipliers"),
        (Halton(multipliers=[1, 3]), r"multipliers\[1\] must not be a multiple"),
        (Faure(base=9), "must be a prime, such as 11"),
        (Faure(factors="gf2"), "factors"),
        (Faure(factors="gf1", base=5003), "at most 4096"),
        (Faure(5, [1, 10]), r"factors\[1\] must not be a multiple"),
        (Lattice([1, 2.5]), "entry of vector must be an integer"),
        (Lattice([1, -3]), "entry of vector must be at least 0"),
        (Lattice([1, 2**64]), "entry of vector must be at most"),
        (Lattice([[1, 3]]), "vector must be a non-empty 1-D"),
        (Lattice([2, 4]), "points would repeat"),
        (Lattice(n_points=89), "default vector is for powers of 2"),
        (Lattice([1, 3], n_points=2**32 + 1), "unless a power of 2"),
        (DigitalNet([[[2]], [[1]]]), "digit in matrices must be at most 1"),
        (DigitalNet([[1, 2], [1]]), "matrices must be a non-empty 2-D or 3-D"),
        (DigitalNet([[4, 2], [4, 6]], n_digits=2), "n_digits must be at least 3"),
        (Padded(Sobol(), 0), "n_dims must be at least 1"),
        (Padded("sobel", 1), "sampler must be one of"),
        (ScipySampler(qmc.Sobol, seed=1), "sets 'seed' itself"),
    ],
)
def test_bad_parameters_are_reported_on_use(sampler, message):
    with pytest.raises(ValueError, match=message):
        sampler.sample(1, 2)
    with pytest.raises(ValueError, match=message):
        sampler.engine(2)


@pytest.mark.parametrize(
    ("sampler", "d", "expected"),
    [
        (Sobol(), 3, (2, "walsh", False)),
        (Sobol("owen"), 3, (2, "walsh", False)),
        (Sobol("digital_shift"), 3, (2, "walsh", True)),
        (Sobol("shift"), 3, (2, None, False)),
        (Faure(), 2, (2, "walsh", False)),
        (Faure(randomize="digital_shift"), 16, (17, None, False)),
        (Halton(), 3, (2, None, False)),
        (Padded("lattice", 2), 3, (2, "fourier", False)),
        (Lattice([1, 55], n_points=89), 2, (2, None, False)),
    ],
)
def test_traits(sampler, d, expected):
    traits = sampler._traits(d)
    assert (traits.base, traits.spectrum, traits.digital_shift_only) == expected


@pytest.mark.parametrize("kind", [Sobol, Lattice, Halton, Faure, IID])
def test_names(kind):
    assert type(as_sampler(kind.__name__.lower())) is kind


def test_nested_parameters():
    padded = Padded(ScipySampler(qmc.Halton), 1).set_params(sampler__scramble=False)
    assert padded.get_params()["sampler__scramble"] is False
    assert clone(padded).sample(3, 2)[:, 0].tolist() == [0, 0.5, 0.25]
    assert repr(padded.sampler) == "ScipySampler(Halton, scramble=False)"
