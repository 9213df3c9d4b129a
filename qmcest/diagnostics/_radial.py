"""The experiment behind Sobol' indices: two points, which swap one group at a time."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from qmcest._typing import FloatArray, Value
from qmcest._warnings import warn
from qmcest.diagnostics._pick_freeze import PickFreeze, Scaled, Shares
from qmcest.diagnostics._points import N_REPLICATES
from qmcest.estimators._adaptive import AdaptiveCVCubature
from qmcest.estimators._evaluator import Evaluator
from qmcest.problems._function_of_integrals import FunctionOfIntegrals
from qmcest.samplers._directions import N_DIRECTIONS

# An adaptive fit keeps a spectrum of each share, and their gradients as a dense matrix.
# Past this many shares replicates take over. It is a choice, of memory against accuracy.
_MAX_ADAPTIVE_SHARES = 256
# On fewer points, an adaptive fit cannot tell the skewed squares from a heavy tail.
_MIN_ADAPTIVE_POINTS = 2**10
# Two factors count as having been large together once their product has reached this share
# of the product of their largest values. It is a choice: a larger share widens the bounds
# of more problems, and a smaller one overlooks more rare events.
_TOGETHER = 1 / 16


class Radial(PickFreeze):
    """Estimates the first-order, the total and any second-order parts of the variance.

    With D the change in f(x) when a group takes its values from y, those are the means
    of f(y) D (Saltelli) and of D**2 / 2 (Jansen). With E the change in f(y) the other way
    round, that of a pair is the mean of D for one group times E for the other. Each
    vanishes at every point if a group has no effect.
    """

    def __init__(self, f: Scaled, groups: list[list[int]], second_order: bool) -> None:
        super().__init__(f)
        self._groups = groups
        self._second_order = second_order
        self._pairs = np.triu_indices(len(groups) if second_order else 0, 1)
        self._n_parts = 2 * len(groups) + len(self._pairs[0])
        calls = 2 + len(groups) * (1 + second_order)
        # A part is rightly 0 everywhere if its group has no effect. So every row but those
        # of the variance may be constant without a warning.
        rows = np.arange((1 + self._n_parts) * len(f.scale))
        self._traits = replace(
            self._traits,
            evaluations=calls * f.problem._traits.evaluations,
            constant=rows >= len(f.scale),
        )

    def _two_points(self, pairs: FloatArray) -> tuple[FloatArray, FloatArray]:
        # No order is the best for all functions, so this is the customary one.
        return pairs[: self._d], pairs[self._d :]

    def _parts(self, x: FloatArray, y: FloatArray, extra: FloatArray) -> FloatArray:
        at_x, at_y = self._f(x), self._f(y)
        dx = self._swapped(x, y) - at_x  # D above
        variance = [(at_x - at_y) ** 2 / 2]
        if not self._second_order:
            return np.concatenate([variance, at_y * dx, dx**2 / 2])
        dy = self._swapped(y, x) - at_y  # E above
        i, j = self._pairs
        return np.concatenate(
            [
                variance,
                (at_y * dx + at_x * dy) / 2,
                (dx**2 + dy**2) / 4,
                (dx[i] * dy[j] + dx[j] * dy[i]) / 2,
            ]
        )

    def _swapped(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return the (groups, outputs, n) values at x with each group taken from y."""
        values = []
        for group in self._groups:
            kept = x[group]
            x[group] = y[group]
            values.append(self._f(x))
            x[group] = kept
        return np.array(values)

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        """Allow for products whose factors have each been large, but never together.

        That is so for a rare event: its first-order parts rest on far rarer ones.
        """
        seen = np.maximum(high, -low).reshape(1 + self._n_parts, -1)
        k = len(self._groups)
        i, j = self._pairs
        # The variance and the total parts are half squares, and so give the factors' sizes.
        value = np.sqrt(2 * seen[0])
        changes = np.sqrt(2 * seen[1 + k : 1 + 2 * k])
        possible = np.zeros_like(seen)
        possible[1 : 1 + k] = value * changes
        possible[1 + 2 * k :] = changes[i] * changes[j]
        return (chance * possible * (seen < _TOGETHER * possible)).ravel()

    def _ratios(self, means: FloatArray) -> FloatArray:
        means = means.reshape(1 + self._n_parts, -1)
        return (means[1:] / means[0]).T

    def fit(
        self, atol: float, n: int, key: int, n_jobs: int | None, verbose: int
    ) -> Shares:
        """Estimate the shares to within `atol`, from at most about 16 n points.

        An `atol` of 0 uses all those points.
        """
        count = self._n_parts * len(self._f.scale)
        most = 1 << (N_REPLICATES * n - 1).bit_length()
        if (
            count > _MAX_ADAPTIVE_SHARES
            or self.dimension > N_DIRECTIONS
            or most < _MIN_ADAPTIVE_POINTS
        ):
            with Evaluator(n_jobs=n_jobs, verbose=verbose) as evaluator:
                return self._from_replicates(atol, n, evaluator, key)
        no_tolerance = np.full(count, np.inf)
        fit = AdaptiveCVCubature(
            atol or no_tolerance,
            min_samples=_MIN_ADAPTIVE_POINTS if atol else most,
            max_samples=most,
            warm_start=True,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=key,
        )
        problem = FunctionOfIntegrals(self, self._ratios)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit.fit(problem)
            if atol and not fit.converged_:
                # Any error meets an infinite tolerance. So this warm start fails to
                # converge only if the error bounds themselves cannot be trusted.
                fit.set_params(atol=no_tolerance).fit(problem)
        if not fit.converged_:
            warn(
                "The variance of the problem is uncertain: a few points carry most of it, "
                "so the results and their error bounds may be far off. Raise n_points."
            )
        return Shares(np.array(fit.integral_), np.array(fit.error_), fit.n_evaluations_)

    def _from_replicates(
        self, atol: float, most: int, evaluator: Evaluator, key: int
    ) -> Shares:
        """Do as `fit` in constant memory, with errors that are several times as large."""
        n = min(most, _MIN_ADAPTIVE_POINTS // N_REPLICATES) if atol else most
        spent = 0
        while True:
            shares = self.shares(n, evaluator, key)
            spent += shares.n_evaluations
            worst = shares.error.max()
            if n == most or worst <= atol:
                return shares._replace(n_evaluations=spent)
            # Suppose that the error falls like 1 / n. Each round starts afresh, so grow at
            # least fourfold, lest the earlier rounds be most of the cost.
            doublings = max(int(np.ceil(np.log2(worst / atol))), 2)
            n = min(most, n << doublings)

    def arrange(self, shares: FloatArray) -> tuple[FloatArray, FloatArray, Any]:
        """Split (varied outputs, parts) shares by order, with NaN for the other outputs."""
        f = self._f
        k = len(self._groups)
        full = np.full((*f.shape, self._n_parts), np.nan)
        full.reshape(len(f.varied), -1)[f.varied] = shares
        first, total, pairs = np.split(full, [k, 2 * k], axis=-1)
        if not self._second_order:
            return first, total, None
        second = np.full((*f.shape, k, k), np.nan)
        i, j = self._pairs
        second[..., i, j] = second[..., j, i] = pairs
        return first, total, second
