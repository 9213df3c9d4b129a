"""What every measure has in common."""

from numbers import Real

from qmcest._description import Description
from qmcest._typing import FloatArray
from qmcest._validation import check_int


class Measure(Description):
    """A map from uniform or standard normal inputs to a domain."""

    dimension: int
    # The inputs of `_map` are standard normals, not uniforms, and the map is affine.
    _gaussian = False
    # The integral of 1.
    _mass = 1.0

    def _map(self, block: FloatArray) -> FloatArray:
        """Map a C-ordered (d, n) block of inputs, which may be overwritten."""
        raise NotImplementedError

    def _stretch(self, block: FloatArray) -> FloatArray:
        """Apply only the linear part of an affine `_map`."""
        return self._map(block)


class UnitCube(Measure):
    """The domain that an integer stands for."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    def _map(self, block: FloatArray) -> FloatArray:
        return block


def as_measure(domain: int | Measure) -> Measure:
    """Check a `domain` argument."""
    if isinstance(domain, Measure):
        return domain
    if not isinstance(domain, Real):
        raise TypeError(
            "domain must be the dimension of a unit cube, or a Box, Gaussian, "
            f"BrownianMotion or Marginals from qmcest.measures, got {domain!r:.80}."
        )
    return UnitCube(check_int("domain", domain, low=1))
