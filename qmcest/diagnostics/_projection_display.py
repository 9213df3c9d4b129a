"""The plot of a point set on two of its coordinates."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import RandomState
from qmcest._validation import check_array, check_int
from qmcest.diagnostics._plotting import get_axes
from qmcest.samplers._base import Sampler
from qmcest.samplers._names import as_sampler


class ProjectionDisplay:
    """A point set seen on two coordinates, where stripes and gaps are plain to see.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Points in the unit cube. Only the two coordinates are kept.
    coordinates : pair of int, default=(0, 1)
        The columns to show, counted from 0.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where the plot is.
    scatter_ : matplotlib PathCollection
        The dots.

    Examples
    --------
    >>> from qmcest.diagnostics import ProjectionDisplay
    >>> display = ProjectionDisplay.from_sampler("halton", 1000, 50, coordinates=(48, 49))
    >>> display.points.shape
    (1000, 2)
    """

    def __init__(self, points: ArrayLike, coordinates: Sequence[int] = (0, 1)) -> None:
        x = check_array("points", points, ndim=2)
        if np.shape(coordinates) != (2,):
            raise ValueError(f"coordinates must be two columns, got {coordinates!r}.")
        self.coordinates = tuple(
            check_int("Each of coordinates", j, high=x.shape[1] - 1)
            for j in coordinates
        )
        self.points = x[:, self.coordinates]

    @classmethod
    def from_sampler(
        cls,
        sampler: str | Sampler,
        n: int,
        d: int,
        *,
        coordinates: Sequence[int] = (0, 1),
        random_state: RandomState = None,
        ax: Any = None,
    ) -> Self:
        """Plot the first points of a sampler.

        Parameters
        ----------
        sampler : str or Sampler
            The point set.
        n, d : int
            The number of points and their dimension, on which a base may depend.
        coordinates : pair of int, default=(0, 1)
            The columns to show, counted from 0.
        random_state : None, int, SeedSequence, Generator or RandomState, default=None
            Chooses the randomization.
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        ProjectionDisplay
            The plot.
        """
        points = as_sampler(sampler).sample(n, d, random_state=random_state)
        return cls(points, coordinates).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the points.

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
        i, j = self.coordinates
        # The dots cover about the same total area, however many there are.
        size = np.clip(4000 / len(self.points), 0.2, 25)
        self.scatter_ = ax.scatter(*self.points.T, s=size, linewidths=0, clip_on=False)
        ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        ax.set(xlabel=f"x[:, {i}]", ylabel=f"x[:, {j}]")
        self.ax_, self.figure_ = ax, ax.figure
        return self
