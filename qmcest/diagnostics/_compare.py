"""Running several samplers on one problem."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from qmcest._limits import check_size
from qmcest._random import as_key, derive_key
from qmcest._typing import FloatArray, RandomState, Value
from qmcest._warnings import warn
from qmcest.base._problem import Problem, as_problem
from qmcest.diagnostics._comparison import SamplerComparison
from qmcest.diagnostics._points import N_REPLICATES, sobol_in
from qmcest.estimators._evaluator import Evaluator, PointSets
from qmcest.estimators._replicated import ReplicatedRQMCCV
from qmcest.problems._integral import check_exact
from qmcest.samplers._base import Sampler
from qmcest.samplers._names import as_sampler
from qmcest.samplers._scipy import ScipySampler

DEFAULT_REPLICATES = 25
# The smallest replicate of a computed reference. It is a choice: this many points cost
# little, and make the reference far better than small sizes need.
_MIN_REFERENCE_POINTS = 2**14
# The points that are drawn to see whether a sampler is deterministic.
_PROBE_POINTS = 16


def compare_samplers(
    problem: Problem,
    samplers: Mapping[Any, str | Sampler] | Iterable[str | Sampler],
    n_points: int | Iterable[int],
    *,
    n_replicates: int = DEFAULT_REPLICATES,
    exact: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomState = None,
) -> SamplerComparison:
    """Measure the errors of several samplers on one problem, at several sizes.

    The estimates are plain averages: the problem's controls are not used, and lattices
    get no tent map. All the sizes come from one pass over each sequence, unless the
    sampler's points depend on their number.

    Parameters
    ----------
    problem : problem
        What to integrate.
    samplers : dict or list
        Samplers or their names, by label. In a list they label themselves.
    n_points : int or list of int
        The sizes, of at most 2**40. The results keep their order.
    n_replicates : int, default=25
        The number of randomizations of each sampler. With 0, only the unrandomized
        points run.
    exact : float or array_like of shape (n_outputs,), default=None
        The true value, in place of ``problem.exact``. With neither, a reference is
        computed from 16 scrambles of Sobol' points, each at least 4 times the largest
        size, and the result says how accurate it is.
    n_jobs : int, default=None
        The number of workers, as in the estimators. It does not change the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomizations. A sampler's results do not depend on which other
        samplers run.

    Returns
    -------
    SamplerComparison
        The errors by sampler and size, which print as a table.

    Examples
    --------
    >>> from qmcest.diagnostics import compare_samplers
    >>> from qmcest.problems import SobolG
    >>> result = compare_samplers(
    ...     SobolG("quadratic", dimension=10),
    ...     {"Monte Carlo": "iid", "Sobol'": "sobol"},
    ...     [2**m for m in range(6, 13)],
    ...     random_state=0,
    ... )
    >>> round(result.rate["Monte Carlo"], 1), result.rate["Sobol'"] > 1
    (0.5, True)
    """
    problem = as_problem(problem, "problem")
    key = as_key(random_state)
    sizes = _check_sizes(n_points)
    n_replicates = check_size("n_replicates", n_replicates, "replicates", low=0)
    truth = problem.exact if exact is None else check_exact(exact)
    plans = {
        label: _Plan.check(label, sampler, problem.dimension, sizes, n_replicates)
        for label, sampler in _by_label(samplers).items()
    }
    with Evaluator(n_jobs=n_jobs, verbose=verbose) as evaluator:
        evaluator.expect(sum(plan.cost for plan in plans.values()))
        runner = _Runner(problem, evaluator, derive_key(key, 0), truth)
        estimates = {label: runner.run(label, plan) for label, plan in plans.items()}
    if truth is None:
        truth, error = _reference(
            problem, max(sizes), derive_key(key, 1), n_jobs, verbose
        )
    else:
        error = np.zeros_like(truth) if isinstance(truth, np.ndarray) else 0.0
    if np.ndim(truth) > 1:  # the estimates have all their outputs on one axis
        truth, error = np.ravel(truth), np.ravel(error)
    result = SamplerComparison(sizes, estimates, truth, error)
    if too_fine := [label for label in plans if (result.rmse[label] < error).any()]:
        warn(
            f"The computed reference is good to {np.max(error):.1e}, which is more than "
            f"the smallest errors of {', '.join(map(repr, too_fine))}, so those cannot be "
            "trusted. Give the exact value, or compare the variances."
        )
    return result


def _reference(
    problem: Problem, largest: int, key: int, n_jobs: int | None, verbose: int
) -> tuple[Value, Value]:
    """Return a reference value, and a 99% bound on its error.

    It has 16 replicates of at least 4 times the largest size. So even at the Monte Carlo
    rate, its RMSE is 1/8 of that of Sobol' points at that size.
    """
    n = max(4 << (largest - 1).bit_length(), _MIN_REFERENCE_POINTS)
    estimator = ReplicatedRQMCCV(
        sampler=sobol_in(problem.dimension),
        n_replicates=N_REPLICATES,
        n_points=n,
        max_samples=N_REPLICATES * n,
        n_jobs=n_jobs,
        verbose=verbose,
        random_state=key,
    ).fit(problem)
    return estimator.integral_, estimator.error_


class _Plan(NamedTuple):
    """The runs that one sampler calls for."""

    sampler: Sampler
    n_replicates: int  # 0 if it is not randomized
    plain: Sampler | None  # its unrandomized form
    sizes: list[int]
    extensible: bool

    @classmethod
    def check(
        cls, label: Hashable, given: Any, d: int, sizes: list[int], n_replicates: int
    ) -> "_Plan":
        sampler = as_sampler(given, f"samplers[{label!r}]")
        try:
            traits = sampler._traits(d)
            for n in [max(sizes)] if traits.extensible else sizes:
                sampler._check_size(n, d, "one of the sizes")
        except ValueError as error:
            raise ValueError(f"Sampler {label!r}: {error}") from error
        if not traits.randomized:
            return cls(sampler, 0, sampler, sizes, traits.extensible)
        plain = _unrandomized(sampler, d, min(max(sizes), _PROBE_POINTS))
        if plain is None and n_replicates == 0:
            raise ValueError(
                f"Sampler {label!r} has no unrandomized form, so it needs replicates."
            )
        return cls(sampler, n_replicates, plain, sizes, traits.extensible)

    @property
    def cost(self) -> int:
        n = max(self.sizes) if self.extensible else sum(set(self.sizes))
        return n * (self.n_replicates + (self.plain is not None))


class _Runner(NamedTuple):
    """Turns plans into estimates of shape (replicates, sizes) or (..., outputs)."""

    problem: Problem
    evaluator: Evaluator
    key: int
    truth: Value | None

    def run(
        self, label: Hashable, plan: _Plan
    ) -> tuple[FloatArray | None, FloatArray | None]:
        """Return the estimate of the unrandomized points, and those of the replicates."""
        plain = replicates = None
        if plan.n_replicates:
            replicates = self.means(plan.sampler, plan.n_replicates, plan)
        if plan.plain is not None:
            try:
                plain = self.means(plan.plain, 1, plan)
            except ValueError as error:
                if replicates is None:
                    raise
                # Only these points touch the faces of the cube, where f may be infinite.
                warn(f"The unrandomized points of {label!r} have no result. {error}")
        if plan.plain is plan.sampler:  # it is not randomized, and is its one replicate
            replicates = plain
        return plain, replicates

    def means(self, sampler: Sampler, n_replicates: int, plan: _Plan) -> FloatArray:
        """Return the mean of each replicate at each size."""
        sizes, places = np.unique(plan.sizes, return_inverse=True)
        means = []
        for ends in [sizes] if plan.extensible else sizes[:, np.newaxis]:
            points = PointSets(sampler, self.problem.dimension, self.key, int(ends[-1]))
            sums, record = self.evaluator.sums(
                self.problem, points, range(n_replicates), [0, *ends.tolist()]
            )
            if self.truth is not None and np.size(self.truth) != record.n_outputs:
                raise ValueError(
                    f"exact must have one value for each of the {record.n_outputs} "
                    f"outputs, got {np.size(self.truth)}."
                )
            means.append(sums[: record.n_outputs].cumsum(axis=2) / ends)
        joined = np.concatenate(means, axis=2)[:, :, places]
        return np.moveaxis(joined, 0, -1) if record.shape else joined[0]


def _unrandomized(sampler: Sampler, d: int, n: int) -> Sampler | None:
    """Switch off the randomization, if that leaves the same points on every run."""
    changes: dict[str, Any] = {}
    if isinstance(sampler, ScipySampler):
        changes["scramble"] = False
    elif "randomize" in sampler.get_params():
        changes["randomize"] = None
    try:
        plain = clone(sampler).set_params(**changes)
        if plain._traits(d).randomized:
            return None
        # An unscrambled Latin hypercube, for one, still shuffles its cells.
        first, second = (plain.sample(n, d, random_state=seed) for seed in (0, 1))
    except (TypeError, ValueError):  # not every class has such a setting
        return None
    return plain if np.array_equal(first, second) else None


def _check_sizes(n_points: int | Iterable[int]) -> list[int]:
    given = n_points if isinstance(n_points, Iterable) else [n_points]
    sizes = [check_size("Each of n_points", n, "points") for n in given]
    if not sizes:
        raise ValueError("n_points must hold at least one size.")
    return sizes


def _by_label(samplers: Any) -> dict[Any, Any]:
    if isinstance(samplers, Mapping):
        labelled = dict(samplers)
    else:
        alone = isinstance(samplers, str) or not isinstance(samplers, Iterable)
        listed = [samplers] if alone else list(samplers)
        labelled = {str(sampler): sampler for sampler in listed}
        if len(labelled) < len(listed):
            raise ValueError("Two of samplers print alike. Pass a dict of labels.")
    if not labelled:
        raise ValueError("samplers must hold at least one sampler.")
    return labelled
