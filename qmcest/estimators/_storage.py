"""The pickle format of estimators.

An estimator is stored as its attributes, with its state flattened to dicts of arrays
and scalars, so that no class but the estimator and its sampler is named. Any change
to the fields of a state needs a new version here, and a step in `_migration` that
upgrades the older ones.
"""

from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from qmcest._format import FORMAT_VERSION, check_version
from qmcest.estimators._migration import upgrade_from_1


def dump(attributes: dict[str, Any], types: dict[str, type]) -> dict[str, Any]:
    """Return what to pickle for an estimator's attributes, with the `types` flattened."""
    attributes = dict(attributes)  # a fit in another thread may be changing them
    flat = {
        name: _flatten(attributes[name]) for name in types.keys() & attributes.keys()
    }
    return attributes | flat | {"format_version": FORMAT_VERSION}


def load(stored: dict[str, Any], types: dict[str, type]) -> dict[str, Any]:
    """Return an estimator's attributes from what `dump` gave, with the `types` restored."""
    attributes = dict(stored)
    if check_version(attributes.pop("format_version", None), "estimator") == 1:
        attributes = upgrade_from_1(attributes)
    for name in types.keys() & attributes.keys():
        attributes[name] = _rebuild(attributes[name], types[name])
    return attributes


def _flatten(value: Any) -> Any:
    if is_dataclass(value):
        return {
            each.name: _flatten(getattr(value, each.name)) for each in fields(value)
        }
    return tuple(map(_flatten, value)) if isinstance(value, tuple) else value


def _rebuild(value: Any, kind: Any) -> Any:
    """Undo `_flatten`, for dataclasses and fields typed ``tuple[item, ...]`` or optional."""
    if get_origin(kind) is UnionType and isinstance(value, dict):
        kind = get_args(kind)[0]
    if isinstance(kind, type) and is_dataclass(kind):
        kinds = get_type_hints(kind)
        return kind(**{name: _rebuild(value[name], kinds[name]) for name in value})
    if get_origin(kind) is tuple:
        return tuple(_rebuild(item, get_args(kind)[0]) for item in value)
    return value
