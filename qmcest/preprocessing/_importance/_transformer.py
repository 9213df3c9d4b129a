"""The transformer, and the problem that it makes."""

from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from qmcest._memory import require_memory
from qmcest._random import as_key, derive_key
from qmcest._typing import FloatArray, RandomState, Value
from qmcest._validation import check_int, check_verbose
from qmcest._warnings import warn
from qmcest.base._logs import LOG_2, with_exponents
from qmcest.base._measure import warn_of_other_inputs
from qmcest.base._problem import Problem, as_problem
from qmcest.base._traits import Flags, Values
from qmcest.base._transformer import Transformer
from qmcest.base._workers import check_n_jobs, open_workers
from qmcest.base._wrapper import Wrapper
from qmcest.preprocessing._importance._adaptation import (
    NothingFoundError,
    Proposal,
    learn,
)
from qmcest.preprocessing._importance._mixture import Component, log_mixture, log_normal
from qmcest.preprocessing._importance._target import Target, inputs_at

# Keeps the pilot's points apart from those of an estimator with the same seed.
_PILOT_STREAM = 2**62
# The effective size that tempering keeps, an eighth, is then the 8 that a refit needs.
_FEWEST_SAMPLES = 64


def pilot_size(d: int) -> int:
    """Return the default number of points for each component in each round.

    Tempering keeps an effective eighth of them, so a covariance is fitted to at least 2 d.
    """
    return max(512, 16 * d)


class ImportanceSampling(Transformer):
    """Move the points to where the integrand is, and weight them to match.

    Use it for a narrow peak, an evidence, a posterior mean or a rare event, on any domain.
    ``fit`` searches for the modes in pilot runs, and fits a mixture to them. It is guided
    by the boundary of a :class:`~qmcest.ThresholdIntegral`, and by the logs of an integrand
    that would underflow, so give it those forms where you can.

    One defensive component covers the whole domain, which bounds the weights. Each point
    of the transformed problem evaluates the integrand once for each component. A problem
    that has little to gain is left as it is.

    Parameters
    ----------
    n_samples : int, default=None
        The pilot's points for each component in each round. The default is 512, or from
        33 dimensions on 16 for each. More find modes with smaller basins.
    n_jobs : int, default=None
        The number of workers, as in the estimators. It does not change the result.
    verbose : int, default=0
        If positive, show a count of the pilot's points.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the pilot's points, which are independent of an estimator's.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The weights of the components, of which the last is the defensive one. There are
        none if the problem is left as it is.
    means_ : ndarray of shape (n_components, dimension)
        Their centres among standard normal inputs. On a cube, those are the normal
        quantiles of the coordinates.
    axes_ : ndarray of shape (n_components, dimension, dimension)
        Their principal axes, in columns.
    scales_ : ndarray of shape (n_components, dimension)
        Their standard deviations along those axes.
    n_evaluations_ : int
        The evaluations of the integrand in the pilot runs.

    References
    ----------
    The modes of a failure are the design points of [Hasofer1974]_ and [Rackwitz1978]_. The
    mixture is adapted by the cross-entropy method [deBoer2005]_, with moments shrunk by the
    rules of [James1961]_ and [Marchenko1967]_, and weighted as in [Veach1995]_.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from qmcest import AdaptiveCVCubature, ThresholdIntegral
    >>> from qmcest.measures import Gaussian
    >>> from qmcest.preprocessing import ImportanceSampling
    >>> far = ThresholdIntegral(None, lambda x: abs(x[:, 0]) - 6, Gaussian(np.zeros(5), 1))
    >>> estimator = AdaptiveCVCubature(rtol=0.01, random_state=0)
    >>> pipe = make_pipeline(ImportanceSampling(random_state=0), estimator)
    >>> print(f"{pipe.fit_predict(far):.1e}")
    2.0e-09
    """

    _learns = True

    def __init__(
        self,
        n_samples: int | None = None,
        *,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.n_samples = n_samples
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Problem, y: None = None) -> Self:
        """Learn a proposal for a problem, or for the first in a list."""
        problem = as_problem(X)
        key = derive_key(as_key(self.random_state), _PILOT_STREAM)
        n_jobs = check_n_jobs(self.n_jobs)
        d = problem.dimension
        n = pilot_size(d)
        if self.n_samples is not None:
            n = check_int("n_samples", self.n_samples, low=_FEWEST_SAMPLES)
        require_memory(
            50 * 8 * d * (d + n),  # room for 50 arrays each of shapes (d, d) and (d, n)
            f"ImportanceSampling with {n:,} points in {d:,} dimensions",
            "Lower n_samples, or leave this step out.",
        )
        with (
            open_workers(n_jobs) as workers,
            tqdm(unit="pt", disable=not check_verbose(self.verbose)) as bar,
        ):
            target = Target(problem, key, workers, bar)
            proposal = None
            try:
                if not np.all(problem._traits.constant):
                    proposal = learn(target, n)
            except NothingFoundError:
                warn(
                    "ImportanceSampling found no place where the integrand is not 0, in "
                    f"{target.n_evaluations:,} evaluations, and leaves it as it is. Give a "
                    "likelihood as logs with log=True, and a rare event as a "
                    "ThresholdIntegral whose boundary rises towards it. Or raise n_samples."
                )
        if proposal is None:
            proposal = Proposal(np.empty(0), [])
        self.weights_, components, self._truncation = proposal
        self.means_ = np.reshape([x.mean for x in components], (-1, d))
        self.axes_ = np.reshape([x.axes for x in components], (-1, d, d))
        self.scales_ = np.reshape([x.scales for x in components], (-1, d))
        self.n_evaluations_ = target.n_evaluations
        return self

    def transform(self, X: Problem) -> Problem:
        """Return a problem under the fitted proposal, or each in a list."""
        check_is_fitted(self)
        problem = as_problem(X)
        self._check_dimension(problem, self.means_.shape[1])
        if not len(self.weights_):
            return X
        return Reweighted(
            problem,
            np.copy(self.weights_),
            np.copy(self.means_),
            np.copy(self.axes_),
            np.copy(self.scales_),
            self._truncation,
        )


class Reweighted(Wrapper):
    """A problem under a mixture, by Veach and Guibas's balance heuristic.

    Each point serves every component. Choosing one by a coordinate would add jumps.
    """

    def __init__(
        self,
        problem: Problem,
        weights: FloatArray,
        means: FloatArray,
        axes: FloatArray,
        scales: FloatArray,
        truncation: float,
    ) -> None:
        super().__init__(
            problem,
            gaussian=False,
            periodic=False,
            constant=False,
            evaluations=len(weights) * problem._traits.evaluations,
        )
        self.weights = weights
        self.means = means
        self.axes = axes
        self.scales = scales
        self.truncation = truncation
        self._components = list(map(Component, means, axes, scales))

    def _find_constant(self) -> Flags:
        return False

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        lost = self.truncation * np.maximum(-low, high)
        return lost + self.problem._unseen_mass(low, high, chance)

    def _evaluate(self, block: FloatArray) -> Values:
        terms = [self._term(k, block) for k in range(len(self.weights))]
        if terms[0].exponents is not None:
            exponents = np.max([each.exponents for each in terms], axis=0)  # type: ignore[arg-type]
            terms = [with_exponents(each, exponents) for each in terms]
        outputs = np.sum([each.outputs for each in terms], axis=0)
        controls = np.sum([each.controls for each in terms], axis=0)
        return Values(outputs, controls, terms[0].exponents)

    def _term(self, k: int, u: FloatArray) -> Values:
        """Return the weighted values at the points that component k makes of a block."""
        z = self._components[k].draw(u)
        logs = log_normal(z) - log_mixture(self.weights, self._components, z)
        inputs = inputs_at(self.problem, z)
        outputs, controls, exponents = self.problem._evaluate(inputs)
        if exponents is not None:
            # The size of the weights goes into the exponents, so that they do not underflow.
            shift = logs.max() // LOG_2
            exponents = exponents + shift
            logs -= shift * LOG_2
        weights = self.weights[k] * np.exp(logs)
        return Values(outputs * weights, controls * weights, exponents)

    def _with_normal_inputs(self, transformer: str) -> Problem:
        raise self._too_late(transformer)

    def _no_boundary(self) -> ValueError:
        return self._too_late("Preintegration")

    def _too_late(self, transformer: str) -> ValueError:
        return ValueError(f"Put {transformer} before ImportanceSampling.")

    def _aligned(self) -> Problem:
        warn_of_other_inputs("the axes of ImportanceSampling", "Leave that step out.")
        return self

    def _locate(self, block: FloatArray) -> FloatArray:
        # Of each point's images, name one at which the values are not finite.
        z = self._components[0].draw(block)
        for k, component in enumerate(self._components):
            broken = ~np.isfinite(self._term(k, block).rows()).all(axis=0)
            z[:, broken] = component.draw(block)[:, broken]
        return self.problem._locate(inputs_at(self.problem, z))
