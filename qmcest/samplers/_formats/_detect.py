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

# The one-word keys are LDData's names, which a file may state in a comment. The others
# serve in messages.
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
    """Name the format: from a comment, or else from the shape of the first lines."""
    head = lines.head
    if len(head[0]) == 2 and head[0][0] == 1:  # the index 1, and a component
        return "Kuo's lattice format"
    if named := [remark for remark in lines.remarks if remark in _READERS]:
        return named[0]
    n_header = lines.n_single
    if n_header == len(head):
        return _detect_one_column([values[0] for values in head])
    first_row = head[n_header]
    # Any Sobol' sequence has these initial numbers in its second and third coordinates.
    if n_header and head[n_header - 1] == [1] and first_row in ([1, 1], [1, 3]):
        return "sobol"
    # A table of direction numbers may have as long a header as a net, but starts so.
    starts_like_joe_kuo = first_row == [2, 1, 0, 1]
    if n_header > 2 and not starts_like_joe_kuo:
        # Three lines give the dimension, the columns and the rows. A dnet adds its base,
        # and an interlaced net its factor and its number of components.
        kinds = {3: "LatNet Builder's net format", 4: "dnet"}
        return kinds.get(n_header, "an interlaced net")
    if len(first_row) > 3:
        return "soboljk"
    return "lattice" if n_header else "Kuo's lattice format"


def _detect_one_column(numbers: list[int]) -> str:
    """Name the format of a file whose first lines all have one number.

    An ordinary lattice starts with d, n and a component below n. In both kinds of
    polynomial lattice the third number exceeds or equals the second.
    """
    if len(numbers) > 5:
        d, factor, n_components, degree, modulus = numbers[:5]
        interlaced = factor > 1 and n_components == d * factor
        if interlaced and degree > 1 and modulus.bit_length() == degree + 1:
            return "an interlaced polynomial lattice"
    if len(numbers) > 3:
        _, degree, modulus = numbers[:3]
        if modulus.bit_length() == degree + 1:
            return "a polynomial lattice"
    # Sobol' points in two dimensions have the single initial number 1.
    return "sobol" if numbers == [2, 1] else "lattice"
