"""The contract of models."""

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import check_bool, check_real
from qmcest.diagnostics._points import sobol_in
from qmcest.finance._model import Model, growth_of
from qmcest.finance._user_model import as_model
from qmcest.measures import BrownianMotion
from qmcest.testing._rules import ROUNDING, Rules

_N_REPLICATES = 32
_N_PATHS = 512
_N_STEPS = 64
# Where two distributions of the prices are compared.
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def check_model(
    model: Model, *, maturity: float = 1.0, martingale: bool = True
) -> None:
    """Check that a model keeps the contract of :class:`~qmcest.finance.Model`.

    It must make each path on its own and repeatably, leave its arguments unchanged, never
    look ahead, and survive ``replace`` and pickling. Its discounted prices, with their
    dividends, must be martingales. If it is not ``stepped``, their law must not depend on
    the dates.

    Parameters
    ----------
    model : Model
        An instance. It makes some 16,000 paths of up to 64 steps, a few times.
    maturity : float, default=1.0
        How far the paths go.
    martingale : bool, default=True
        False skips that rule, for what is not the price of a traded asset.

    Raises
    ------
    AssertionError
        With the first rule that is broken.

    Examples
    --------
    >>> from qmcest.finance import Merton
    >>> from qmcest.testing import check_model
    >>> check_model(Merton(100, 0.05, 0.15, 1, -0.1, 0.2))
    """
    maturity = check_real("maturity", maturity, above=0)
    martingale = check_bool("martingale", martingale)
    rules = Rules(model, Model)
    times = np.linspace(0, maturity, _N_STEPS + 1)[1:]
    with rules.trying("it must set spot, and paths must return a price for each date"):
        admitted = as_model(model)
        w = _motions(times, admitted.n_factors)
        few = w[: _N_STEPS // 2].copy()
        Model.paths(admitted, times, few)

    def paths(each: Model, w: FloatArray) -> FloatArray:
        return np.asarray(each.paths(times[: w.shape[1]].copy(), w))

    # Contracts pass a copy, so the motions may be overwritten.
    prices = rules.require_pointwise(
        "paths", lambda w: paths(model, w.copy("K")), few, "w"
    )
    half = _N_STEPS // 2
    rule = "a price must depend on w up to its own date alone"
    rules.require_same(
        lambda: paths(model, few[:, :half].copy()), prices[:, :half], rule
    )
    rules.require_copies(model, lambda twin: paths(twin, few.copy()), prices)

    with rules.trying("paths must take any number of paths and dates"):
        fine, coarse = (_deflated(admitted, times, w, stride) for stride in (1, 2))
        ends = None if admitted.stepped else _deflated(admitted, times, w, half)
    if martingale:
        gains = _gains(fine)
        # At weak order 1, the bias of the steps is about the change that halving them
        # made. Twice that is allowed.
        bias = 2 * np.abs((gains - _gains(coarse)).mean(axis=0)) * admitted.stepped
        rule = (
            "the discounted price must be a martingale, with the rate less the dividend as "
            "its drift. So its gain as a share of the spot must have mean 0, both to the "
            "maturity and if held only after a rise"
        )
        rules.require_mean(gains, 0.0, rule, bias + ROUNDING)
    if ends is not None:
        limits = np.quantile(fine, _QUANTILES, axis=0)[:, np.newaxis] + ROUNDING
        change = np.subtract(fine <= limits, ends <= limits, dtype=float)
        rule = (
            "with stepped = False, the law of the prices must not depend on the dates. So "
            "the change of their distribution function must be 0"
        )
        rules.require_mean(_replicates(change.swapaxes(0, 1)), 0.0, rule)


def _motions(times: FloatArray, n_factors: int) -> FloatArray:
    """Return the Brownian paths of all the replicates, as `Model.paths` takes them."""
    d = len(times) * n_factors
    bridge = BrownianMotion(times, "bridge")
    u = np.vstack(
        [sobol_in(d).sample(_N_PATHS, d, random_state=k) for k in range(_N_REPLICATES)]
    )
    w = [bridge.transform(u[:, j::n_factors])[0] for j in range(n_factors)]
    return np.stack(w, axis=-1) if n_factors > 1 else w[0]


def _deflated(
    model: Model, times: FloatArray, w: FloatArray, stride: int
) -> FloatArray:
    """Return the discounted gains as shares of the spot, on every `stride`-th date.

    They are taken halfway and at the end, and have shape (n, 2, assets).
    """
    dates = slice(stride - 1, None, stride)
    prices = Model.paths(model, times[dates], w[:, dates])
    rows = [prices.shape[1] // 2 - 1, -1]
    growth = growth_of(model, times[dates][rows])
    spots = np.ravel(model.spot)
    gains = prices[:, rows].reshape(len(w), 2, -1) / growth - spots
    return gains / np.where(spots == 0, 1, np.abs(spots))


def _gains(deflated: FloatArray) -> FloatArray:
    """Return each replicate's mean gain from holding throughout, and only after a rise."""
    halfway, end = deflated.swapaxes(0, 1)
    return _replicates(np.hstack([end, (end - halfway) * (halfway > 0)]))


def _replicates(values: FloatArray) -> FloatArray:
    return values.reshape(_N_REPLICATES, _N_PATHS, -1).mean(axis=1)
