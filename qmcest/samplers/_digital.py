"""What digital sequences share, in any prime base."""

from dataclasses import dataclass

import numpy as np

from qmcest._kernels import radix
from qmcest._random import derive_key
from qmcest._typing import FloatArray
from qmcest._validation import check_choice
from qmcest.samplers._binary import DIGITS, binary_stream
from qmcest.samplers._integers import DigitArray
from qmcest.samplers._protocol import Stream, Traits
from qmcest.samplers._shift import ShiftedStream

RANDOMIZATIONS = ("lms", "owen", "digital_shift", "shift", None)


def digital_traits(randomize: str | None, base: int, n_columns: int) -> Traits:
    """Check a randomization, and describe a sequence that has it."""
    check_choice("randomize", randomize, RANDOMIZATIONS)
    return Traits(
        randomized=randomize is not None,
        base=base,
        max_points=base**n_columns,
        spectrum="walsh" if base == 2 and randomize != "shift" else None,
        digital_shift_only=base == 2 and randomize in ("digital_shift", None),
    )


def digital_stream(
    matrices: DigitArray, base: int, randomize: str | None, key: int
) -> Stream:
    """Randomize the sequence with (d, rows, columns) `matrices` that fit in 52 bits."""
    if base == 2:
        rows = np.arange(matrices.shape[1], dtype=np.uint64)
        places = np.uint64(1 << (DIGITS - 1)) >> rows
        return binary_stream(places @ matrices, randomize, key)
    if randomize == "shift":
        return ShiftedStream(_RadixStream(matrices, base, None, key), key)
    if randomize == "lms":
        matrices = radix.scramble_matrices(matrices, base, derive_key(key, 1))
        randomize = "digital_shift"
    return _RadixStream(matrices, base, randomize, derive_key(key, 0))


@dataclass(frozen=True)
class _RadixStream:
    matrices: DigitArray
    base: int
    randomize: str | None
    key: int

    def fill(self, out: FloatArray, start: int) -> None:
        radix.fill_net(self.matrices, self.base, self.randomize, self.key, start, out)
