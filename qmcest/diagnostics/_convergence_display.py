"""The plot of errors against the number of points."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest.diagnostics._plotting import (
    check_output,
    fitted_estimator,
    get_axes,
    plain_text,
)

# Seven markers and matplotlib's ten colours tell seventy lines apart.
_MARKERS = "os^DvPX"
_MAX_MARKED_SIZES = 40  # with more sizes, markers would hide the lines


class ConvergenceDisplay:
    """Errors against the number of points, on logarithmic axes.

    Make one with :meth:`from_estimator`, or with the ``plot`` method of the result of
    :func:`compare_samplers`.

    Parameters
    ----------
    n_points : array_like of shape (n_sizes,)
        The sizes.
    errors : dict of array_like of shape (n_sizes,)
        A curve for each label. Values that are 0 or NaN are left out.
    name : str, default="Error"
        What the curves measure.
    floor : float, default=None
        The error of the reference value, below which the curves mean little.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where the plot is.
    lines_ : dict of matplotlib Line2D
        The line of each label that has something to show.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.diagnostics import ConvergenceDisplay
    >>> from qmcest.problems import Keister
    >>> estimator = AdaptiveCVCubature(atol=1e-4, random_state=0).fit(Keister(3))
    >>> list(ConvergenceDisplay.from_estimator(estimator).lines_)
    ['AdaptiveCVCubature']
    """

    def __init__(
        self,
        n_points: ArrayLike,
        errors: Mapping[Any, ArrayLike],
        *,
        name: str = "Error",
        floor: float | None = None,
    ) -> None:
        self.n_points = np.asarray(n_points)
        self.errors = {label: np.asarray(y, float) for label, y in errors.items()}
        self.name = name
        self.floor = floor
        if any(y.shape != (self.n_points.size,) for y in self.errors.values()):
            raise ValueError("Each of errors must have one value for each of n_points.")

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        label: str | None = None,
        output: int = 0,
        ax: Any = None,
    ) -> Self:
        """Plot the error that an estimator reported after each round.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted estimator.
        label : str, default=None
            The entry in the legend. By default the name of the estimator's class.
        output : int, default=0
            Which output, for a problem with several.
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        ConvergenceDisplay
            The plot.
        """
        fitted = fitted_estimator(estimator)
        k = check_output(output, np.size(fitted.error_))
        sizes = [entry["n_samples"] for entry in fitted.history_]
        errors = [np.ravel(entry["error"])[k] for entry in fitted.history_]
        curves = {label or type(fitted).__name__: errors}
        return cls(sizes, curves, name="Reported error").plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        self
            The display.
        """
        ax = get_axes(ax)
        order = self.n_points.argsort()
        self.lines_ = {}
        markers = _MARKERS if len(order) <= _MAX_MARKED_SIZES else [""]
        for (label, y), marker in zip(self.errors.items(), cycle(markers)):
            # An empty line is drawn too, so a label has one colour in all the panels.
            shown = np.where((y > 0) & (y < np.inf), y, np.nan)[order]
            (line,) = ax.plot(self.n_points[order], shown, marker=marker, markersize=4)
            if not np.isnan(shown).all():
                text = plain_text(label)
                # A legend leaves out any label that starts with an underscore.
                line.set_label(f" {text}" if text.startswith("_") else text)
                self.lines_[label] = line
        if self.floor is not None:
            ax.axhline(self.floor, color="0.4", ls=":", label="error of the reference")
        if self.lines_:
            ax.set(xscale="log", yscale="log")
            ax.legend(fontsize="small")
        ax.set(xlabel="Number of points", ylabel=self.name)
        ax.grid(True, alpha=0.3)
        self.ax_, self.figure_ = ax, ax.figure
        return self
