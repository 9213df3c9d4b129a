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
_MOST_SHARES = 256
# On fewer points it cannot tell the skewed squares from a heavy tail.
_FEWEST_POINTS = 2**10
# Two factors that were ever large together give a product above this share of their sizes.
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
        self._groups, self._second_order = groups, second_order
        self._pairs = np.triu_indices(len(groups) if second_order else 0, 1)
        self._n_parts = 2 * len(groups) + len(self._pairs[0])
        calls = 2 + len(groups) * (1 + second_order)
        # So a part that never varies is no cause for doubt, as long as the variance does.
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
        there = self._swapped(x, y) - at_x
        variance = [(at_x - at_y) ** 2 / 2]
        if not self._second_order:
            return np.concatenate([variance, at_y * there, there**2 / 2])
        back, (i, j) = self._swapped(y, x) - at_y, self._pairs
        return np.concatenate(
            [
                variance,
                (at_y * there + at_x * back) / 2,
                (there**2 + back**2) / 4,
                (there[i] * back[j] + there[j] * back[i]) / 2,
            ]
        )

    def _swapped(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return the (groups, outputs, n) values at x with each group taken from y."""
        values = []
        for group in self._groups:
            kept, x[group] = x[group], y[group]
            values.append(self._f(x))
            x[group] = kept
        return np.array(values)

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        """Allow for products whose factors have each been large, but never together.

        That is so for a rare event: its first-order parts rest on far rarer ones.
        """
        seen = np.maximum(high, -low).reshape(1 + self._n_parts, -1)
        k, (i, j) = len(self._groups), self._pairs
        value, changes = np.sqrt(2 * seen[0]), np.sqrt(2 * seen[1 + k : 1 + 2 * k])
        possible = np.zeros_like(seen)
        possible[1 : 1 + k], possible[1 + 2 * k :] = (
            value * changes,
            changes[i] * changes[j],
        )
        return (chance * possible * (seen < _TOGETHER * possible)).ravel()

    def _ratios(self, means: FloatArray) -> FloatArray:
        means = means.reshape(1 + self._n_parts, -1)
        return (means[1:] / means[0]).T

    def fit(
        self, atol: float, n: int, key: int, n_jobs: int | None, verbose: int
    ) -> Shares:
        """Find the shares to a tolerance, or if that is 0 from all of about 16 n points."""
        count = self._n_parts * len(self._f.scale)
        most = 1 << (N_REPLICATES * n - 1).bit_length()
        if (
            count > _MOST_SHARES
            or self.dimension > N_DIRECTIONS
            or most < _FEWEST_POINTS
        ):
            with Evaluator(n_jobs=n_jobs, verbose=verbose) as evaluator:
                return self._from_replicates(atol, n, evaluator, key)
        anything = np.full(count, np.inf)
        fit = AdaptiveCVCubature(
            atol or anything,
            min_samples=_FEWEST_POINTS if atol else most,
            max_samples=most,
            warm_start=True,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=key,
        )
        problem = FunctionOfIntegrals(self, self._ratios)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit.fit(problem)
            if atol and not fit.converged_:  # ask whether its errors can be believed
                fit.set_params(atol=anything).fit(problem)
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
        n, spent = min(most, _FEWEST_POINTS // N_REPLICATES) if atol else most, 0
        while True:
            shares = self.shares(n, evaluator, key)
            spent += shares.n_evaluations
            if n == most or (worst := shares.error.max()) <= atol:
                return shares._replace(n_evaluations=spent)
            n = min(most, n << max(int(np.ceil(np.log2(worst / atol))), 2))

    def arrange(self, shares: FloatArray) -> tuple[FloatArray, FloatArray, Any]:
        """Split (varied outputs, parts) shares by order, with NaN for the other outputs."""
        f, k = self._f, len(self._groups)
        full = np.full((*f.shape, self._n_parts), np.nan)
        full.reshape(len(f.varied), -1)[f.varied] = shares
        first, total, pairs = np.split(full, [k, 2 * k], axis=-1)
        if not self._second_order:
            return first, total, None
        second, (i, j) = np.full((*f.shape, k, k), np.nan), self._pairs
        second[..., i, j] = second[..., j, i] = pairs
        return first, total, second
