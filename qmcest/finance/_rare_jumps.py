"""What jumps may add to a price before the points have met enough of them."""

import numpy as np
from scipy.special import ndtri

from qmcest._typing import Value
from qmcest.base._pilot import outputs_of, pilot_inputs
from qmcest.base._problem import Problem
from qmcest.finance._model import Model
from qmcest.finance._paths import Motion, increments

# A jump counts as rare up to this multiple of `chance`. At the default confidence `chance`
# is 5.3 / n, so n points then meet about 32 jumps. That many are taken, by choice, to be
# enough for the estimators' own rules for tails and jumps.
_OFTEN = 6
# The number of paths on which a jump is forced, and a factor for the sampling error of
# their mean. Both are choices, between the cost of the pilot and the slack of the bound.
_N_PILOTS = 64
_SAFETY = 2
# The least tail probability for which 1 - tail is safely below 1 in floating point.
_LEAST_TAIL = 1e-15


def unseen_jumps(
    problem: Problem, model: Model, motion: Motion, chance: float
) -> Value:
    """Bound what rare jumps add to each output, given the `chance` that points would see.

    For each kind of jump, that is the expected number of jumps times the mean change that
    one makes. It is measured by forcing a jump into pilot paths, at evenly spread times.
    """
    times = motion.times
    maturity = times[-1]
    first_noise = motion.dimension - len(times) * motion.n_noises
    total: Value = 0.0
    for noise, intensity in enumerate(model._intensities):
        n_jumps = intensity * maturity
        if not 0 < n_jumps < _OFTEN * chance:
            continue
        block = pilot_inputs(problem, _N_PILOTS)
        plain = outputs_of(problem, block)
        columns = np.arange(_N_PILOTS)
        steps = times.searchsorted((columns + 0.5) / _N_PILOTS * maturity)
        # The median of the inputs that give a step at least one jump.
        tails = -np.expm1(-intensity * increments(times)[steps]) / 2
        tails = np.maximum(tails, _LEAST_TAIL)
        forced = -ndtri(tails) if problem._traits.gaussian else 1 - tails
        block[first_noise + steps * motion.n_noises + noise, columns] = forced
        changes = np.abs(outputs_of(problem, block) - plain)
        total = total + _SAFETY * n_jumps * changes.mean(axis=1)
    return total
