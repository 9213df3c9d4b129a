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

# The bias of a difference is measured by how much it changes without its outermost nodes.
# If the error is of first order in the step, as at a kink, that of five nodes is twice this
# change. The factor covers that case with a margin.
_SAFETY = 3.0
# The pilot that finds the scale of a parameter, which it moves by the share `_PROBE` of its
# size. These are choices that keep the pilot cheap, since a rough scale will do.
_PILOT_PATHS = 256
_PILOT_STEPS = 8
_PROBE = 1e-4
# The price may be singular at the end of a parameter's range, so by choice the nodes go at
# most a third of the way there.
_CLEARANCE = 3
# Near the end of a range the step is halved, for a central stencil and then for a one-sided
# one. The first limit is a choice between the variance of a short step and the bias of a
# one-sided stencil. The second only ends the search.
_CENTRAL_TRIES = 4
_ONE_SIDED_TRIES = 40
# The interquartile range of a standard normal.
_NORMAL_IQR = 1.349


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
    """Return nodes that are as close together as the payoffs allow.

    `first` is the earliest date or break, which a bump of the time must not pass. `factor`
    is the user's `bump`.
    """
    spot = parameter.kind == "spot"
    shares = [each.spot if spot else each.others for each in methods]
    if parameter.is_rough(model) or (spot and not as_model(model)._scales_with_spot):
        shares = [max(share, KINKED) for share in shares]
    horizons = [each.horizon for each in methods]
    scale = _scale(parameter, model, np.unique([min(horizons), max(horizons)]))
    rough = [share for share in shares if share > SMOOTH]
    step = factor * scale * min(rough or shares)
    n_pairs = 3 if rough else 2
    if spot:
        # Keep the nodes from crossing a spot at which a price has a kink.
        gaps = np.array([x.singular for x in methods]) - np.ravel(model.spot)[0]
        above, below = (x[x > 0].min(initial=math.inf) for x in (gaps, -gaps))
        if (gaps == 0).any():  # the error is then of first order
            step = factor * scale * 2 * SMOOTH
            n_pairs = 2
        # The longest steps that fit, for a central stencil and for a one-sided one.
        room = min(above, below) / (n_pairs + 1)
        one_sided_room = max(above, below) / (2 * n_pairs + 1)
        # A much shorter step would meet a payoff's kinks on too few paths. A quarter is the
        # chosen limit.
        if room < step / 4 and one_sided_room > room:
            step = min(step / 2, one_sided_room)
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
    for h in step / 2.0 ** np.arange(_CENTRAL_TRIES):
        if allows(_CLEARANCE * n_pairs * h, -_CLEARANCE * n_pairs * h):
            return Stencil(h * np.outer(counts, [1, -1]).ravel())
    for h in np.outer(step / 2.0 ** np.arange(1, _ONE_SIDED_TRIES), [1, -1]).ravel():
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
    base = as_model(model)
    size = parameter.size(model)
    times = single_level_steps(base, horizons, horizons[-1] / _PILOT_STEPS)
    motion = Motion(BrownianMotion(times, "cholesky"), base.n_factors, base._n_noises)
    u = np.random.default_rng(0).random((motion.dimension, _PILOT_PATHS))
    w = motion(to_normals(u))
    rows = rows_of(horizons, times)
    for probe in (_PROBE * size, -_PROBE * size):
        try:
            other = parameter.moved(model, probe)
        except ValueError:
            continue
        old, new = (
            x._simulate(times, w, "euler").on(rows).prices() for x in (base, other)
        )
        spreads = np.subtract(*np.quantile(old, [0.75, 0.25], axis=-1)) / _NORMAL_IQR
        slopes = np.median(np.abs(new - old), axis=-1) / abs(probe)
        moving = (spreads > 0) & (slopes > 0)
        if moving.any():
            return min(size, float((spreads[moving] / slopes[moving]).min()))
    return SMOOTH * size  # nothing smooths the price, or nothing moves
