"""What the inputs of a problem have to do with the variables of a user's function."""

from copy import copy

import numpy as np

from qmcest._warnings import warn
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._gaussian import _SLACK, Gaussian, _correlation
from qmcest.preprocessing._active_subspace import Rotated
from qmcest.preprocessing._preintegration._transformer import Preintegrated
from qmcest.preprocessing._wrapper import Wrapper
from qmcest.problems._base import Problem


def align_inputs(problem: Problem) -> Problem:
    """Return the problem with input j driving variable j, or warn that none does."""
    if isinstance(problem, Rotated):
        _warn("the axes of ActiveSubspace", "Leave that step out.")
    elif isinstance(problem, Preintegrated):
        _warn("the inputs that Preintegration leaves", "Leave that step out.")
    elif isinstance(problem, Wrapper):
        twin = copy(problem)
        vars(twin)["problem"] = align_inputs(problem.problem)
        return twin
    elif isinstance(domain := getattr(problem, "domain", None), Gaussian):
        return _align_gaussian(problem, domain)
    elif isinstance(domain, BrownianMotion) and domain.dimension > 1:
        _warn(
            f"the independent normals of the path's {domain.construction!r} construction",
            "The values at the dates are correlated, and have no such shares.",
        )
    return problem


def _align_gaussian(problem: Problem, domain: Gaussian) -> Problem:
    if domain._factor is None:
        return problem
    correlation, scale = _correlation(domain.cov)
    np.fill_diagonal(correlation, 0)
    if np.abs(correlation).max() > _SLACK:
        _warn(
            "the principal components of cov, largest first",
            "Correlated variables have no such shares: write the function in terms of "
            "independent ones.",
        )
        return problem
    # The correlations are rounding, so the factor is the scales times an orthogonal
    # matrix, which this rotation undoes.
    left, _, right = np.linalg.svd(
        domain._factor / np.where(scale > 0, scale, np.inf)[:, np.newaxis]
    )
    return Rotated(problem, np.ascontiguousarray((left @ right).T))


def _warn(inputs: str, advice: str) -> None:
    warn(
        f"The results refer to {inputs}, and not to the variables of the function. "
        f"{advice}"
    )
