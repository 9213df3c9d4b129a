"""Unchangeable objects that are described by their constructor's arguments."""

import inspect
import reprlib
from functools import cache
from typing import Any

import numpy as np

_BRIEF = reprlib.Repr()
_BRIEF.maxother = 200


@cache
def _defaults(cls: type) -> dict[str, Any]:
    """Return the constructor's parameters, with those it passes on as ``**options``."""
    defaults: dict[str, Any] = {}
    for name, parameter in inspect.signature(cls).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            return defaults | _defaults(cls.__mro__[1]) | defaults
        defaults[name] = parameter.default
    return defaults


class Description:
    """Base of measures, models and problems.

    A constructor checks its arguments, stores each under its own name and works out
    what follows from them. A later change would leave those results stale, so public
    attributes can be set only once.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name in vars(self):
            kind = type(self).__name__
            raise AttributeError(
                f"{kind} objects cannot be changed. Make a new one with the {name} "
                "that you want."
            )
        super().__setattr__(name, value)

    def _arguments(self) -> dict[str, Any]:
        kind: type = type(self)
        stored = vars(self)
        return {name: stored[name] for name in _defaults(kind) if name in stored}

    def __repr__(self) -> str:
        kind: type = type(self)
        defaults = _defaults(kind)
        shown = (
            f"{name}={_show(value)}"
            for name, value in self._arguments().items()
            if type(value) is not type(defaults[name]) or value != defaults[name]
        )
        return f"{kind.__name__}({', '.join(shown)})"


def _show(value: Any) -> str:
    if isinstance(value, Description):
        return repr(value)
    if isinstance(value, np.ndarray):
        return _BRIEF.repr(value.tolist())
    return getattr(value, "__name__", None) or _BRIEF.repr(value)


def as_plain(value: Any) -> Any:
    """Describe a value by dicts, lists, arrays and scalars alone.

    What cannot be described, such as a function, becomes None.
    """
    if isinstance(value, Description):
        arguments = value._arguments()
        arguments.pop("exact", None)  # a note about a problem, not a part of it
    elif hasattr(value, "get_params") and not isinstance(value, type):
        arguments = value.get_params(deep=False)
    elif isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return value.copy()
    elif isinstance(value, np.generic):
        return value.item()
    else:
        return value if isinstance(value, str | int | float) else None
    described = {name: as_plain(item) for name, item in arguments.items()}
    return {"type": type(value).__name__, **described}


def first_difference(old: Any, new: Any, name: str = "") -> str | None:
    """Name the first argument in which two results of `as_plain` differ.

    An argument that only one side has is ignored, since a later release may add one.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(old[key], new[key], key) for key in old if key in new]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = [(a, b, name) for a, b in zip(old, new, strict=True)]
    elif isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return None if np.array_equal(old, new) else name
    else:
        return None if old == new else name
    found = (
        first_difference(a, b, name if key == "type" else key) for a, b, key in pairs
    )
    return next((key for key in found if key is not None), None)
