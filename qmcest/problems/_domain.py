"""The base of the problems that take a `domain` argument."""

from qmcest._typing import FloatArray
from qmcest.base._measure import Measure
from qmcest.base._problem import Problem


class OnDomain(Problem):
    """A problem whose inputs are mapped to points by its `domain`, held as `_measure`."""

    _measure: Measure

    def _locate(self, block: FloatArray) -> FloatArray:
        return self._measure._transform(block).points

    def _aligned(self) -> Problem:
        aligned = self._measure._aligned()
        return self if aligned is self._measure else self.replace(domain=aligned)
