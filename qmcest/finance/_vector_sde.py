"""Steps of a stochastic differential equation with a vector state."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array
from qmcest.finance._paths import Paths, increments

Coefficient = Callable[[FloatArray, float], Any]

# The step of the diffusion's finite difference, as a share of one time step's noise. It is
# a choice between the error of a one-sided difference and the rounding of the diffusion.
NUDGE = 2.0**-10


def call_checked(
    name: str, function: Coefficient, s: FloatArray, t: float, hint: str
) -> FloatArray:
    """Call a user's coefficient, and check that its result is finite."""
    try:
        result = function(s.copy(order="K"), t)  # it may overwrite its argument
    except (IndexError, TypeError, ValueError) as error:
        error.add_note(f"{hint} Write it with NumPy functions.")
        raise
    values = as_real_array(f"The result of {name}", result)
    if not np.isfinite(values).all():
        where = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
        state = s[where[0]] if values.shape[:1] == s.shape[:1] else s[0]
        raise ValueError(
            f"{name} is not finite: it gave {values[where]} at s={state}, t={t}. A "
            "time step can leave the domain of the exact solution, so make it "
            "finite for every s, for instance with np.maximum(s, 0)."
        )
    return values


class VectorSteps:
    """Milstein's steps without their Levy areas, or Euler's."""

    def __init__(
        self, initial: FloatArray, drift: Coefficient, diffusion: Coefficient
    ) -> None:
        self.initial = initial
        self._functions = {"drift": drift, "diffusion": diffusion}
        k = len(initial)
        self._hint = (
            f"drift(s, t) and diffusion(s, t) get states of shape (n, {k}) and a float t. "
            f"drift returns (n, {k}). diffusion returns (n, {k}, m) for m Brownian motions, "
            f"or (n, {k}) if each component has its own."
        )
        # With more paths than components, a constant cannot pass for a row for each path.
        states = self._initial_states(k + 1)
        probe = call_checked("diffusion", diffusion, states, 0.0, self._hint)
        shape = probe.shape[1:] if probe.shape[:1] == (k + 1,) else probe.shape
        self._matrix = len(shape) == 2
        self.n_factors = max(shape[1], 1) if self._matrix else k
        self._shapes = {
            "drift": (k,),
            "diffusion": (k, self.n_factors) if self._matrix else (k,),
        }
        for name in self._functions:
            self._call(name, states, 0.0)

    def _initial_states(self, n: int) -> FloatArray:
        return self.initial[:, np.newaxis].repeat(n, axis=1).T

    def _call(self, name: str, s: FloatArray, t: float) -> FloatArray:
        values = call_checked(name, self._functions[name], s, t, self._hint)
        shape = (len(s), *self._shapes[name])
        if values.shape not in (shape, shape[1:], ()):
            raise ValueError(
                f"{name} must return shape {shape}, got {values.shape}. {self._hint}"
            )
        return np.broadcast_to(values, shape)

    def _noise(self, b: FloatArray, dw: FloatArray) -> FloatArray:
        """Multiply a full or a diagonal diffusion by Brownian increments."""
        return np.einsum("nkm,nm->nk", b, dw) if self._matrix else b * dw

    def simulate(
        self, starts: Sequence[float], times: FloatArray, w: FloatArray, milstein: bool
    ) -> Paths:
        """Return the first component, for coefficients that are read at the `starts`."""
        s = self._initial_states(w.shape[2])
        prices, variances = np.empty((2, len(times), len(s)))
        steps = zip(starts, increments(times).tolist(), increments(w), strict=True)
        for k, (t, h, dw) in enumerate(steps):
            b = self._call("diffusion", s, t)
            noise = self._noise(b, dw.T)
            move = noise + self._call("drift", s, t) * h
            if milstein:
                move += self._curvature(s, t, b, noise, dw.T, h)
            s += move
            prices[k] = s[:, 0]
            variances[k] = h * np.square(b[:, 0]).reshape(len(s), -1).sum(axis=1)
        return Paths(prices, False, variances)

    def _curvature(
        self,
        s: FloatArray,
        t: float,
        b: FloatArray,
        noise: FloatArray,
        dw: FloatArray,
        h: float,
    ) -> FloatArray:
        """Return half the diffusion's derivative along the noise, times dw, less its mean."""
        total = self._noise(self._call("diffusion", s + NUDGE * noise, t) - b, dw)
        for kick in math.sqrt(h) * np.eye(self.n_factors):
            kicks = np.broadcast_to(kick, dw.shape)
            moved = self._call("diffusion", s + NUDGE * self._noise(b, kicks), t)
            total -= self._noise(moved - b, kicks)
        return total * (0.5 / NUDGE)

    def curves(self, times: Sequence[float]) -> FloatArray:
        """Return a row of coefficients for each time, at states around the initial one."""
        # The offsets are a choice: they keep the sign of each component that has one.
        offsets = np.where(self.initial == 0, 0.1, self.initial / 2)
        states = self.initial + np.outer([0, -1, 1], offsets)
        functions = self._functions.values()
        rows = [
            np.concatenate([np.ravel(f(states.copy(), t)) for f in functions])
            for t in times
        ]
        return np.array(rows, dtype=float)
