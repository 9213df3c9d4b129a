"""Transformers, which turn a problem into an easier one with the same value.

They go ahead of an estimator in a :class:`sklearn.pipeline.Pipeline`.
"""

from qmcest.preprocessing._active_subspace import ActiveSubspace
from qmcest.preprocessing._antithetic import Antithetic
from qmcest.preprocessing._importance import ImportanceSampling
from qmcest.preprocessing._periodization import Periodization
from qmcest.preprocessing._preintegration import Preintegration

__all__ = [
    "ActiveSubspace",
    "Antithetic",
    "ImportanceSampling",
    "Periodization",
    "Preintegration",
]
