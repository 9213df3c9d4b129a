"""Telling the formats apart."""

from collections.abc import Callable
from functools import partial

from qmcest.samplers._formats._lattices import (
    LatticeFile,
    read_indexed_lattice,
    read_lattice,
)
from qmcest.samplers._formats._nets import NetFile, read_dnet, read_latnet
from qmcest.samplers._formats._polynomials import (
    read_direction_numbers,
    read_initial_numbers,
    read_plattice,
    read_polynomial_lattice,
)
from qmcest.samplers._formats._text import FilePath, TextLines

_READERS: dict[str, Callable[[TextLines], LatticeFile | NetFile]] = {
    "lattice": read_lattice,
    "dnet": read_dnet,
    "soboljk": read_direction_numbers,
    "sobol": read_initial_numbers,
    "plattice": read_plattice,
    "Kuo's lattice format": read_indexed_lattice,
    "LatNet Builder's net format": read_latnet,
    "an interlaced net": partial(read_latnet, interlaced=True),
    "a polynomial lattice": read_polynomial_lattice,
    "an interlaced polynomial lattice": partial(
        read_polynomial_lattice, interlaced=True
    ),
}
# LDData's randomizations, some of which would pass for one of the above.
_UNSUPPORTED = ("shiftmod1", "dshift", "nuscramble", "lmscramble")


def read(path: FilePath) -> LatticeFile | NetFile:
    """Read a file in any of the formats."""
    lines = TextLines(path)
    for remark in lines.remarks:
        if remark in _UNSUPPORTED:
            raise ValueError(
                f"{path} is marked as LDData's {remark} format, which holds a randomization "
                "and no point set. Give the file of the point set itself."
            )
    lines.format = _detect(lines)
    return _READERS[lines.format](lines)


def _detect(lines: TextLines) -> str:
    """Go by the name in a comment, or else by the lines of one number at the top."""
    head, header = lines.head, lines.n_single
    if len(head[0]) == 2 and head[0][0] == 1:
        return "Kuo's lattice format"
    if named := [remark for remark in lines.remarks if remark in _READERS]:
        return named[0]
    if header == len(head):
        return _of_one_column([values[0] for values in head])
    first = head[header]
    # Any Sobol' sequence has these numbers for its second and third coordinates.
    if header and head[header - 1] == [1] and first in ([1, 1], [1, 3]):
        return "sobol"
    if header > 2 and first != [2, 1, 0, 1]:
        kinds = {3: "LatNet Builder's net format", 4: "dnet"}
        return kinds.get(header, "an interlaced net")
    if len(first) > 3:
        return "soboljk"
    return "lattice" if header else "Kuo's lattice format"


def _of_one_column(x: list[int]) -> str:
    # A lattice's third number is below its second, and a modulus or a product is not.
    interlaced = len(x) > 5 and min(x[1], x[3]) > 1 and x[0] * x[1] == x[2]
    if interlaced and x[4].bit_length() == x[3] + 1:
        return "an interlaced polynomial lattice"
    if len(x) > 3 and x[2].bit_length() == x[1] + 1:
        return "a polynomial lattice"
    return "sobol" if x == [2, 1] else "lattice"
