"""The probability of a box under a multivariate normal distribution."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import genz
from qmcest._typing import FloatArray, Value
from qmcest.base._problem import Problem
from qmcest.base._traits import Values, without_controls
from qmcest.base._underflow import SMALLEST, UNDERFLOW
from qmcest.measures._box import check_limits
from qmcest.measures._gaussian import check_covariance
from qmcest.problems._exits import Exits
from qmcest.problems._separation import minimax_tilt, separate, truncate

# A share of the probability that is lost in rounding.
_NEGLIGIBLE = 1e-13
# Above this probability a tilt costs more smoothness than it saves variance.
_RARE = 0.05
# Whether the values vary at all is judged from this many points.
_PILOT = 64
# A probability whose bounds agree to this share needs no rare event to be waited for.
# Bounds on values that agree to _NEGLIGIBLE are usually within a few powers of 10 of it.
_TIGHT = 1e4 * _NEGLIGIBLE

_KNOWN_TO_ROUNDING = (
    "The probability is known almost to rounding. Loosen the tolerance."
)


class NormalProbability(Problem):
    """The probability that ``lower <= X <= upper``, for normal X with mean 0.

    Genz's separation of variables draws each coordinate from the interval that the
    earlier ones leave it, and multiplies the probabilities of the intervals. The
    integrand is smooth, and has one dimension fewer than X. The tightest limits go
    first. For a rare event the draws are tilted towards it by Botev's minimax rule, so
    `rtol` can be met far out in the tails. If the limits are rarely broken, the
    probability is found from its complement, so its error is small beside ``1 - P``.

    Parameters
    ----------
    cov : array_like of shape (d, d)
        The covariance matrix, which may be singular.
    lower, upper : array_like of shape (d,), or float
        The limits, which may be infinite. If X has a mean, subtract it from both.

    Attributes
    ----------
    dimension : int
        The dimension of the integrand, ``max(d - 1, 1)``.
    exact : float or None
        The probability, if no integration is needed, as for independent coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.problems import NormalProbability
    >>> orthant = NormalProbability((1 + np.eye(4)) / 2, -np.inf, 0)
    >>> round(AdaptiveCVCubature(atol=1e-6, random_state=0).fit_predict(orthant), 5)
    0.2
    """

    # The complementary form, if that is the one in use.
    _exits: Exits | None = None

    def __init__(self, cov: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.cov = check_covariance("cov", cov)
        d = len(self.cov)
        low, high = check_limits(lower, upper)
        if len(low) != d and (np.ndim(lower) or np.ndim(upper)):
            raise ValueError(
                f"lower and upper must be numbers or have one entry for each of the {d} "
                f"rows of cov, got {len(low)}."
            )
        self.lower, self.upper = np.broadcast_to(low, d), np.broadcast_to(high, d)
        self.dimension = max(d - 1, 1)
        self._value = self._set_up()
        self._set_exact(self._value)
        self._declare(continuous=self._exits is None)
        if self._value is not None:
            self._declare(constant=True)

    def _declare(self, **traits: Any) -> None:
        self._traits = replace(self._traits, **traits)

    def _set_up(self) -> float | None:
        """Prepare the integrand, or return its value if it is constant."""
        scale = np.sqrt(np.maximum(np.diagonal(self.cov), 0))
        limits, random = np.column_stack([self.lower, self.upper]), scale > 0
        if np.where(
            random, self.lower == self.upper, (self.lower > 0) | (self.upper < 0)
        ).any():
            return 0.0
        rows = np.flatnonzero(random & np.isfinite(limits).any(axis=1))
        if not rows.size:
            return 1.0
        # The kernel is fastest on upper limits, so mirror where there is none.
        scale = np.where(self.upper[rows] < np.inf, 1, -1) * scale[rows]
        limits = np.sort(limits[rows] / scale[:, np.newaxis], axis=1)
        log_masses = np.sort(truncate(limits).log_mass)
        least = np.exp(log_masses[0])
        others = -np.expm1(log_masses[1:]).sum()
        self._declare(bias=SMALLEST, bias_remedy=UNDERFLOW)
        if least < SMALLEST:
            return float(least)
        if others <= _NEGLIGIBLE * least:
            self._declare(bias=float(others), bias_remedy=_KNOWN_TO_ROUNDING)
            return float(least)

        correlation = self.cov[np.ix_(rows, rows)] / scale / scale[:, np.newaxis]
        slopes, limits, ends, log_mass = box = separate(correlation, limits)
        if limits[: ends[0], 0].max() >= limits[: ends[0], 1].min():
            self._declare(
                bias=0.0
            )  # the limits on the first variable contradict each other
            return 0.0
        tilt = np.zeros(len(ends))
        if len(ends) == len(rows) and log_mass < np.log(_RARE):
            tilt = minimax_tilt(slopes, limits)
        self._terms = (slopes, limits - (slopes @ tilt)[:, np.newaxis], ends, tilt)
        if np.count_nonzero(np.abs(slopes) > _NEGLIGIBLE) == len(rows):
            return float(self._weights(np.full((self.dimension, 1), 0.5))[0])
        if (exits := Exits.of(box)).are_rare:
            self._use_complement(exits)
        elif log_mass < np.log(SMALLEST) and self._pilot().max() < SMALLEST:
            # Tilted weights are all near the probability. Others may miss most of it.
            self._declare(constant=True, bias=SMALLEST if tilt.any() else float(least))
        return None

    def _use_complement(self, exits: Exits) -> None:
        self._exits = exits
        spread = np.ptp(self._pilot()) / exits.first
        if spread <= _TIGHT and (width := exits.bracket()) <= _TIGHT * exits.first:
            self._declare(constant=True)
            if spread <= _NEGLIGIBLE:
                self._declare(bias=width, bias_remedy=_KNOWN_TO_ROUNDING)

    def _pilot(self) -> FloatArray:
        block = np.random.default_rng(0).random((self.dimension, _PILOT))
        return self._weights(block)

    def _unseen_mass(self, low: FloatArray, high: FloatArray) -> Value:
        exits = self._exits
        # Once a point has fallen in an overlap, the values themselves show the jump.
        if exits is None or high[0] > exits.first - exits.edges[-1] / 2:
            return 0.0
        return self._abrupt_overlap

    @cached_property
    def _abrupt_overlap(self) -> float:
        return self._exits.abrupt_overlap() if self._exits else 0.0

    def _as_of(self, version: int) -> Self:
        if version > 1 or self._exits is None:
            return self
        direct = copy(self)
        direct._exits = None
        direct._declare(constant=False)
        return direct

    def _weights(self, block: FloatArray) -> FloatArray:
        if self._exits is not None:
            return self._exits.first - self._exits.losses(block)
        weights = np.empty(block.shape[1])
        genz.weights(*self._terms, block, weights)
        return weights

    def _evaluate(self, block: FloatArray) -> Values:
        if self._value is None:
            return without_controls(self._weights(block))
        return without_controls(np.full(block.shape[1], self._value))
