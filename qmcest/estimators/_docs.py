"""The parts of the docstrings that all the estimators have in common."""

from typing import TypeVar

Estimator = TypeVar("Estimator", bound=type)

_PARTS = {
    "running": """checkpoint : str or Path, default=None
        A file in which `fit` keeps its work every few seconds, and from which it goes on
        if that exists. It is a pickle, so use only one that you trust.
    n_jobs : int, default=None
        The number of workers, as in joblib: threads, unless
        :class:`joblib.parallel_config` says otherwise. It does not change the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomization of the points.""",
    "blocks": """batch_size : int, default=None
        The most points in one call of the integrand. None suits the CPU's cache.
    warm_start : bool, default=False
        Whether `fit` goes on from the work of the previous fit, which must have been of
        the same problem.""",
    "n_evaluations": """n_evaluations_ : int
        The evaluations of the integrand behind the estimate. A point of a transformed
        problem may take several, and a few points are evaluated twice to check a user's
        function. Pilot runs of transformers are not counted.""",
}


def with_shared_docs(estimator: Estimator) -> Estimator:
    """Fill in each line of a class's docstring that reads like ``%(running)s``."""
    for line in (estimator.__doc__ or "").splitlines():
        if line.lstrip().startswith("%("):
            # Python 3.13 and later take the common indentation off a docstring.
            indent = line[: line.index("%")]
            part = (line % _PARTS).replace("\n    ", f"\n{indent}")
            estimator.__doc__ = (estimator.__doc__ or "").replace(line, part)
    return estimator
