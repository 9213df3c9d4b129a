"""The four usual panels of a multilevel method."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from qmcest._validation import check_array
from qmcest.base._problem import Problem
from qmcest.diagnostics._levels import LevelReport, check_levels
from qmcest.diagnostics._plotting import import_pyplot
from qmcest.estimators._multilevel import MLQMCEstimator
from qmcest.estimators._tolerance import Tolerance


class MultilevelDisplay:
    """Variances and means by level, and the samples and cost that each RMSE takes.

    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    report : LevelReport
        The result of :func:`check_levels`.
    rmse : array_like of shape (n_fits,)
        The tolerances.
    n_samples_per_level : list of arrays
        The points on each level, for each tolerance.
    cost : array_like of shape (n_fits,)
        The cost for each tolerance.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of shape (2, 2)
        The panels.

    Examples
    --------
    >>> from qmcest import MLQMCEstimator
    >>> from qmcest.diagnostics import MultilevelDisplay
    >>> from qmcest.finance import AsianOption, BlackScholes
    >>> option = AsianOption(BlackScholes(1, 0.05, 0.2), strike=1, maturity=1)
    >>> display = MultilevelDisplay.from_estimator(
    ...     MLQMCEstimator(random_state=0), option, rmse=[1e-3, 3e-4, 1e-4]
    ... )
    >>> display.axes_.shape
    (2, 2)
    """

    def __init__(
        self,
        report: LevelReport,
        *,
        rmse: ArrayLike,
        n_samples_per_level: Sequence[ArrayLike],
        cost: ArrayLike,
    ) -> None:
        self.report = report
        self.rmse = np.asarray(rmse)
        self.n_samples_per_level = [np.asarray(each) for each in n_samples_per_level]
        self.cost = np.asarray(cost)

    @classmethod
    def from_estimator(
        cls,
        estimator: MLQMCEstimator,
        X: Problem,
        rmse: ArrayLike | None = None,
        *,
        n_points: int = 2**8,
        axes: Any = None,
    ) -> Self:
        """Fit copies of an estimator at several tolerances, check the levels, and plot.

        Parameters
        ----------
        estimator : MLQMCEstimator
            Fitted or not. It is left unchanged.
        X : problem
            A multilevel problem. Of several outputs, the first is shown.
        rmse : array_like, default=None
            The tolerances. None takes the estimator's own, times 1, 2, 5, 10 and 20.
        n_points : int, default=2**8
            As in :func:`check_levels`, which runs on all the levels that a fit used.
        axes : array_like of 4 matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        MultilevelDisplay
            The display.
        """
        import_pyplot()
        if not isinstance(estimator, MLQMCEstimator):
            raise TypeError(
                f"estimator must be an MLQMCEstimator, got {estimator!r:.80}."
            )
        fit = clone(estimator).set_params(warm_start=True)
        if rmse is None:
            tolerance = Tolerance.check(fit.rmse, fit.rel_rmse, ("rmse", "rel_rmse"))
            target = tolerance.target(np.ravel(fit.fit_predict(X)))
            rmse = target[0] * np.array([1, 2, 5, 10, 20])
            fit = clone(fit)
        tolerances = np.sort(check_array("rmse", rmse))[::-1]
        samples, cost = [], []
        for tolerance in tolerances:
            fit.set_params(rmse=tolerance, rel_rmse=None).fit(X)
            samples.append(fit.n_samples_per_level_)
            cost.append(fit.cost_)
        report = check_levels(
            X,
            max_level=max(*map(len, samples), 2) - 1,
            n_points=n_points,
            sampler=fit.sampler,
            n_jobs=fit.n_jobs,
            random_state=fit.random_state,
        )
        display = cls(report, rmse=tolerances, n_samples_per_level=samples, cost=cost)
        return display.plot(axes)

    def plot(self, axes: Any = None) -> Self:
        """Draw the panels.

        Parameters
        ----------
        axes : array_like of 4 matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        self
            The display.
        """
        if axes is None:
            _, axes = import_pyplot().subplots(
                2, 2, figsize=(9, 7), layout="constrained"
            )
        if np.size(axes) != 4:
            raise ValueError(f"axes must hold 4 matplotlib Axes, got {np.size(axes)}.")
        self.axes_ = np.reshape(axes, (2, 2))
        self.figure_ = self.axes_[0, 0].figure
        variance, mean, samples, cost = self.axes_.flat
        self._plot_levels(variance, mean)
        for rmse, counts in zip(self.rmse, self.n_samples_per_level, strict=True):
            samples.semilogy(counts, "o-", label=f"RMSE {rmse:.2g}")
        samples.set(ylabel="points, all replicates", title="Samples")
        for ax in (variance, mean, samples):
            ax.set_xlabel("level")
            ax.locator_params(axis="x", integer=True)
            ax.legend(fontsize="small")
        self._plot_cost(cost)
        return self

    def _plot_levels(self, variance: Any, mean: Any) -> None:
        report = self.report
        series = [
            (variance, 0, report.fine_variance, "o-", "fine value"),
            (variance, 1, report.variance, "s-", "correction"),
            (variance, 0, report.qmc_variance, "s--", "correction, QMC"),
            (mean, 0, report.fine_mean, "o-", "fine value"),
            (mean, 1, report.mean, "s-", "correction"),
        ]
        for ax, first, values, style, label in series:
            size = np.where(values == 0, np.nan, np.abs(values))
            ax.semilogy(report.levels[first:], size[first:], style, label=label)
        variance.set(
            ylabel="variance per point", title=f"Variance, rate {report.beta:.2f}"
        )
        mean.set(ylabel="size of the mean", title=f"Mean, rate {report.alpha:.2f}")

    def _plot_cost(self, ax: Any) -> None:
        title = "Cost"
        if len(set(self.rmse)) > 1:
            exponent = np.polyfit(np.log(self.rmse), np.log(self.cost), 1)[0]
            title = rf"Cost, like RMSE$^{{{exponent:.2f}}}$"
        ax.loglog(self.rmse, self.rmse**2 * self.cost, "o-")
        ax.set(xlabel="RMSE", ylabel=r"RMSE$^2$ $\times$ cost", title=title)
        ax.set_xticks(self.rmse, [f"{rmse:.2g}" for rmse in self.rmse])
        ax.set_xticks([], minor=True)
