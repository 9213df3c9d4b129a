import sys

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.diagnostics import (
    ConvergenceDisplay,
    ProjectionDisplay,
    SobolIndicesDisplay,
    SpectrumDisplay,
    compare_samplers,
)
from qmcest.finance import AsianOption, BlackScholes
from qmcest.problems import Keister, LinearProduct
from qmcest.samplers import Faure


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_comparison_plot_sorts_sizes_and_shows_any_label():
    samplers = {"_a": "sobol", r"$\oops$": "halton", "iid": "iid"}
    result = compare_samplers(Keister(2), samplers, [64, 4, 16], n_replicates=3)
    display = result.plot()
    display.figure_.canvas.draw()
    assert_array_equal(display.lines_["iid"].get_xdata(), [4, 16, 64])
    assert_array_equal(display.lines_["iid"].get_ydata(), result.rmse["iid"][[1, 2, 0]])
    assert len(display.ax_.get_legend().get_texts()) == 3
    ax = plt.subplots()[1]
    display = result.plot("abs_error", ax=ax)
    assert display.ax_ is ax
    assert list(display.lines_) == ["_a", r"$\oops$"]
    with pytest.raises(ValueError, match="measure must be one of"):
        result.plot("error")
    with pytest.raises(ValueError, match="output must be at most 0"):
        result.plot(output=1)


def test_nothing_to_show_is_no_error():
    problem = LinearProduct(2, 0)
    display = compare_samplers(problem, "sobol", [2, 4]).plot()
    display.figure_.canvas.draw()
    assert not display.lines_
    display = SpectrumDisplay.from_estimator(AdaptiveCVCubature().fit(problem))
    display.figure_.canvas.draw()
    assert display.controlled is None


@pytest.mark.parametrize("kind", [AdaptiveCVCubature, ReplicatedRQMCCV])
def test_history_of_one_output(kind):
    estimator = kind(atol=1e-5, random_state=0)
    pipeline = make_pipeline(estimator).fit(
        Integral(lambda x: np.exp(x * x[:, ::-1] * [1, 2]), 2)
    )
    display = ConvergenceDisplay.from_estimator(pipeline, label="fit", output=1)
    last = display.lines_["fit"].get_xydata()[-1]
    assert last.tolist() == [estimator.n_samples_, estimator.error_[1]]


@pytest.mark.parametrize("sampler", ["sobol", "lattice"])
def test_the_band_of_the_spectrum_gives_the_cone_bound(sampler):
    option = AsianOption(BlackScholes(100, 0.05, 0.3), 100, 1, n_steps=8)
    estimator = AdaptiveCVCubature(
        0.1, sampler=sampler, error_bound="cone", random_state=0
    )
    display = SpectrumDisplay.from_estimator(estimator.fit(option))
    band, n = slice(*display.band), estimator.n_samples_
    assert 5 / n * display.controlled[band].sum() == pytest.approx(estimator.error_)
    assert display.coefficients[band].sum() > 3 * display.controlled[band].sum()


def test_projection():
    sampler = Faure(randomize=None)
    display = ProjectionDisplay.from_sampler(sampler, 99, 50, coordinates=(49, 3))
    assert_array_equal(
        display.scatter_.get_offsets(), sampler.sample(99, 50)[:, [49, 3]]
    )
    with pytest.raises(ValueError, match="coordinates must be at most 1"):
        ProjectionDisplay(np.eye(2), (0, 2))


def test_refusals(monkeypatch):
    with pytest.raises(NotFittedError):
        SpectrumDisplay.from_estimator(AdaptiveCVCubature())
    with pytest.raises(TypeError, match="keeps no spectrum"):
        SpectrumDisplay.from_estimator(ReplicatedRQMCCV().fit(Keister(1)))
    with pytest.raises(TypeError, match="fitted qmcest estimator"):
        ConvergenceDisplay.from_estimator(Keister(1))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        ProjectionDisplay(np.eye(2)).plot()


def test_names_of_inputs_are_plain_text():
    display = SobolIndicesDisplay([0.1], [0.2], names=["cost_$ per sale_$"]).plot()
    display.figure_.canvas.draw()
