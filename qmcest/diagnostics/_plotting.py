"""What the displays share, beginning with the optional import of matplotlib."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from qmcest._validation import check_int
from qmcest.estimators._base import BaseCubature


def import_pyplot() -> Any:
    """Return ``matplotlib.pyplot``, or say how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with `pip install matplotlib`, or "
            "install qmcest with its [plot] extra."
        ) from error
    return pyplot


def get_axes(ax: Any) -> Any:
    """Return the given axes, or those of a new figure."""
    return import_pyplot().subplots(layout="constrained")[1] if ax is None else ax


def plain_text(label: Any) -> str:
    """Escape a label, so that matplotlib reads no formula between dollar signs."""
    return str(label).replace("$", r"\$")


def fitted_estimator(estimator: Any) -> Any:
    """Return a fitted estimator, which may be the last step of a pipeline."""
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, BaseCubature):
        raise TypeError(
            "estimator must be a fitted qmcest estimator, or a pipeline that ends in "
            f"one, got {estimator!r:.80}."
        )
    check_is_fitted(estimator)
    return estimator


def check_output(output: int, n_outputs: int) -> int:
    """Accept the index of one of a problem's outputs."""
    return check_int("output", output, high=n_outputs - 1)
