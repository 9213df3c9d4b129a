"""What jumps may add to a price before the points have met enough of them."""

import numpy as np
from scipy.special import ndtri

from qmcest._typing import Value
from qmcest.base._pilot import outputs_of, pilot_inputs
from qmcest.base._problem import Problem
from qmcest.finance._model import Model
from qmcest.finance._paths import Motion, increments

# An event with six times the chance that is sure to be seen comes about 32 times. From
# then on the rules for tails and jumps can judge it.
_OFTEN = 6
_N_PILOTS = 64


def unseen_jumps(
    problem: Problem, model: Model, motion: Motion, chance: float
) -> Value:
    """Bound the whole effect of each kind of jump that is rare beside `chance`."""
    total: Value = 0.0
    times, first = motion.times, motion.dimension - len(motion.times) * motion.n_noises
    for factor, intensity in enumerate(model._intensities):
        if not 0 < intensity * times[-1] < _OFTEN * chance:
            continue
        paths, block = np.arange(_N_PILOTS), pilot_inputs(problem, _N_PILOTS)
        plain = outputs_of(problem, block)
        steps = times.searchsorted((paths + 0.5) / _N_PILOTS * times[-1])
        tails = np.maximum(-np.expm1(-intensity * increments(times)[steps]) / 2, 1e-15)
        forced = -ndtri(tails) if problem._traits.gaussian else 1 - tails
        block[first + steps * motion.n_noises + factor, paths] = forced
        changes = np.abs(outputs_of(problem, block) - plain)
        total = total + 2 * intensity * times[-1] * changes.mean(
            axis=1
        )  # 2 for its noise
    return total
