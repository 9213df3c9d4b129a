"""The README's examples are right, and its figures are those of the benchmarks' tables."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def results():
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", README, re.DOTALL):
        exec(block.replace("AutoCubature(", "AutoCubature(random_state=0, "), namespace)
    return namespace


def test_the_first_integral(results):
    assert results["fit"].integral_ == pytest.approx((np.e - 1) ** 3, abs=1e-6)


def test_the_evidence_and_the_posterior_mean_match_a_grid(results):
    nodes = np.arange(-5, 15, 0.05)
    theta = np.dstack(np.meshgrid(nodes, nodes)).reshape(-1, 2)
    logs = results["log_likelihood"](theta) + stats.norm(0, 5).logpdf(theta).sum(axis=1)
    mass = np.exp(logs) * 0.05**2
    assert results["log_evidence"] == pytest.approx(np.log(mass.sum()), abs=1e-3)
    means = results["intercept"], results["slope"]
    assert means == pytest.approx(mass @ theta / mass.sum(), rel=1e-3)


def test_the_chance_of_failure_matches_quadrature(results):
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    capacity = np.outer(np.pi * (20 + 0.2 * z) ** 2 / 4, 450 * np.exp(0.06 * z))
    exact = weights @ stats.gumbel_r(50e3, 5e3).sf(capacity) @ weights / (2 * np.pi)
    assert results["failure"] == pytest.approx(exact, rel=0.01)
    assert round(np.log10(exact)) == -7


def test_the_asian_call_is_worth_about_the_european_over_root_3(results):
    european = results["AsianOption"](results["model"], 100, 1, n_steps=1)
    assert (
        0.5
        < results["price"] / results["AutoCubature"](0.05).fit_predict(european)
        < 0.7
    )
    assert 0.5 < results["delta"] < 0.7


def table(name, title=""):
    """Return the rows of a benchmark's first table with a title, as dicts by column."""
    text = (ROOT / "docs" / "tables" / f"{name}.rst").read_text(encoding="utf-8")
    lines = text[text.index(title) :].splitlines()
    top, _, end = [k for k, line in enumerate(lines) if line.startswith("==")][:3]
    spans = [slice(*found.span()) for found in re.finditer("=+", lines[top])]
    head, _, *body = ([line[x].strip() for x in spans] for line in lines[top + 1 : end])
    return [dict(zip(head, row, strict=True)) for row in body]


def cell(rows, column, *keys):
    (row,) = (row for row in rows if set(keys) <= set(row.values()))
    return row[column]


def quoted(heading):
    """Return the rows of the table under one of the README's headings."""
    section = README.split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = [line for line in section.splitlines() if line.startswith("|")]
    return [[x.strip() for x in row.split("|")[1:-1]] for row in rows[2:]]


def reliability():
    def row(name, misses, column, answers, answered):
        worst = max(float(each[column].rstrip("%")) for each in misses)
        groups = "**all ordinary**", "**all hard**"
        shares = [cell(answers, answered, group).split(",")[0] for group in groups]
        return [name, cell(misses, column, "**all**"), f"{worst:.1f}%", *shares]

    auto = table("auto", "AutoCubature beside")
    yield row("`AutoCubature`", auto, "wrong", auto, "answers")
    misses, answers = table("families"), table("families", "Answers on")
    for name, column in {
        "`AdaptiveCVCubature`": "adaptive, Sobol'",
        "the same on a lattice": "adaptive, lattice",
        "`ReplicatedRQMCCV`": "replicated, Sobol'",
        "the same on lattices": "replicated, lattice",
    }.items():
        yield row(name, misses, column, answers, column)
    levels = table("multilevel_reliability")
    name = "`MLQMCEstimator`, whose `error_` is an RMSE, at three times that"
    yield row(name, levels, "misses", levels, "confident")


def speed():
    fits, timed = table("speed"), table("pipelines_speed")
    asian, fast = "Asian call with control, 2^17", "times as fast"
    work = "64-step Asian call, equal points"
    yield [work, "QMCPy", cell(fits, fast, asian, "QMCPy CubQMCNetG")]
    yield ["the same", "QuantLib", cell(fits, fast, asian, "QuantLib, low discrepancy")]
    for work, method in {
        "the same to 1e-4, by default `AdaptiveCVCubature`": "``AdaptiveCVCubature``",
        "the same to 1e-4, by default `AutoCubature`": "``AutoCubature``, trials included",
    }.items():
        yield [work, "QMCPy", cell(timed, f"{fast} as QMCPy", method)]
    for work, name in {
        "a NumPy integrand in 3 dimensions, 2^20 points": "exp(sum x), d = 3, 2^20",
        "a similar one, 2^10 points": "exp(mean x), d = 3, 2^10",
    }.items():
        yield [work, "QMCPy", cell(fits, fast, name)]
    rule = cell(table("multilevel_speed", "a European"), fast, "qmcest, default rule")
    yield ["a small multilevel fit, equal tolerance", "plain NumPy", rule]
    points = cell(table("samplers_speed"), "speed-up", "``Sobol()``, 2^18 points")
    yield ["2^18 scrambled Sobol' points in 32 dimensions", "SciPy", points]


def memory():
    rows = table("scaling", "Memory of")
    plain, control = (cell(rows, x, "sobol") for x in ("one output", "with a control"))
    lattice = cell(rows, "with a control", "lattice")
    return (
        f"{plain} bytes a point, {control} with a control, and {lattice} with a control on "
        "a lattice."
    )


def test_the_reliability_figures():
    assert quoted("Reliability") == list(reliability())


def test_the_speed_figures():
    assert quoted("Speed") == list(speed())
    (build,) = re.findall(r"On one (\S+) core", README)
    assert table("speed", f"Speed with the {build.lower()} kernels")


def test_the_memory_figures():
    assert memory() in " ".join(README.split())
