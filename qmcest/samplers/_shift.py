"""The shift modulo 1, which suits any point set."""

from dataclasses import dataclass

from qmcest._kernels import uniform
from qmcest._typing import FloatArray
from qmcest.samplers._protocol import Stream


@dataclass(frozen=True)
class ShiftedStream:
    """Unrandomized points plus one random vector (Cranley and Patterson)."""

    points: Stream
    key: int

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a block."""
        self.points.fill(out, start)
        uniform.shift(self.key, out)
