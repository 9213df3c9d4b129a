"""The bumped models of some Greeks, and the sums of their payoffs."""

from typing import NamedTuple

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest.finance._book import Book
from qmcest.finance._greeks._methods import SMOOTH, choose_method
from qmcest.finance._greeks._parameters import ORDERS, Parameter, parameter_of
from qmcest.finance._greeks._stencils import choose_stencil
from qmcest.finance._model import Model
from qmcest.finance._monitoring import Monitoring
from qmcest.finance._paths import increments, roots_of
from qmcest.finance._readers import Reader, Walk

# The drift of the log prices rounds alike on all paths, so its error does not average out.
# This share of the spot allows for it: 16 roundings, by choice.
_ROUNDING = 16 * float(np.finfo(float).eps)
# A single path of many steps rounds by more. This factor is a choice too: a larger one
# would set more true differences to 0, and a smaller one would let rounding through.
_PATH_ROUNDING = 2**6
# A relative move x of the spot changes a digital by up to about x over the standard
# deviation of the log price. This assumes a deviation of 1%.
_DIGITAL_SCALE = 100.0
# The paths that gauge the size of a user's payoff. Only its order of magnitude matters.
_PILOT_PATHS = 32


class Shifted(Reader):
    """A reader for another spot, on paths that need not be made again."""

    def __init__(self, reader: Reader, shift: float) -> None:
        self.takes_uniforms = reader.takes_uniforms
        self.takes_bulges = reader.takes_bulges
        self.user_code = reader.user_code
        self.exact = reader.exact
        self.constant = reader.constant
        self._reader = reader
        self._shift = shift

    def pay(self, walk: Walk) -> FloatArray:
        return self._reader.pay(walk._replace(shift=self._shift))


class Scenario(NamedTuple):
    """One simulation, and its readers: for each contract, one for each of its nodes."""

    model: Model
    readers: list[Reader]
    delay: float = 0.0
    first: float = 1.0  # the time up to which the steps stretch to take up the delay

    def motions(
        self, times: FloatArray, w: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return its own steps and motions, from those of the plain model."""
        if not self.delay:
            return times, w
        later = times + self.delay * np.minimum(times / self.first, 1)
        stretch = (roots_of(later) / roots_of(times))[..., np.newaxis]
        return later, (stretch * increments(w)).cumsum(axis=0)


class Differences:
    """The finite differences that give some Greeks of the contracts of a book.

    A node is one bumped value of a parameter. Flat arrays have an entry for each contract
    and name, in that order.

    Attributes
    ----------
    scenarios : list of Scenario
        The first node of the first scenario is the plain price.
    weights : ndarray of shape (2, names, other nodes)
        They apply to each bumped price less the plain one. The first set gives the Greeks,
        and the second the measures of their bias.
    constant, exact : ndarray of bool
        Whether each Greek is the same on all paths, and has the same mean on any steps.
    continuous : bool
        Whether all the Greeks are continuous functions of the inputs.
    rounding : ndarray
        A bound on the rounding error of each Greek.
    """

    def __init__(self, book: Book, names: tuple[str, ...], bump: float) -> None:
        self._methods = [choose_method(each) for each in book._monitorings]
        self._given = book._held[0].model  # as the user wrote it, with its arguments
        self._model = book._terms.model  # as `as_model` admitted it
        self._is_price = np.array([name == "price" for name in names])
        parameters = {x: parameter_of(x, self._given) for x in names if x != "price"}
        self._first = min(float(each.claim.dates[0]) for each in self._methods)
        if "theta" in names:
            breaks = self._model._find_breaks(book._dates[-1])
            events = np.append([] if breaks is None else breaks, self._first)
            self._first = float(events[events > 0].min())

        readers = [each.reader(self._model, 0.0) for each in self._methods]
        bumped: list[Scenario] = []
        shifts = []
        columns = [np.empty((2, len(names), 0))]
        # The spot comes first, since its nodes may belong to the first scenario.
        for parameter in sorted(set(parameters.values()), key=_spot_first):
            stencil = choose_stencil(
                parameter, self._given, self._methods, self._first, bump
            )
            columns.append(np.zeros((2, len(names), len(stencil.nodes))))
            for j, name in enumerate(names):
                if parameters.get(name) == parameter:
                    columns[-1][:, j] = stencil.weights(ORDERS.get(name, 1))
            if parameter.kind == "spot" and self._model._scales_with_spot:
                spot = np.ravel(self._given.spot)[0]
                shifts = np.log1p(stencil.nodes / spot).tolist()
            else:
                bumped += [self._scenario(parameter, x) for x in stencil.nodes]
        self.weights = np.concatenate(columns, axis=2)
        shifted: list[Reader] = [Shifted(x, s) for x in readers for s in (0.0, *shifts)]
        self.scenarios = [Scenario(self._model, shifted), *bumped]
        self._describe(book, names, readers)

    def _scenario(self, parameter: Parameter, step: float) -> Scenario:
        model = parameter.moved(self._given, step)
        delay = -step if parameter.kind == "time" else 0.0
        readers = [each.reader(model, delay) for each in self._methods]
        return Scenario(model, readers, delay, self._first)

    def _describe(
        self, book: Book, names: tuple[str, ...], readers: list[Reader]
    ) -> None:
        constant = [
            reader.constant
            or contract.traits.constant
            or (method.linear and x == "gamma")
            for reader, contract, method in zip(
                readers, book._monitorings, self._methods, strict=True
            )
            for x in names
        ]
        self.constant = np.array(constant, dtype=bool)
        self.exact = np.repeat([each.exact for each in readers], len(names))
        smooth = all(each.others == SMOOTH for each in self._methods)
        self.continuous = self._model._continuous and smooth
        sizes = np.abs(self.weights[0]).sum(axis=1) + self._is_price
        scales = [_price_scale(each) for each in book._monitorings]
        self.rounding = _ROUNDING * np.outer(scales, sizes).ravel()
        # Where a payoff is linear its differences are rounding errors. They must not pass
        # for variation, which would hide that no path has met a kink.
        unsmoothed = [each.spot > SMOOTH for each in self._methods]
        rough = np.outer(unsmoothed, ~self._is_price).ravel()
        self.rounding *= np.where(rough, _PATH_ROUNDING, 1)
        self._least = (rough * self.rounding)[:, np.newaxis]

    def combine(self, prices: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Turn the values of each scenario's readers into Greeks, and measures of bias."""
        count, n = len(self._methods), prices[0].shape[1]
        nodes = np.concatenate([x.reshape(count, -1, n) for x in prices], axis=1)
        plain = nodes[:, :1]
        values, biases = self.weights[:, np.newaxis] @ (nodes[:, 1:] - plain)
        values[:, self._is_price] = plain
        values, biases = values.reshape(-1, n), biases.reshape(-1, n)
        if self._least.any():
            values[np.abs(values) < self._least] = 0
        return values, biases


def _price_scale(monitoring: Monitoring) -> float:
    """Return about how much a payoff changes per unit of error in the log prices."""
    spot = float(np.abs(monitoring.terms.model.spot).max())
    if (payoff := monitoring.terms.payoff) is not None:
        return _DIGITAL_SCALE if payoff.shape == payoffs.BINARY else spot
    dated = monitoring.discrete()
    z = np.random.default_rng(0).standard_normal((dated.dimension, _PILOT_PATHS))
    values = np.abs(dated.evaluate(z).outputs)
    return float(values[np.isfinite(values)].max(initial=spot))


def _spot_first(parameter: Parameter) -> tuple[bool, Parameter]:
    return parameter.kind != "spot", parameter
