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

# Log prices round alike on all paths, which moves a price by about this share of the spot.
_ROUNDING = 16 * float(np.finfo(float).eps)
_NOISE = 2**6  # times that, on a path of many steps


class Shifted(Reader):
    """A reader for another spot, on paths that need not be made again."""

    def __init__(self, reader: Reader, shift: float) -> None:
        vars(self).update(vars(reader))
        self._reader, self._shift = reader, shift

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
    """Arrays have an entry for each contract and name, in that order.

    Attributes
    ----------
    scenarios : list of Scenario
        The first node of the first is the plain price.
    weights : ndarray of shape (2, names, other nodes)
        Of each price less the plain one, for the Greeks and for the measures of their bias.
    """

    def __init__(self, book: Book, names: tuple[str, ...], bump: float) -> None:
        self._methods = [choose_method(each) for each in book._monitorings]
        self._given, self._model = book._held[0].model, book._terms.model
        self._is_price = np.array([name == "price" for name in names])
        parameters = {x: parameter_of(x, self._given) for x in names if x != "price"}
        self._first = min(float(each.claim.dates[0]) for each in self._methods)
        if "theta" in names:
            breaks = self._model._find_breaks(book._dates[-1])
            events = np.append([] if breaks is None else breaks, self._first)
            self._first = float(events[events > 0].min())

        readers = [each.reader(self._model, 0.0) for each in self._methods]
        self.scenarios, shifts = [Scenario(self._model, readers)], []
        columns, self.continuous = (
            [np.empty((2, len(names), 0))],
            self._model._continuous,
        )
        for parameter in sorted(set(parameters.values()), key=_spot_first):
            stencil = choose_stencil(
                parameter, self._given, self._methods, self._first, bump
            )
            columns.append(np.zeros((2, len(names), len(stencil.nodes))))
            for j, name in enumerate(names):
                if parameters.get(name) == parameter:
                    columns[-1][:, j] = stencil.weights(ORDERS.get(name, 1))
            if parameter.kind == "spot" and self._model._scales_with_spot:
                shifts = np.log1p(
                    stencil.nodes / np.ravel(self._given.spot)[0]
                ).tolist()
            else:
                self.scenarios += [self._scenario(parameter, x) for x in stencil.nodes]
        self.weights = np.concatenate(columns, axis=2)
        self.scenarios[0] = Scenario(
            self._model,
            [Shifted(x, shift) for x in readers for shift in (0.0, *shifts)],
        )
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
        self.continuous &= all(each.others == SMOOTH for each in self._methods)
        sizes = np.abs(self.weights[0]).sum(axis=1) + self._is_price
        scales = [_size(each) for each in book._monitorings]
        self.rounding = _ROUNDING * np.outer(scales, sizes).ravel()
        # Where a payoff is linear its differences are rounding errors. They must not pass
        # for variation, which would hide that no path has met a kink.
        rough = np.outer(
            [x.spot > SMOOTH for x in self._methods], ~self._is_price
        ).ravel()
        self.rounding *= np.where(rough, _NOISE, 1)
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


def _size(monitoring: Monitoring) -> float:
    """Return the spot, or what a user's payoff comes to if that is more."""
    spot = float(np.abs(monitoring.terms.model.spot).max())
    if (payoff := monitoring.terms.payoff) is not None:
        # A digital moves by its density, which is this much at a spread of 1%.
        return 100.0 if payoff.shape == payoffs.BINARY else spot
    dated = monitoring.discrete()
    z = np.random.default_rng(0).standard_normal((dated.dimension, 32))
    values = np.abs(dated.evaluate(z).outputs)
    return float(values[np.isfinite(values)].max(initial=spot))


def _spot_first(parameter: Parameter) -> tuple[bool, Parameter]:
    return parameter.kind != "spot", parameter
