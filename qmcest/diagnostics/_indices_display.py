"""The bar chart of Sobol' indices."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._validation import as_real_array
from qmcest.diagnostics._plotting import get_axes, plain_text

_MAX_LABELS = 30
_BAR_HEIGHT = 0.4


class SobolIndicesDisplay:
    """First-order and total Sobol' indices, as a pair of bars for each input.

    The gap between the two is the share of an input's interactions. Make one with
    :meth:`SobolIndices.plot`.

    Parameters
    ----------
    first_order, total : array_like of shape (k,)
        The indices.
    errors : pair of array_like of shape (k,), default=None
        The bounds on the errors of each.
    names : list of str, default=None
        The labels of the inputs. By default they are numbered.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where the plot is.
    bars_ : list of matplotlib BarContainer
        The first-order bars and the total ones.

    Examples
    --------
    >>> from qmcest.diagnostics import sobol_indices
    >>> from qmcest.problems import SobolG
    >>> display = sobol_indices(SobolG([0, 1]), names=["a", "b"], random_state=0).plot()
    >>> display.names
    ['a', 'b']
    """

    def __init__(
        self,
        first_order: ArrayLike,
        total: ArrayLike,
        *,
        errors: Sequence[ArrayLike] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.first_order = as_real_array("first_order", first_order)
        self.total = as_real_array("total", total)
        k = self.total.size
        self.errors = None if errors is None else as_real_array("errors", errors)
        self.names = [str(name) for name in (range(k) if names is None else names)]
        if not (
            self.first_order.shape == self.total.shape == (len(self.names),)
            and (self.errors is None or self.errors.shape == (2, k))
        ):
            raise ValueError(
                "first_order, total, names and both of errors must each have one entry "
                "for each input."
            )

    def plot(self, ax: Any = None) -> Self:
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        self
            The display.
        """
        places = np.arange(len(self.names))
        if ax is None:
            ax = get_axes(None)
            ax.figure.set_figheight(1.5 + 0.25 * np.clip(len(places), 8, _MAX_LABELS))
        series = {"first order": self.first_order, "total": self.total}
        self.bars_ = [
            ax.barh(
                places + _BAR_HEIGHT * k - _BAR_HEIGHT / 2,
                values,
                _BAR_HEIGHT,
                xerr=None if self.errors is None else np.minimum(self.errors[k], 1),
                label=label,
            )
            for k, (label, values) in enumerate(series.items())
        ]
        step = 1 + (len(places) - 1) // _MAX_LABELS
        ax.set_yticks(places[::step], [plain_text(name) for name in self.names[::step]])
        ax.set(xlabel="share of the variance", ylim=(len(places) - 0.5, -0.5))
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self
