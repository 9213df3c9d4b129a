"""Preintegration: the exact mean along one Gaussian direction, and QMC on the rest.

`_contracts` does it in closed form. `_threshold` does it numerically, with the roots
of `_roots` and the integrals of `_quadrature`. Each gives a conditional problem: one
with the old inputs, to be evaluated only where they are orthogonal to the direction.
"""

from qmcest.preprocessing._preintegration._transformer import Preintegration

__all__ = ["Preintegration"]
