"""Brownian motion at given dates."""

from numpy.typing import ArrayLike

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_choice
from qmcest.base._measure import Measure, warn_of_other_inputs
from qmcest.measures._constructions import CONSTRUCTIONS


class BrownianMotion(Measure):
    """Standard Brownian motion, started at 0 and observed at given dates.

    Parameters
    ----------
    times : array_like of shape (d,)
        Increasing positive dates, evenly spaced or not.
    construction : {"pca", "bridge", "cholesky", "hybrid_pca"}, default="pca"
        How the coordinates of a point become a path. All give the same distribution,
        and differ in how much of the variation the first coordinates carry.

        - ``"pca"``: principal components. Usually the most accurate; costs O(d**2).
        - ``"bridge"``: the last date first, then midpoints. Costs O(d).
        - ``"cholesky"``: one step after another. Costs O(d).
        - ``"hybrid_pca"``: the last date first, then the principal components of the
          bridge to it. On even dates these are sines, and a fast transform costs
          O(d log d), least when d is a power of 2. On uneven dates it costs O(d**2).

    Attributes
    ----------
    dimension : int
        The number of dates.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import BrownianMotion
    >>> problem = Integral(lambda w: w[:, 0] * w[:, 2], BrownianMotion([0.3, 0.5, 1]))
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(problem), 2)
    0.3
    """

    _gaussian = True

    def __init__(self, times: ArrayLike, construction: str = "pca") -> None:
        self.times = check_times(times)
        self.construction = check_choice("construction", construction, CONSTRUCTIONS)
        self.dimension = len(self.times)
        self._construct = CONSTRUCTIONS[construction](self.times)

    def _map(self, block: FloatArray) -> FloatArray:
        return self._construct(block)

    def _gradient(self, weights: FloatArray) -> FloatArray:
        return self._construct.gradient(weights)

    def _aligned(self) -> Measure:
        if self.dimension > 1:
            warn_of_other_inputs(
                f"the independent normals of the path's {self.construction!r} construction",
                "The values at the dates are correlated, so the variance cannot be "
                "divided among them.",
            )
        return self


def check_times(times: ArrayLike) -> FloatArray:
    """Accept increasing positive dates."""
    dates = check_array("times", times)
    check_size("The number of times", len(dates), "dates")
    if dates[0] <= 0 or (dates[1:] <= dates[:-1]).any():
        raise ValueError(
            "times must be positive and strictly increasing. Leave out time 0, where "
            "the path is known."
        )
    return dates
