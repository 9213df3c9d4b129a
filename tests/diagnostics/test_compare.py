import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from scipy.stats import qmc

from qmcest import Integral
from qmcest.diagnostics import compare_samplers
from qmcest.finance import AsianOption, BlackScholes
from qmcest.measures import Gaussian
from qmcest.problems import LinearProduct, SobolG
from qmcest.samplers import (
    Faure,
    Halton,
    Lattice,
    Sampler,
    ScipySampler,
    Sobol,
    Stratified,
)

SQUARE = Integral(lambda x: x[:, 0] ** 2, 1, exact=1 / 3)


class Kronecker(Sampler):
    def __init__(self, randomize=True):
        self.randomize = randomize

    def sample(self, n, d, *, start=0, random_state=None):
        shift = np.random.default_rng(random_state).random(d) if self.randomize else 0
        return (np.arange(start, start + n)[:, None] * np.sqrt([2, 3])[:d] + shift) % 1


def test_statistics_against_the_points_in_one_pass():
    seen = []

    def f(x):
        seen.extend(x[:, 0])
        return x[:, 0]

    sizes = [50, 3, 50, 17]
    problem = Integral(f, 1, exact=0.5)
    result = compare_samplers(problem, {"a": "halton"}, sizes, n_replicates=4)
    runs = np.reshape(seen, (5, 50))
    means = np.array([runs[:, :n].mean(axis=1) for n in sizes]).T
    errors = abs(means - 0.5)
    assert result.n_points.tolist() == sizes
    assert_array_equal(runs[4], Halton(None).sample(50, 1)[:, 0])
    assert_allclose(result.abs_error["a"], errors[4])
    assert_allclose(result.mean_abs_error["a"], errors[:4].mean(axis=0))
    assert_allclose(result.variance["a"], means[:4].var(axis=0, ddof=1))
    assert_allclose(result.rmse["a"], np.sqrt((errors[:4] ** 2).mean(axis=0)))
    slope = np.polyfit(np.log(sizes[1:]), np.log(result.rmse["a"][1:]), 1)[0]
    assert result.rate["a"] == pytest.approx(-slope)


def test_rates_and_which_samplers_have_which_measures():
    samplers = {
        "iid": "iid",
        "grid": Stratified(),
        "owen": Sobol("owen"),
        "plain": Sobol(None),
        "own": Kronecker(),
        "scipy": ScipySampler(qmc.Halton),
        "hypercube": ScipySampler(qmc.LatinHypercube),
    }
    result = compare_samplers(SQUARE, samplers, [1000, 16, 64, 256], random_state=0)
    for label, rate in {"iid": 0.5, "grid": 1.5, "own": 1, "hypercube": 1.5}.items():
        assert result.rate[label] == pytest.approx(rate, abs=0.2)
    unrandomized = {k for k in samplers if np.isfinite(result.abs_error[k]).all()}
    assert unrandomized == {"owen", "plain", "own", "scipy"}
    assert np.isnan(result.variance["plain"]).all()
    for other in ("owen", "scipy"):
        assert_allclose(result.rmse["plain"], result.abs_error[other])
    assert samplers["owen"].randomize == "owen"


def test_results_depend_on_neither_workers_nor_company():
    problem, sizes = SobolG(1, 40), [100, 20_000]
    options = {"n_replicates": 3, "random_state": 0}
    alone = compare_samplers(problem, "sobol", sizes, **options)
    shared = compare_samplers(problem, ["iid", "sobol"], sizes, n_jobs=2, **options)
    assert_array_equal(alone.rmse["sobol"], shared.rmse["sobol"])


def test_faure_against_gf1():
    samplers = {"plain": Faure(97), "gf1": Faure(97, "gf1")}
    result = compare_samplers(LinearProduct(96, 0.25), samplers, 50_000, n_replicates=0)
    assert result.abs_error["plain"] > 3
    assert result.abs_error["gf1"] < 0.02
    assert np.isnan([*result.rmse["gf1"], result.rate["gf1"]]).all()


def test_the_origin_maps_to_the_median():
    problem = Integral(lambda z: np.exp(z[:, 0]), Gaussian(0, 1), exact=0)
    result = compare_samplers(problem, "sobol", 3, n_replicates=0)
    assert_allclose(result.abs_error["sobol"], (2 + np.exp(special.ndtri(0.25))) / 3)


def test_a_pole_at_the_origin_costs_only_the_unrandomized_points():
    problem = Integral(lambda x: special.psi(x[:, 0]), 1, exact=0)
    with pytest.warns(UserWarning, match="unrandomized points of 'sobol'.*not finite"):
        result = compare_samplers(problem, "sobol", 8)
    assert np.isnan(result.abs_error["sobol"]) & np.isfinite(result.rmse["sobol"])
    with pytest.raises(ValueError, match="not finite"):
        compare_samplers(problem, Sobol(None), 8)


def test_reference_is_computed_and_controls_are_left_out():
    model = BlackScholes(100, 0.05, 0.3)
    first, second = (
        compare_samplers(
            AsianOption(model, 120, 1, n_steps=16, controls=c),
            "sobol",
            256,
            random_state=0,
        )
        for c in ("auto", ())
    )
    assert_array_equal(first.variance["sobol"], second.variance["sobol"])
    assert abs(first.reference - 2.161163) < first.reference_error < 1e-3
    assert "computed, +-" in str(first)


def test_a_reference_that_is_too_coarse_gives_a_warning():
    problem = Integral(lambda x: np.sin(2 * np.pi * (x[:, 0] + 3 * x[:, 1])), 2)
    with pytest.warns(UserWarning, match="smallest errors of 'lattice', so"):
        compare_samplers(problem, ["iid", "lattice"], 1024, random_state=0)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_several_outputs_at_any_scale(scale):
    problem = Integral(lambda x: x**2 * [1, scale], 1, exact=[1 / 3, scale / 3])
    result = compare_samplers(problem, "sobol", [8, 64, 512], random_state=0)
    for name in ("abs_error", "mean_abs_error", "rmse"):
        unit, scaled = getattr(result, name)["sobol"].T
        assert_allclose(scaled / scale, unit, rtol=1e-6)
    assert_allclose(*result.rate["sobol"], rtol=1e-6)
    assert len(str(result).splitlines()) == 1 + 6 + 1 + 2


def test_no_error_has_no_rate():
    result = compare_samplers(LinearProduct(2, 0), "sobol", [2, 4])
    assert not result.rmse["sobol"].any()
    assert np.isnan(result.rate["sobol"])


def test_csv_columns_and_labels(tmp_path):
    risky = ["=A1", "+1", "-1", "@x", "\t=A1", "\r=1", " =1", "\uff1dA1", "'quoted"]
    safe = ["Sobol'", 'a,"b"\nc', "a;=1", "Serré", "", 7]
    samplers = dict.fromkeys(risky + safe, "iid")
    result = compare_samplers(SQUARE, samplers, [4, 8], n_replicates=2)
    result.to_csv(path := tmp_path / "table.csv")
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == (
        "sampler,output,n_points,n_replicates,abs_error,mean_abs_error,variance,rmse,"
        "rate,reference,reference_error"
    )
    assert [row[0] for row in rows[::2]] == [f"'{x}" for x in risky] + list(
        map(str, safe)
    )
    assert rows[1][1:5] == ["0", "8", "2", ""]
    assert list(map(float, rows[1][7:])) == [
        result.rmse["=A1"][1],
        result.rate["=A1"],
        1 / 3,
        0,
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samplers": {}}, "at least one sampler"),
        ({"samplers": [Sobol(), Sobol()]}, "print alike"),
        ({"samplers": {"a": "iid", "b": "sobel"}}, r"samplers\['b'\] must be"),
        ({"samplers": {"a": "iid", "b": Faure(4)}}, "Sampler 'b': base"),
        ({"samplers": Lattice([1], n_points=5), "n_points": [5, 3]}, "fixed rule"),
        ({"samplers": ["iid", Lattice([1], n_points=4)]}, "has 4 points"),
        ({"samplers": "iid", "n_replicates": 0}, "needs replicates"),
        ({"n_points": []}, "at least one size"),
        ({"n_points": [4, 0]}, "at least 1"),
        ({"n_points": 2.5}, "integer"),
        ({"n_points": [4, 2**50]}, "n_points must be at most 1,099,511,627,776"),
        ({"n_replicates": -1}, "n_replicates"),
        ({"exact": np.nan}, "exact must be finite"),
    ],
)
def test_bad_arguments_are_found_before_any_work(options, message):
    problem = Integral(lambda x: pytest.fail("evaluated"), 1)
    with pytest.raises(ValueError, match=message):
        compare_samplers(problem, **{"samplers": "sobol", "n_points": 8} | options)


def test_exact_must_fit_the_outputs():
    with pytest.raises(ValueError, match="each of the 2 outputs"):
        compare_samplers(Integral(lambda x: x, 2), "sobol", 8, exact=0.5)


@pytest.mark.parametrize("shape", [(2, 1), (2, 2)])
@pytest.mark.parametrize("given", [True, False])
def test_outputs_with_several_axes_are_compared_as_flat_ones(shape, given):
    means = np.arange(1, np.prod(shape) + 1) / 2

    def compare(truth):
        problem = Integral(lambda x: np.multiply.outer(2 * x[:, 0], truth), 1)
        exact = truth if given else None
        return compare_samplers(problem, "iid", [8, 32], exact=exact, random_state=0)

    shaped, flat = compare(means.reshape(shape)), compare(means)
    assert_allclose(shaped.rmse["iid"], flat.rmse["iid"])
    assert repr(shaped) == repr(flat)
