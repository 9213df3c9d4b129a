"""Unchangeable objects that are described by their constructor's arguments."""

import inspect
import reprlib
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, Self

import joblib
import numpy as np

from qmcest._format import FORMAT_VERSION, check_version

_REQUIRED = inspect.Parameter.empty
_BRIEF = reprlib.Repr()
_BRIEF.maxother = 200


@cache
def defaults_of(cls: Any) -> dict[str, Any]:
    """Return the constructor's parameters, with those it passes on as ``**options``."""
    defaults: dict[str, Any] = {}
    if cls.__init__ is object.__init__:
        return defaults
    for name, parameter in list(inspect.signature(cls.__init__).parameters.items())[1:]:
        if parameter.kind is parameter.VAR_KEYWORD:
            owner = next(each for each in cls.__mro__ if "__init__" in vars(each))
            return defaults | defaults_of(owner.__mro__[1]) | defaults
        if parameter.kind is not parameter.VAR_POSITIONAL:
            defaults[name] = parameter.default
    return defaults


def built_in_class(cls: type) -> Any:
    """Return the class itself if it is one of this package, or else its nearest such."""
    return next(each for each in cls.__mro__ if each.__module__.startswith("qmcest."))


class Description:
    """Base of measures, models and problems.

    A constructor checks its arguments, stores each under its own name and works out
    what follows from them. A later change would leave those results stale, so a
    built-in's public attributes can be set only once.
    """

    # The arguments as they were written, with an ellipsis for all but plain scalars.
    _written: dict[str, Any]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if constructor := vars(cls).get("__init__"):
            cls.__init__ = _noting_arguments(constructor)  # type: ignore[method-assign]

    def replace(self, **changes: Any) -> Self:
        """Return a new object with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes
            The new values. ``model__spot`` names an argument of an argument, and
            ``models__0__spot`` one of the first in a list. An ``exact`` value that was
            given does not carry over.

        Returns
        -------
        object
            An object of the same class, checked like any other.

        Examples
        --------
        >>> from qmcest.finance import BlackScholes, EuropeanOption
        >>> option = EuropeanOption(BlackScholes(100, 0.05, 0.2), 100, 1)
        >>> option.replace(strike=110, model__spot=90).model
        BlackScholes(spot=90.0, rate=0.05, volatility=0.2)
        """
        kind: type = type(self)
        known, stored = defaults_of(kind), self._arguments()
        # What was left out or given as one number may follow from the changes.
        arguments = dict(vars(self).get("_written", stored))
        for name, value in arguments.items():
            if value is ... and name not in stored and name not in changes:
                raise TypeError(
                    f"{kind.__name__} must store its argument {name} under that name, "
                    "for replace to find it."
                )
            arguments[name] = stored.get(name) if value is ... else value
        if changes:
            arguments.pop("exact", None)
        for name, value in _nest(changes).items():
            if (
                name not in stored | arguments
                and known.get(name, _REQUIRED) is _REQUIRED
            ):
                raise TypeError(
                    f"{kind.__name__} has no argument {name!r}. It has {', '.join(stored)}."
                )
            old = arguments.get(name, stored.get(name))
            arguments[name] = _changed(name, old, value)
        return kind(**arguments)

    def _arguments(self) -> dict[str, Any]:
        kind: type = type(self)
        stored = vars(self)
        return {name: stored[name] for name in defaults_of(kind) if name in stored}

    def _identity(self) -> dict[str, Any]:
        """Return the arguments that must be the same for a fit to resume."""
        return {name: x for name, x in self._arguments().items() if name != "exact"}

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name in vars(self):
            kind: type = type(self)
            if (parent := built_in_class(kind)) is kind or name in defaults_of(parent):
                raise AttributeError(
                    f"{kind.__name__} objects cannot be changed. Make a new one with "
                    f"replace({name}=...)."
                )
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"format_version": FORMAT_VERSION}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        attributes, kind = dict(stored), type(self)
        version = check_version(attributes.pop("format_version", 1), kind.__name__)
        vars(self).update(attributes)
        if version < FORMAT_VERSION:
            self._rebuild()

    def _rebuild(self) -> None:
        """Work out afresh what follows from the arguments of an older pickle."""
        kind: type = type(self)
        parent = built_in_class(kind)
        twin = parent.__new__(parent)
        vars(twin).update(vars(self))
        if parent is kind:
            vars(self).clear()
        vars(self).update(vars(parent(**twin._arguments())))
        if parent is not kind:
            del self._written

    def __repr__(self) -> str:
        kind: type = type(self)
        defaults = defaults_of(kind)
        shown = (
            f"{name}={_show(value)}"
            for name, value in self._arguments().items()
            if value is not defaults[name]
            if _scalar(value) is ... or value != defaults[name]
        )
        return f"{kind.__name__}({', '.join(shown)})"


def _noting_arguments(constructor: Callable[..., None]) -> Callable[..., None]:
    @wraps(constructor)
    def noting(self: Any, *args: Any, **kwargs: Any) -> None:
        if "_written" not in vars(self):  # else a subclass has passed these on
            kind: type = type(self)
            given = dict(zip(defaults_of(kind), args, strict=False)) | kwargs
            vars(self)["_written"] = {name: _scalar(x) for name, x in given.items()}
        constructor(self, *args, **kwargs)

    return noting


class _Nested(dict[str, Any]):
    """Changes to the arguments of an argument."""


def _nest(changes: dict[str, Any]) -> dict[str, Any]:
    """Group changes such as ``model__spot`` by their first name."""
    grouped = {name: value for name, value in changes.items() if "__" not in name}
    for path in changes.keys() - grouped.keys():
        name, rest = path.split("__", 1)
        if not isinstance(inner := grouped.setdefault(name, _Nested()), _Nested):
            raise TypeError(f"Give either {name} or {path}, not both.")
        inner[rest] = changes[path]
    return grouped


def _changed(name: str, old: Any, new: Any) -> Any:
    if not isinstance(new, _Nested):
        return new
    if isinstance(old, Description):
        return old.replace(**new)
    items = (
        {str(k): x for k, x in enumerate(old)} if isinstance(old, list | tuple) else {}
    )
    for k, value in _nest(new).items():
        if k not in items:
            raise TypeError(f"{name} has no argument or entry {k!r}. Replace it whole.")
        items[k] = _changed(f"{name}__{k}", items[k], value)
    return list(items.values())


def _scalar(value: Any) -> Any:
    return value if value is None or isinstance(value, str | int | float) else ...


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
        arguments = value._identity()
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


def same(a: Any, b: Any) -> bool:
    """Tell whether two models or samplers are alike. Functions must be the very same."""
    if isinstance(a, Description) or (hasattr(a, "get_params") and not callable(a)):
        return a is b or (type(a) is type(b) and same(_public(a), _public(b)))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[name], b[name]) for name in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if type(a) is type(b) and not callable(a) and type(a).__eq__ is object.__eq__:
        return a is b or joblib.hash(a) == joblib.hash(b)  # it may be a copy
    return bool(np.array_equal(a, b))


def _public(owner: Any) -> dict[str, Any]:
    if isinstance(owner, Description):
        return {name: x for name, x in vars(owner).items() if not name.startswith("_")}
    return owner.get_params(deep=False)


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
