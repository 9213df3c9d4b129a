"""A user's own stochastic differential equation."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_array, check_function, check_real
from qmcest.finance._curve import Term, check_term
from qmcest.finance._model import MilsteinPath, Model
from qmcest.finance._paths import Paths, increments
from qmcest.finance._scan import Curves, find_breaks
from qmcest.finance._time_grid import SAME_TIME
from qmcest.finance._vector_sde import NUDGE, Coefficient, VectorSteps, call_checked

# Adding a delay to a break and taking it off again may round to just before the break. A
# delayed coefficient is read later by this share of the time, a choice well above rounding.
_PAST_ROUNDING = 1e-12


class SDE(Model):
    """The model ``dS = drift(S, t) dt + diffusion(S, t) dW``, for a price or a vector.

    In a single-level estimator a contract takes one time step to each date, or steps of at
    most its `max_step`, and its price is that of the stepped paths.
    :class:`~qmcest.MLQMCEstimator` refines the steps until their bias is small too.
    It first scans the coefficients at 8,192 even times, and ends steps where they jump
    or change quickly. An event between two of those times is seen only if it is in `breaks`.

    Parameters
    ----------
    initial : float or array_like of shape (k,)
        The value at time 0. Of a vector, the first component is the price.
    drift, diffusion : callable
        Functions of an array `s`, with one value for each path, and a float `t`. They
        return an array like `s`, or a constant. For a vector `s` has the shape ``(n, k)``,
        and each component has a Brownian motion of its own, unless `diffusion` returns
        ``(n, k, m)``, the loadings on m independent ones. A time step can leave the domain
        of the exact solution, so write ``np.sqrt(np.maximum(s, 0))`` for a square root.
    diffusion_derivative : callable, default=None
        The derivative of a scalar `diffusion` in `s`, for the Milstein scheme. If None, a
        finite difference takes its place.
    rate : float or Curve, default=0.0
        The interest rate that discounts payoffs. It does not enter the drift.
    breaks : array_like, default=()
        Times at which the coefficients change, and on which steps must end.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import MLQMCEstimator
    >>> from qmcest.finance import SDE, AsianOption
    >>> model = SDE(
    ...     1.0,
    ...     lambda s, t: 2 * (1.1 - s),
    ...     lambda s, t: 0.3 * np.sqrt(np.maximum(s, 0)),
    ...     rate=0.05,
    ... )
    >>> option = AsianOption(model, strike=1, maturity=1)
    >>> round(MLQMCEstimator(rmse=1e-3, random_state=0).fit_predict(option), 2)
    0.07
    """

    def __init__(
        self,
        initial: ArrayLike,
        drift: Coefficient,
        diffusion: Coefficient,
        diffusion_derivative: Coefficient | None = None,
        *,
        rate: Term = 0.0,
        breaks: ArrayLike = (),
    ) -> None:
        self.drift = check_function("drift", drift)
        self.diffusion = check_function("diffusion", diffusion)
        if diffusion_derivative is not None:
            check_function("diffusion_derivative", diffusion_derivative)
        self.diffusion_derivative = diffusion_derivative
        self.rate = check_term("rate", rate)
        self.breaks = _check_breaks(breaks)
        self._vector = None
        # A string counts as a scalar, so that `check_real` reports it.
        self._walks = isinstance(initial, str) or not np.iterable(initial)
        if self._walks:
            self.initial: Any = check_real("initial", initial)
        elif diffusion_derivative is not None:
            raise ValueError(
                "diffusion_derivative is for a scalar initial. Leave it out."
            )
        else:
            self.initial = check_array("initial", initial)
            self._vector = VectorSteps(self.initial, drift, diffusion)
            self.n_factors = self._vector.n_factors
        self.spot = np.ravel(self.initial).item(0)

    def _starts(self, times: FloatArray) -> list[float]:
        """Return when each step reads the coefficients: just after any break at its start."""
        starts = np.append(0.0, times[:-1])
        if self.breaks:
            nearest = np.searchsorted(self.breaks, starts * (1 - SAME_TIME))
            nearest = nearest.clip(max=len(self.breaks) - 1)
            after = np.nextafter(self.breaks, np.inf)[nearest]
            on_break = np.isclose(starts, after, rtol=SAME_TIME, atol=0)
            starts = np.where(on_break, np.maximum(starts, after), starts)
        return starts.tolist()

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        milstein = scheme == "milstein"
        if self._vector:
            return self._vector.simulate(self._starts(times), times, w, milstein)
        prices = np.empty((len(times) + 1, w.shape[2]))
        path = self._walk(times, w[:, 0], len(times) if milstein else 0, prices)
        variances = path.diffusion**2 * increments(times)[:, np.newaxis]
        return Paths(prices[1:], False, variances)

    def _delayed(self, delay: float) -> Model:
        names = ("drift", "diffusion", "diffusion_derivative")
        given = {name: getattr(self, name) for name in names}
        changes = {k: partial(_earlier, f, delay) for k, f in given.items() if f}
        breaks = np.add(self.breaks, delay)
        return super()._delayed(delay).replace(breaks=breaks, **changes)

    def _known_breaks(self) -> FloatArray:
        return np.array(self.breaks)

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> MilsteinPath:
        diffusion = np.empty(w.shape)
        prices[0] = self.initial
        steps = zip(self._starts(times), increments(times).tolist(), strict=True)
        for k, (t, h) in enumerate(steps):
            s = prices[k]
            dw = w[k] - w[k - 1] if k else w[0]
            b = diffusion[k]
            b[:] = self._call("diffusion", s, t)
            move = self._call("drift", s, t) * h + b * dw
            if k < n_milstein:
                move += self._curvature(s, t, b, h) * (dw * dw - h)
            np.add(s, move, out=prices[k + 1])
        return MilsteinPath(prices, diffusion)

    def _find_breaks(self, maturity: float) -> FloatArray | None:
        curves = self._vector.curves if self._vector else self._curves(maturity)
        with np.errstate(all="ignore"):
            found = find_breaks(curves, maturity)
        if found is None:
            return self._known_breaks() if self.breaks else None
        return np.append(found, self.breaks)

    def _curves(self, maturity: float) -> Curves:
        """Return the coefficients at three states, as a function of some times."""
        # A coefficient may vanish at the initial value, so look on both sides of it too:
        # about as far as the paths go, but not across 0, where many domains end.
        start = np.full(3, self.initial)
        self._call("drift", start, 0.0)  # the scan itself skips the checks, for speed
        noise = np.abs(self._call("diffusion", start, 0.0)).max() * math.sqrt(maturity)
        distances = [x for x in (noise, abs(self.initial) / 2) if x > 0]
        offset = min(distances, default=1.0)
        states = start + offset * np.array([0, -1, 1])

        def coefficients(times: Sequence[float]) -> FloatArray:
            values = np.empty((2, len(times), len(states)))
            functions = self.drift, self.diffusion
            for function, rows in zip(functions, values, strict=True):
                for k, t in enumerate(times):
                    rows[k] = function(states.copy(), t)
            return np.hstack(tuple(values))

        return coefficients

    def _curvature(
        self, s: FloatArray, t: float, b: FloatArray, h: float
    ) -> FloatArray:
        """Return half of the diffusion `b` times its derivative."""
        if self.diffusion_derivative is not None:
            return 0.5 * b * self._call("diffusion_derivative", s, t)
        # The nudge is upward, since domains are mostly bounded from below.
        nudge = NUDGE * math.sqrt(h)
        change = self._call("diffusion", s + nudge * np.abs(b), t) - b
        return change * np.sign(b) * (0.5 / nudge)

    def _call(self, name: str, s: FloatArray, t: float) -> FloatArray:
        """Call one of the user's functions, and check its result."""
        hint = (
            f"{name}(s, t) gets an array s with one value for each path, and a float t."
        )
        values = call_checked(name, getattr(self, name), s, t, hint)
        if values.shape not in ((), s.shape):
            raise ValueError(
                f"{name} must return a number or shape {s.shape}, got {values.shape}. "
                f"{hint}"
            )
        return values


def _check_breaks(breaks: ArrayLike) -> tuple[float, ...]:
    if not as_real_array("breaks", breaks).size:
        return ()
    return tuple(np.unique(check_array("breaks", breaks)).tolist())


def _earlier(function: Coefficient, delay: float, s: FloatArray, t: float) -> Any:
    """Evaluate a coefficient at the time ``t - delay``, or at 0 if that is negative."""
    return function(s, max(t - delay + _PAST_ROUNDING * t, 0.0))
