"""The probability of a box under a multivariate normal or t distribution."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._labels import align_labels, in_order, label_order
from qmcest._typing import FloatArray, Value
from qmcest._validation import check_array, check_bool, check_real
from qmcest.base._logs import LOG_2, from_logs, in_logs
from qmcest.base._measure import warn_of_other_inputs
from qmcest.base._pilot import pilot_inputs
from qmcest.base._problem import Problem
from qmcest.base._traits import Values, without_controls
from qmcest.base._underflow import SMALLEST, UNDERFLOW
from qmcest.measures._box import check_limits
from qmcest.measures._gaussian import check_covariance
from qmcest.problems._direct import direct_form
from qmcest.problems._exits import Exits
from qmcest.problems._margins import log_masses, log_masses_of_all
from qmcest.problems._separation import separate

# A share of the probability that is not worth integrating: some 500 rounding errors.
_NEGLIGIBLE = 1e-13

# An integrand that a pilot finds flat is declared constant, and `_unseen_mass` bounds
# what it may hide. These three are choices. Looser ones would put that bound in place of
# more error estimates, and tighter ones would leave more fits to warn of equal values.
_PILOT_POINTS = 64
# Values are flat if they vary by less than this share of their size.
_FAINT = 1e-9
# Losses, which are of the order of 1, are flat if they vary by less than this.
_FLAT = 1e-2

# With fewer degrees of freedom, the radius of a t vector underflows.
_FEWEST_DF = 0.1
# With more, the t distribution is taken to be normal. They differ by the order of 1 / df.
_MOST_DF = 1e20
# The largest limit, in standard units. Its square is still finite.
_FARTHEST = 1e150

# The log probabilities inside and outside a box.
_IMPOSSIBLE = (-np.inf, 0.0)
_CERTAIN = (0.0, -np.inf)

_KNOWN_TO_ROUNDING = (
    "The probability is known almost to rounding. Loosen the tolerance."
)
_UNDERFLOW = f"{UNDERFLOW} Or give NormalProbability log=True."


class NormalProbability(Problem):
    """The probability that ``lower <= X <= upper``, for X normal or Student's t.

    Genz's separation of variables draws each coordinate from the interval that the
    earlier ones leave it, and multiplies the probabilities of the intervals. The
    integrand is smooth. The tightest limits go first. For a rare event the draws are
    tilted towards it by Botev's minimax rule, so `rtol` can be met far out in the tails.
    If the limits are rarely broken, the probability is found from its complement, so its
    error is small beside ``1 - P``.

    Parameters
    ----------
    cov : array_like of shape (d, d)
        The covariance matrix, which may be singular. With `df` it is the shape matrix.
    lower, upper : array_like of shape (d,), or float
        The limits, which may be infinite. pandas arguments are matched by label.
    mean : array_like of shape (d,), or float, default=None
        The centre of X, or else 0. With `df` it is a shift, as ``loc`` is in
        :data:`scipy.stats.multivariate_t`, and not a noncentrality.
    df : float, default=None
        The degrees of freedom of a t distribution, at least 0.1. None or infinity gives
        the normal.
    complement : bool, default=False
        Give the probability that some limit is broken, such as an adjusted p-value.
        `rtol` then applies to that, however small it is.
    log : bool, default=False
        Give the log of the probability, which may be far below 1e-308. `atol` and `rtol`
        then both mean the relative error of the probability.

    Attributes
    ----------
    dimension : int
        The dimension of the integrand: ``max(d - 1, 1)``, or ``d`` for a t distribution.
    exact : float or None
        The value, if no integration is needed, as for independent normal coordinates.

    References
    ----------
    The integrand is from [Genz1992]_ and [Genz2009]_, and the tilt from [Botev2017]_.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.problems import NormalProbability
    >>> cov = (1 + np.eye(4)) / 2
    >>> orthant = NormalProbability(cov, -np.inf, 0)
    >>> round(AdaptiveCVCubature(atol=1e-6, random_state=0).fit_predict(orthant), 5)
    0.2

    The chance that the largest of four correlated t statistics exceeds 3 in size:

    >>> p_value = NormalProbability(cov, -3, 3, df=20, complement=True)
    >>> round(AdaptiveCVCubature(rtol=1e-3, random_state=0).fit_predict(p_value), 3)
    0.024
    """

    # The log of the value, if that needs no integration.
    _known: float | None = None
    # The complementary form, if that is the one in use.
    _exits: Exits | None = None
    # If a pilot finds the values flat: the most by which any can differ from the rest.
    _range: float | None = None

    def __init__(
        self,
        cov: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        mean: ArrayLike | None = None,
        df: float | None = None,
        complement: bool = False,
        log: bool = False,
    ) -> None:
        self._labels = label_order(cov, lower, upper, mean)
        cov, lower, upper, mean = align_labels(
            cov=cov, lower=lower, upper=upper, mean=mean
        )
        self.cov = check_covariance("cov", cov)
        d = len(self.cov)
        low, high = check_limits(lower, upper)
        scalars = not (np.ndim(lower) or np.ndim(upper))
        self.lower = _per_row("lower and upper", low, d, scalars)
        self.upper = _per_row("lower and upper", high, d, scalars)
        if mean is not None:
            mean = _per_row("mean", check_array("mean", mean), d, not np.ndim(mean))
        self.mean: Any = mean
        normal = df is None or (isinstance(df, float) and df == np.inf)
        self.df = None if normal else check_real("df", df, low=_FEWEST_DF)
        self.complement = check_bool("complement", complement)
        self.log = check_bool("log", log)
        self.dimension = max(d - 1, 1) if normal else d
        if self.log:
            self._traits = in_logs(self._traits)
        if (logs := self._set_up()) is not None:
            self._known = logs[self.complement]
            self._set_exact(self._known if self.log else math.exp(self._known))
            self._declare(constant=True)
        self._declare(continuous=self._exits is None)

    def replace(self, **changes: Any) -> Self:
        """Return a new problem with some arguments changed, and matched by any labels."""
        for name, value in changes.items():
            changes[name] = in_order(name, value, self._labels)
        new = super().replace(**changes)
        new._labels = new._labels or self._labels
        return new

    def _declare(self, **traits: Any) -> None:
        self._traits = replace(self._traits, **traits)

    def _set_up(self) -> tuple[float, float] | None:
        """Prepare the integrand, unless the answer is known without integration.

        In that case return the log probabilities inside and outside the box.
        """
        scale = np.sqrt(np.maximum(np.diagonal(self.cov), 0))
        random = scale > 0
        limits = np.column_stack([self.lower, self.upper])
        if self.mean is not None:
            limits -= self.mean[:, np.newaxis]
        low, high = limits.T
        # A random coordinate misses a single point, and a fixed one may miss its interval.
        if np.where(random, low == high, (low > 0) | (high < 0)).any():
            return _IMPOSSIBLE
        rows = np.flatnonzero(random & np.isfinite(limits).any(axis=1))
        if not rows.size:
            return _CERTAIN
        # The kernel is fastest on upper limits, so mirror where there is none.
        scale = np.where(high[rows] < np.inf, 1, -1) * scale[rows]
        with np.errstate(over="ignore"):
            limits = np.sort(limits[rows] / scale[:, np.newaxis], axis=1)
        farthest = np.abs(limits).max(initial=0, where=np.isfinite(limits))
        # An orthant about the centre is the same at every radius.
        df = self.df if self.df and self.df < _MOST_DF and farthest else np.inf
        if df < np.inf and farthest > _FARTHEST:
            raise ValueError(
                f"With df, lower and upper must be within {_FARTHEST:g} standard units of "
                "the mean, or infinite. Write np.inf for no limit."
            )
        limits[limits * [-1, 1] > _FARTHEST] *= np.inf
        if not self.log:
            self._declare(bias=SMALLEST, bias_remedy=_UNDERFLOW)

        inside, outside = log_masses(limits, df)
        tightest = np.lexsort((-outside, inside))[0]
        bounds = float(inside[tightest]), float(outside[tightest])
        # Ignoring all rows but the tightest errs by at most its own probability, and by at
        # most the sum of the chances that the others fail.
        others = np.logaddexp.reduce(np.delete(outside, tightest), initial=-np.inf)
        if self._accept_approximation(bounds[self.complement], min(others, bounds[0])):
            return bounds

        correlation = self.cov[np.ix_(rows, rows)] / scale / scale[:, np.newaxis]
        box = separate(correlation, limits)
        slopes, limits, ends, _ = box
        if limits[: ends[0], 0].max() >= limits[: ends[0], 1].min():
            self._declare(bias=0.0)  # the first variable's limits contradict each other
            return _IMPOSSIBLE
        # Independent variables, or just one, have intervals of their own.
        uncoupled = np.count_nonzero(np.abs(slopes) > _NEGLIGIBLE) == len(rows)
        if uncoupled and (df == np.inf or len(ends) == 1):
            parts = np.split(limits, ends[:-1])
            own = np.array([[x[:, 0].max(), x[:, 1].min()] for x in parts])
            if (own[:, 0] >= own[:, 1]).any():
                self._declare(bias=0.0)
                return _IMPOSSIBLE
            return log_masses_of_all(own, df)
        self._direct = direct_form(box, df, self.log and not self.complement)
        if (exits := Exits.of(box, df)).are_rare:
            self._use_exits(exits)
        else:
            self._check_flat(math.exp(bounds[0]))
        return None

    def _accept_approximation(self, log_value: float, log_error: float) -> bool:
        """Tell whether an approximation is exact to rounding, and if so declare its bias."""
        if not self.log and np.logaddexp(log_value, log_error) < math.log(SMALLEST / 2):
            return True
        if log_error > log_value + math.log(_NEGLIGIBLE):
            return False
        if log_error > -np.inf:
            bias = math.exp(log_error - log_value if self.log else log_error)
            if bias > self._traits.bias:
                self._declare(bias=bias, bias_remedy=_KNOWN_TO_ROUNDING)
        return True

    def _check_flat(self, most: float) -> None:
        """Allow for direct weights that underflow, are lost beside 1, or hardly vary.

        No weight is larger than `most`, the probability of the tightest row.
        """
        if self.log and not self.complement:
            return
        weights = self._direct.weights(pilot_inputs(self, _PILOT_POINTS))
        size = 1.0 if self.complement else weights.max()
        if np.ptp(weights) <= max(_FAINT * size, SMALLEST):
            # Tilted weights are all near the probability. Others may miss most of it.
            self._range = 0.0 if self._direct.is_tilted else most
            self._declare(constant=True)
            if size < SMALLEST < self._range < _NEGLIGIBLE:
                self._declare(bias=most)

    def _use_exits(self, exits: Exits) -> None:
        """Hold the values as ``(start + step * loss) * 2**exponent``."""
        logs = np.array([exits.log_first[self.complement], exits.log_total])
        self._exits = exits
        self._exponent = logs.max() // LOG_2 if self.log else 0.0
        self._start, total = np.exp(logs - self._exponent * LOG_2).tolist()
        self._step = total if self.complement else -total
        losses = exits.losses(pilot_inputs(self, _PILOT_POINTS))
        if np.ptp(losses) <= _FLAT or total <= _FAINT * self._start:
            self._range = total
            self._declare(constant=True)

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        if self._exits is None:
            return chance * (self._range or 0.0)
        if self._range is not None:
            return self._range * min(chance, self._bracket)
        # A face that no point has chosen may be overlapped in any way.
        missed = self._exits.shares < chance
        unseen = min(chance, self._overlaps[missed].sum()) if missed.any() else 0.0
        # Once a point has fallen in an overlap, the values themselves show the jump.
        nearest = low[0] if self.complement else high[0]
        if abs(nearest - self._start) >= abs(self._step) / 2:
            unseen += self._abrupt_overlap
        return abs(self._step) * unseen

    @cached_property
    def _bracket(self) -> float:
        return self._exits.bracket() if self._exits else 0.0

    @cached_property
    def _overlaps(self) -> FloatArray:
        return self._exits.overlaps() if self._exits else np.empty(0)

    @cached_property
    def _abrupt_overlap(self) -> float:
        return self._exits.abrupt_overlap() if self._exits else 0.0

    def _aligned(self) -> Problem:
        warn_of_other_inputs(
            "the inputs of the separation of variables",
            "Write the event as a function on a Gaussian domain.",
        )
        return self

    def _as_of(self, version: int) -> Self:
        if version > 1 or self._exits is None or self.df or self.complement or self.log:
            return self
        # Format 1 had only the direct form, and none of those three arguments.
        direct = copy(self)
        direct._exits = direct._range = None
        direct._declare(constant=False)
        return direct

    def _evaluate(self, block: FloatArray) -> Values:
        exponent = 0.0
        if self._known is not None:
            logs = np.full(block.shape[1], self._known)
            return from_logs(logs) if self.log else without_controls(np.exp(logs))
        if self._exits is not None:
            values = self._start + self._step * self._exits.losses(block)
            exponent = self._exponent
        elif self.complement:
            values = 1 - self._direct.weights(block)
        elif self.log:
            return from_logs(self._direct.weights(block, in_logs=True))
        else:
            values = self._direct.weights(block)
        found = without_controls(values)
        return found._replace(exponents=np.array([exponent])) if self.log else found


def _per_row(name: str, values: FloatArray, d: int, scalar: bool) -> FloatArray:
    if len(values) != d and not scalar:
        raise ValueError(
            f"{name} must be scalar or have one entry for each of the {d} rows of cov, "
            f"got {len(values)}."
        )
    return np.broadcast_to(values, d)
