"""How far each parameter is bumped, and the weights of its differences."""

import math
from typing import NamedTuple

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._cube import to_normals
from qmcest.finance._greeks._methods import KINKED, SMOOTH, Method
from qmcest.finance._greeks._parameters import Parameter
from qmcest.finance._model import Model
from qmcest.finance._paths import Motion
from qmcest.finance._time_grid import rows_of, single_level_steps
from qmcest.finance._user_model import as_model
from qmcest.measures._brownian import BrownianMotion

# Leaving out the outermost nodes changes a difference by about the error that is then left.
# With five nodes, three times that covers even an error of first order, as at a kink.
_SAFETY = 3.0
_PILOT_PATHS, _PILOT_STEPS, _PROBE = 256, 8, 1e-4
# A parameter may have a singularity where it ends, so the nodes keep to a third of the way.
_CLEARANCE = 3


class Stencil(NamedTuple):
    """The steps of a parameter at which prices are taken, besides 0, from the inside out."""

    nodes: FloatArray

    def weights(self, order: int) -> FloatArray:
        """Return the (2, nodes) weights of a derivative, and of the measure of its bias.

        They apply to each price less that at 0.
        """
        weights = np.zeros((2, len(self.nodes)))
        weights[:] = _weights(self.nodes, order)
        weights[1, :-2] -= _weights(self.nodes[:-2], order)
        weights[1] *= _SAFETY
        return weights


def _weights(nodes: FloatArray, order: int) -> FloatArray:
    """Differentiate the polynomial through the nodes and the origin."""
    powers = np.arange(1, len(nodes) + 1)
    moments = (nodes / nodes[0]) ** powers[:, np.newaxis]
    wanted = (powers == order) * float(math.factorial(order))
    return np.linalg.solve(moments, wanted) / nodes[0] ** order


def choose_stencil(
    parameter: Parameter,
    model: Model,
    methods: list[Method],
    first: float,
    factor: float,
) -> Stencil:
    """Return nodes that are as near as the payoffs allow. `first` is the first event."""
    spot = parameter.kind == "spot"
    shares = [each.spot if spot else each.others for each in methods]
    if parameter.is_rough(model) or (spot and not as_model(model)._scales_with_spot):
        shares = [max(share, KINKED) for share in shares]
    horizons = [each.horizon for each in methods]
    scale = _scale(parameter, model, np.unique([min(horizons), max(horizons)]))
    rough = [share for share in shares if share > SMOOTH]
    step, n_pairs = factor * scale * min(rough or shares), 3 if rough else 2
    if spot:
        gaps = np.array([x.singular for x in methods]) - np.ravel(model.spot)[0]
        above, below = (x[x > 0].min(initial=math.inf) for x in (gaps, -gaps))
        if (gaps == 0).any():  # the error is then of first order
            step, n_pairs = factor * scale * 2 * SMOOTH, 2
        # A step much shorter than this would see a payoff's kinks on too few paths.
        least, room = step / 4, min(above, below) / (n_pairs + 1)
        if room < least and max(above, below) / (2 * n_pairs + 1) > room:
            step = min(step / 2, max(above, below) / (2 * n_pairs + 1))
            side = 1.0 if above > below else -1.0
            return Stencil(side * step * np.arange(1.0, 2 * n_pairs + 1))
        step = min(step, room)

    def allows(*steps: float) -> bool:
        try:
            for each in steps:
                parameter.moved(model, each)
        except ValueError:
            return False
        return parameter.kind != "time" or max(steps) < first

    counts = np.arange(1.0, n_pairs + 1)
    for h in step / 2.0 ** np.arange(4):
        if allows(_CLEARANCE * n_pairs * h, -_CLEARANCE * n_pairs * h):
            return Stencil(h * np.outer(counts, [1, -1]).ravel())
    for h in np.outer(step / 2.0 ** np.arange(1, 40), [1, -1]).ravel():
        if allows(_CLEARANCE * 2 * n_pairs * h):
            return Stencil(h * np.arange(1.0, 2 * n_pairs + 1))
    raise ValueError(
        f"names holds a Greek in {', '.join(parameter.paths)}, but the model refuses any "
        "other value of that alone."
    )


def _scale(parameter: Parameter, model: Model, horizons: FloatArray) -> float:
    """Return the change of a parameter that moves a typical price by its own spread."""
    if parameter.kind == "time":  # a spread grows as the root of the time
        return 2 * float(horizons[0])
    base, size = as_model(model), parameter.size(model)
    times = single_level_steps(base, horizons, horizons[-1] / _PILOT_STEPS)
    motion = Motion(BrownianMotion(times, "cholesky"), base.n_factors, base._n_noises)
    u = np.random.default_rng(0).random((motion.dimension, _PILOT_PATHS))
    w, rows = motion(to_normals(u)), rows_of(horizons, times)
    for probe in (_PROBE * size, -_PROBE * size):
        try:
            other = parameter.moved(model, probe)
        except ValueError:
            continue
        old, new = (
            x._simulate(times, w, "euler").on(rows).prices() for x in (base, other)
        )
        spreads = np.subtract(*np.quantile(old, [0.75, 0.25], axis=-1)) / 1.349
        slopes = np.median(np.abs(new - old), axis=-1) / abs(probe)
        moving = (spreads > 0) & (slopes > 0)
        if moving.any():
            return min(size, float((spreads[moving] / slopes[moving]).min()))
    return SMOOTH * size  # nothing smooths the price, or nothing moves
