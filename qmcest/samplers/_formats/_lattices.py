"""Files of generating vectors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import WordArray
from qmcest.samplers._formats._text import (
    MAX_DIMENSION,
    FilePath,
    TextLines,
    write_lines,
)
from qmcest.samplers._protocol import MAX_POINTS

# Up to this size, an index times a component fits in 64 bits.
MAX_FIXED_POINTS = 2**32


class LatticeFile(NamedTuple):
    """What a lattice file holds."""

    vector: NDArray[np.int64]
    n_points: int | None


def read_lattice(lines: TextLines) -> LatticeFile:
    """Read the dimension, the number of points, and one component a line."""
    d = lines.header("dimension", MAX_DIMENSION)
    n = lines.header("number of points", MAX_POINTS)
    if n.bit_count() > 1:
        lines.check_range("a size that is no power of 2", n, 1, MAX_FIXED_POINTS)
    vector = []
    for values in lines.body(d):
        lines.check_width(values, 1)
        vector.append(lines.check_range("a component", values[0], 0, n - 1))
    return LatticeFile(np.array(vector), n)


def read_indexed_lattice(lines: TextLines) -> LatticeFile:
    """Read Kuo's format: an index and a component on each line."""
    vector = []
    for index, values in enumerate(lines.body(None), 1):
        lines.check_width(values, 2)
        lines.check_range("the index", values[0], index, index)
        vector.append(lines.check_range("a component", values[1], 0, MAX_POINTS - 1))
    return LatticeFile(np.array(vector), None)


def write_lattice(path: FilePath, vector: WordArray, n_points: int) -> None:
    """Write LDData's ``lattice`` format."""
    header = ["# lattice", f"{len(vector)} # dimensions", f"{n_points} # points"]
    write_lines(path, [*header, "# generating vector", *(vector % n_points).tolist()])
