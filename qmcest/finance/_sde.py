"""A user's own stochastic differential equation."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_function, check_real
from qmcest.finance._model import Asset, Path
from qmcest.finance._scan import find_breaks

Coefficient = Callable[[FloatArray, float], Any]

# The step of the diffusion's finite difference, as a share of one time step's noise.
_NUDGE = 2.0**-10


class SDE(Asset):
    """The scalar model ``dS = drift(S, t) dt + diffusion(S, t) dW``.

    A contract with discrete dates takes one time step from each date to the next, and
    its price is that of the stepped paths. Without dates,
    :class:`~qmcest.MLQMCEstimator` refines the steps until their bias is small too.
    It first scans the coefficients at 8,192 even times, and ends steps where they jump
    or change quickly. An event that falls between two of those times is not seen.

    Parameters
    ----------
    initial : float
        The value at time 0.
    drift, diffusion : callable
        Functions of an array `s`, with one value for each path, and a float `t`. They
        return an array like `s`, or one number. A time step can leave the domain of
        the exact solution, so write ``np.sqrt(np.maximum(s, 0))`` for a square root.
    diffusion_derivative : callable, default=None
        The derivative of `diffusion` in `s`, for the Milstein scheme. If None, a
        finite difference takes its place, for one more call of `diffusion`.
    rate : float, default=0.0
        The interest rate that discounts payoffs. It does not enter the drift.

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
        initial: float,
        drift: Coefficient,
        diffusion: Coefficient,
        diffusion_derivative: Coefficient | None = None,
        *,
        rate: float = 0.0,
    ) -> None:
        self.initial = self._start = check_real("initial", initial)
        self.drift = check_function("drift", drift)
        self.diffusion = check_function("diffusion", diffusion)
        if diffusion_derivative is not None:
            check_function("diffusion_derivative", diffusion_derivative)
        self.diffusion_derivative = diffusion_derivative
        self.rate = check_real("rate", rate)

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> Path:
        diffusion = np.empty(w.shape)
        prices[0], t = self.initial, 0.0
        for k, end in enumerate(times.tolist()):
            s, b, h, dw = (
                prices[k],
                diffusion[k],
                end - t,
                w[k] - w[k - 1] if k else w[0],
            )
            b[:] = self._call("diffusion", s, t)
            move = self._call("drift", s, t) * h + b * dw
            if k < n_milstein:
                move += self._curvature(s, t, b, h) * (dw * dw - h)
            np.add(s, move, out=prices[k + 1])
            t = end
        return Path(prices, diffusion)

    def _find_breaks(self, maturity: float) -> FloatArray | None:
        # A coefficient may vanish at the initial value, so look on both sides of it too:
        # about as far as the paths go, but not across 0, where many domains end.
        start = np.full(3, self.initial)
        self._call("drift", start, 0.0)  # the scan itself skips the checks, for speed
        noise = np.abs(self._call("diffusion", start, 0.0)).max() * math.sqrt(maturity)
        offset = min(noise or math.inf, abs(self.initial) / 2 or noise or 1.0)
        states = start + offset * np.array([0, -1, 1])

        def coefficients(times: Sequence[float]) -> FloatArray:
            values = np.empty((2, len(times), len(states)))
            for function, rows in zip(
                (self.drift, self.diffusion), values, strict=True
            ):
                for k, t in enumerate(times):
                    rows[k] = function(states.copy(), t)
            return np.hstack(tuple(values))

        with np.errstate(all="ignore"):
            return find_breaks(coefficients, maturity)

    def _curvature(
        self, s: FloatArray, t: float, b: FloatArray, h: float
    ) -> FloatArray:
        """Return half of the diffusion `b` times its derivative."""
        if self.diffusion_derivative is not None:
            return 0.5 * b * self._call("diffusion_derivative", s, t)
        # The nudge is upward, since domains are mostly bounded from below.
        nudge = _NUDGE * math.sqrt(h)
        change = self._call("diffusion", s + nudge * np.abs(b), t) - b
        return change * np.sign(b) * (0.5 / nudge)

    def _call(self, name: str, s: FloatArray, t: float) -> FloatArray:
        """Call one of the user's functions, and check its result."""
        hint = (
            f"{name}(s, t) gets an array s with one value for each path, and a float t."
        )
        try:
            result = getattr(self, name)(s.copy(), t)  # it may overwrite its argument
        except (TypeError, ValueError) as error:
            error.add_note(f"{hint} Write it with NumPy functions.")
            raise
        values = as_real_array(f"The result of {name}", result)
        if values.shape not in ((), s.shape):
            raise ValueError(
                f"{name} must return a number or shape {s.shape}, got {values.shape}. "
                f"{hint}"
            )
        if not np.isfinite(values).all():
            i = np.argmin(np.isfinite(values))
            raise ValueError(
                f"{name} is not finite: it gave {values.flat[i]} at s={s[i]}, t={t}. A "
                "time step can leave the domain of the exact solution, so make it "
                "finite for every s, for instance with np.maximum(s, 0)."
            )
        return values

    def _summarize(
        self, times: FloatArray, w: FloatArray, needs: set[int], scheme: str
    ) -> FloatArray:
        prices = np.empty((len(times) + 1, w.shape[1]))
        self._walk(times, w, len(times) if scheme == "milstein" else 0, prices)
        summary = np.empty((payoffs.N_SUMMARIES, w.shape[1]))
        for row in needs:
            summary[row] = _SUMMARIES[row](prices[1:])
        return summary


def log_prices(prices: FloatArray) -> FloatArray:
    """Take logarithms for a geometric average, which a price of 0 or less makes 0."""
    return np.log(prices, out=np.full(prices.shape, -np.inf), where=~(prices <= 0))


_SUMMARIES: dict[int, Callable[[FloatArray], FloatArray]] = {
    payoffs.TERMINAL: lambda prices: prices[-1],
    payoffs.ARITHMETIC: lambda prices: prices.mean(axis=0),
    payoffs.GEOMETRIC: lambda prices: np.exp(log_prices(prices).mean(axis=0)),
    payoffs.MAXIMUM: lambda prices: prices.max(axis=0),
    payoffs.MINIMUM: lambda prices: prices.min(axis=0),
}
