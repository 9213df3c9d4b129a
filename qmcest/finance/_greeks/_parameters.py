"""What each Greek is a derivative in."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qmcest.finance._curve import Curve
from qmcest.finance._model import Model
from qmcest.finance._user_model import as_model

# The standard names, with the order of each.
ORDERS = {"price": 0, "delta": 1, "gamma": 2, "vega": 1, "rho": 1, "theta": 1}


class Parameter(NamedTuple):
    """Arguments of a model that move together, named as ``replace`` names them."""

    kind: str  # "spot", "vega", "time" or "plain"
    paths: tuple[str, ...] = ()

    def moved(self, model: Model, step: float) -> Model:
        """Return the model with the parameter raised by `step`, passed through `as_model`."""
        if self.kind == "time":
            return as_model(model._delayed(-step))
        changes = {}
        for path in self.paths:
            value = _lookup(model, path)
            if self.kind == "spot":
                changes[path] = _with_spot(model, path, value, step)
            elif self.kind == "vega" and path.endswith("v0"):
                if math.sqrt(value) + step < 0:
                    raise ValueError("A volatility must not be negative.")
                changes[path] = (math.sqrt(value) + step) ** 2
            elif path == "correlation" and np.ndim(value) == 2:
                changes[path] = value + step * (1 - np.eye(len(value)))
            elif isinstance(value, Curve):
                changes[path] = value.replace(values=value.values + step)
            else:
                changes[path] = value + step
        return as_model(model.replace(**changes))

    def size(self, model: Model) -> float:
        """Return how large the parameter is, or 1 if that is more."""
        values = [_lookup(model, path) for path in self.paths]
        return max([1, *(np.abs(x).max() for x in values if not isinstance(x, Curve))])

    def is_rough(self, model: Model) -> bool:
        """Tell whether a path may be discontinuous in the parameter."""
        if self.kind == "time":
            return any(x._discontinuous_in != () for x in as_model(model)._assets)
        for path in self.paths:
            owner, _, name = path.rpartition("__")
            asset = _lookup(model, owner) if owner else model
            rough = (
                as_model(asset)._discontinuous_in if isinstance(asset, Model) else None
            )
            if rough is None or name in rough:
                return True
        return False


def parameter_of(name: str, model: Model) -> Parameter:
    """Return the parameter that a name other than "price" stands for."""
    if name == "theta":
        return Parameter("time")
    if name in ("delta", "gamma"):
        return Parameter("spot", _in_each_asset(name, model, "spot", "initial"))
    if name == "vega":
        return Parameter("vega", _in_each_asset(name, model, "volatility", "v0"))
    if name == "rho":
        paths = _in_each_asset(name, model, "rate")
        if any(hasattr(asset, "drift") for _, asset in _assets(model)):
            raise ValueError(
                "names cannot hold 'rho' for an SDE, whose rate is not in its drift. Ask "
                "for 'rate', the derivative of the discounting alone, or write a Model."
            )
        return Parameter("plain", paths)
    path = name.removeprefix("model__")
    value = _lookup(model, path)
    if path == "correlation" and isinstance(value, np.ndarray):
        return Parameter("plain", (path,))
    if isinstance(value, bool) or not isinstance(value, Real | Curve):
        raise ValueError(
            f"Each of names must be one of {', '.join(map(repr, ORDERS))}, or a number or "
            f"a Curve among the arguments of the model, got {name!r}. {_offer(model)}"
        )
    if path in ("spot", "initial"):
        return Parameter("spot", (path,))
    return Parameter("plain", (path,))


def _assets(model: Model) -> list[tuple[str, Any]]:
    """Return the prefix of each asset's arguments, such as "models__0__", and its model."""
    models = model._arguments().get("models")
    if not isinstance(models, tuple):
        return [("", model)]
    return [(f"models__{j}__", each) for j, each in enumerate(models)]


def _in_each_asset(name: str, model: Model, *arguments: str) -> tuple[str, ...]:
    """Return for each asset the full name of the first of the `arguments` that it has."""
    paths = []
    for prefix, asset in _assets(model):
        found = [x for x in arguments if x in asset._arguments()]
        if not found:
            raise ValueError(
                f"names cannot hold {name!r}, since {type(asset).__name__} takes and stores "
                f"no argument called {arguments[0]}. {_offer(model)}"
            )
        paths.append(prefix + found[0])
    return tuple(paths)


def _offer(model: Model) -> str:
    """Return a sentence for errors, which lists the parameters that can be bumped."""
    names = [
        prefix + name
        for prefix, asset in _assets(model)
        for name, value in asset._arguments().items()
        if isinstance(value, Real | Curve)
    ]
    return f"The model has {', '.join(names) or 'no such arguments'}."


def _lookup(value: Any, path: str) -> Any:
    """Return a nested argument, such as "models__0__spot", or None if there is none."""
    for name in path.split("__"):
        if isinstance(value, list | tuple):
            value = {str(k): each for k, each in enumerate(value)}.get(name)
        else:
            value = value._arguments().get(name) if isinstance(value, Model) else None
    return value


def _with_spot(model: Model, path: str, value: Any, step: float) -> Any:
    """Move the first asset's price by a step, and any others in proportion."""
    first = np.ravel(model.spot)[0]
    if path.endswith("initial") and np.ndim(value):  # the rest is not prices
        return np.append(_with_spot(model, path, value[0], step), value[1:])
    return value + step * (np.divide(value, first) if first else 1)
