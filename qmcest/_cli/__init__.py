"""The ``qmcest`` command."""

from qmcest._cli._main import main

__all__ = ["main"]
