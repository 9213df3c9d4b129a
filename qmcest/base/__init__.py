"""Base classes for your own problems, measures and transformers.

The underscored members of these classes are also the protocols through which the
packages of qmcest meet. They are for its own use, and may change.
"""

from qmcest.base._measure import Measure
from qmcest.base._problem import Problem
from qmcest.base._transformer import Transformer

__all__ = ["Measure", "Problem", "Transformer"]
