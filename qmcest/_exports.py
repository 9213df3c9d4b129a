"""Public names whose modules are imported on first use."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy(modules: dict[str, str]) -> Callable[[str], Any]:
    """Return a module ``__getattr__``, from the names that each module defines."""

    def find(name: str) -> Any:
        for module, names in modules.items():
            if name in names.split():
                return getattr(import_module(f"qmcest.{module}"), name)
        raise AttributeError(name)

    return find
