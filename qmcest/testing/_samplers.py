"""The contract of samplers."""

import numpy as np
from sklearn.base import clone

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_int
from qmcest.samplers import Sampler
from qmcest.testing._rules import MUST_CLONE, MUST_PICKLE, Rules, sent_to_a_worker

_N_SEEDS = 200


def check_sampler(sampler: Sampler, *, d: int = 2, n: int = 16) -> None:
    """Check that a sampler keeps the contract of :class:`~qmcest.samplers.Sampler`.

    Its points must lie in the unit cube and depend on the seed alone. It must clone and
    pickle. A sequence must give the same points in pieces as at once. If it is randomized,
    each point must be uniform, which is what makes its estimates unbiased.

    Parameters
    ----------
    sampler : Sampler
        An instance.
    d, n : int, default=2 and 16
        The dimension and the number of points to try. The number falls to what a built-in
        sampler has.

    Raises
    ------
    AssertionError
        With the first rule that is broken.

    Examples
    --------
    >>> from qmcest.samplers import Halton
    >>> from qmcest.testing import check_sampler
    >>> check_sampler(Halton())
    """
    d = check_size("d", d, "dimension")
    n = check_int("n", n, low=1)
    rules = Rules(sampler, Sampler)
    rule = "sample must return (n, d) points of the cube, from the seed alone"
    with rules.trying(rule):
        traits = sampler._traits(d)
        n = min(n, traits.max_points)
        points = np.array(sampler.sample(n, d, random_state=0), dtype=float)
    rules.require(points.shape == (n, d), f"sample must return shape {(n, d)}")
    rules.require((points >= 0) & (points <= 1), "the points must lie in the unit cube")

    def drawn(by: Sampler) -> FloatArray:
        return by.sample(n, d, random_state=0)

    rules.require_same(lambda: drawn(sampler), points, "a seed must repeat its points")
    rules.require_same(lambda: drawn(clone(sampler)), points, MUST_CLONE)
    rules.require_same(lambda: drawn(sent_to_a_worker(sampler)), points, MUST_PICKLE)
    if traits.extensible:
        rules.require_same(
            lambda: sampler.sample(n - n // 3, d, start=n // 3, random_state=0),
            points[n // 3 :],
            "point i must not depend on start or on n",
        )
    if traits.randomized:
        sets = np.array([sampler.sample(n, d, random_state=s) for s in range(_N_SEEDS)])
        _require_uniform(rules, sets)
        # A design that is drawn whole need only be uniform as a whole.
        if traits.extensible:
            _require_uniform(rules, sets[:, :1])
            _require_uniform(rules, sets[:, -1:])


def _require_uniform(rules: Rules, x: FloatArray) -> None:
    """Test the means of x, x**2 and neighbours' products, on (seeds, n, d) points."""
    d = x.shape[2]
    moments = np.stack([x, x * x, x * np.roll(x, 1, axis=2)], axis=-1).mean(axis=1)
    exact = [1 / 2, 1 / 3, 1 / 4 if d > 1 else 1 / 3]
    rule = "over the seeds each point must be uniform, with its moments"
    rules.require_mean(moments, np.broadcast_to(exact, (d, 3)), rule)
