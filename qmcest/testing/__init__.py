"""Checks that a problem, measure, model, transformer or sampler keeps its contract.

Each takes an instance, and raises an ``AssertionError`` that states the first rule that
is broken. The built-ins pass the same checks.
"""

from qmcest.testing._models import check_model
from qmcest.testing._problems import check_measure, check_problem
from qmcest.testing._samplers import check_sampler
from qmcest.testing._transformers import check_transformer

__all__ = [
    "check_measure",
    "check_model",
    "check_problem",
    "check_sampler",
    "check_transformer",
]
