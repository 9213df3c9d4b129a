"""The plot of the spectrum from which adaptive cubature reads its error."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest.diagnostics._plotting import check_output, fitted_estimator, get_axes
from qmcest.estimators._adaptive import AdaptiveCVCubature
from qmcest.estimators._adaptive._cone import band
from qmcest.estimators._adaptive._estimator import ordered_spectra

_MAX_DOTS = 4000


class SpectrumDisplay:
    """The ordered Walsh or Fourier coefficients of a fit, before and after controls.

    The cone bound is proportional to the mean size of the coefficients in the shaded
    band, so a control helps as far as it lowers them there. A spectrum that levels off
    is the mark of a jump or of a high effective dimension.

    Parameters
    ----------
    coefficients : array_like of shape (n,)
        The sizes of the integrand's coefficients, in the order of its kappa map.
    controlled : array_like of shape (n,), default=None
        The same for the integrand minus its controls.

    Attributes
    ----------
    band : tuple of int
        The first wavenumber of the band that sets the cone bound, and the first past it.
    ax_, figure_ : matplotlib Axes and Figure
        Where the plot is.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.diagnostics import SpectrumDisplay
    >>> from qmcest.finance import AsianOption, BlackScholes
    >>> option = AsianOption(BlackScholes(100, 0.05, 0.2), 100, 1, n_steps=16)
    >>> estimator = AdaptiveCVCubature(atol=0.1, random_state=0).fit(option)
    >>> SpectrumDisplay.from_estimator(estimator).band
    (32, 64)
    """

    def __init__(
        self, coefficients: ArrayLike, controlled: ArrayLike | None = None
    ) -> None:
        self.coefficients = np.abs(coefficients)
        self.controlled = None if controlled is None else np.abs(controlled)
        wavenumbers = band(len(self.coefficients))
        self.band = (wavenumbers.start, wavenumbers.stop)

    @classmethod
    def from_estimator(cls, estimator: Any, *, output: int = 0, ax: Any = None) -> Self:
        """Plot the spectrum of a fit's last round. Nothing is evaluated again.

        Parameters
        ----------
        estimator : AdaptiveCVCubature or Pipeline
            A fitted estimator.
        output : int, default=0
            Which output, for a problem with several.
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        SpectrumDisplay
            The plot.
        """
        fitted = fitted_estimator(estimator)
        if not isinstance(fitted, AdaptiveCVCubature):
            raise TypeError(
                f"{type(fitted).__name__} keeps no spectrum. Fit an AdaptiveCVCubature."
            )
        k = check_output(output, np.size(fitted.integral_))
        return cls(*ordered_spectra(fitted, k)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw some of the coefficients as dots, and their mean in each octave.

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
        _draw(ax, self.coefficients, "C0", "integrand")
        if self.controlled is not None:
            _draw(ax, self.controlled, "C1", "integrand minus controls")
        ax.axvspan(*self.band, color="0.88", zorder=0, label="band of the cone bound")
        ax.set_xscale("log", base=2)
        if self.coefficients[1:].any():
            ax.set_yscale("log", nonpositive="mask")
        ax.set(xlabel="Ordered wavenumber", ylabel="Size of the coefficient")
        ax.legend(fontsize="small", loc="lower left")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _draw(ax: Any, sizes: FloatArray, color: str, label: str) -> None:
    n = len(sizes)
    k = np.unique(np.geomspace(1, n - 1, _MAX_DOTS).round().astype(int))
    ax.plot(k, sizes[k], ".", color=color, markersize=2.5, alpha=0.3, markeredgewidth=0)
    edges = np.append(1 << np.arange((n - 1).bit_length()), n)
    means = np.add.reduceat(sizes, edges[:-1]) / np.diff(edges)
    ax.step(edges, [*means, means[-1]], where="post", color=color, lw=2, label=label)
