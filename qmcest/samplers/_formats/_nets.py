"""Files of generating matrices."""

from typing import NamedTuple

import numpy as np

from qmcest._typing import WordArray
from qmcest.samplers._binary import MAX_INTERLACING
from qmcest.samplers._formats._text import (
    MAX_DIMENSION,
    FilePath,
    TextLines,
    write_lines,
)
from qmcest.samplers._integers import MAX_BASE, digits_in, is_prime

MAX_COLUMNS = 64
_MAX_ROWS = 256


class NetFile(NamedTuple):
    """What a net file holds: a row of column integers for each coordinate."""

    columns: WordArray
    base: int
    n_digits: int
    interlacing: int = 1  # the number of rows of `columns` that make one coordinate


def read_dnet(lines: TextLines) -> NetFile:
    """Read the base, and then a net in that base."""
    base = lines.header("base", MAX_BASE, low=2)
    if not is_prime(base):
        raise lines.error(f"the base must be a prime, found {base}.")
    count = lines.header("dimension", MAX_DIMENSION)
    return _read_matrices(lines, base, count)


def read_components(lines: TextLines, interlaced: bool) -> tuple[int, int]:
    """Read the dimension, and return the number of matrices and the interlacing factor."""
    d = lines.header("dimension", MAX_DIMENSION)
    if not interlaced:
        return d, 1
    k = lines.header("interlacing factor", MAX_INTERLACING)
    return lines.header("number of components", d * k, low=d * k), k


def read_latnet(lines: TextLines, interlaced: bool = False) -> NetFile:
    """Read a net from LatNet Builder.

    Its matrices may be followed by as many scrambling matrices, and then by the products
    of the two. In that case the products are checked and returned.
    """
    count, k = read_components(lines, interlaced)
    net = _read_matrices(lines, 2, count, with_scrambles=3 * count)
    net = net._replace(interlacing=k)
    if len(net.columns) == count:
        return net
    original, scrambles, scrambled = np.split(net.columns, 3)
    product = np.zeros_like(original)
    for row in range(min(net.n_digits, scrambles.shape[1])):
        digit = (original >> (net.n_digits - 1 - row)) & 1
        product ^= scrambles[:, [row]] * digit
    if not np.array_equal(product, scrambled):
        raise lines.error(
            f"the file has three sets of {count:,} matrices, but the last is not the first "
            "times the scrambles between them."
        )
    return net._replace(columns=scrambled)


def _read_matrices(
    lines: TextLines, base: int, count: int, with_scrambles: int | None = None
) -> NetFile:
    """Read the numbers of columns and rows, and one matrix a line."""
    size = lines.header("number of columns", base**MAX_COLUMNS)
    # Many files give the number of points instead. The first matrix settles which.
    widths = [m for m in range(1, MAX_COLUMNS + 1) if size in (m, base**m)]
    if not widths:
        raise lines.error(
            f"expected at most {MAX_COLUMNS} columns, or a number of points that is a "
            f"power of {base}, found {size:,}."
        )
    rows = lines.header("number of rows", _MAX_ROWS)
    largest = base**rows - 1
    kept = min(rows, digits_in(base, 64))
    divisor = base ** (rows - kept)  # drops the last rows, which do not fit in 64 bits
    matrices = []
    for values in lines.body(count, with_scrambles):
        widths = [min(widths, key=lambda width: abs(width - len(values)))]
        lines.check_width(values, widths[0])
        lines.check_range(f"a column of {rows} digits", max(values), 0, largest)
        matrices.append(np.array([value // divisor for value in values], np.uint64))
    return NetFile(np.array(matrices), base, kept)


def write_net(path: FilePath, net: NetFile) -> None:
    """Write LDData's ``dnet`` format, or LatNet Builder's for an interlaced net."""
    count, m = net.columns.shape
    if net.interlacing > 1:
        header = [
            f"{count // net.interlacing} # dimensions",
            f"{net.interlacing} # interlacing",
            f"{count} # components",
            f"{m} # columns",
        ]
    else:
        header = [
            "# dnet",
            f"{net.base} # base",
            f"{count} # dimensions",
            f"{net.base**m} # points, from {m} columns",
        ]
    header += [
        f"{net.n_digits} # rows",
        "# the columns of one generating matrix on each line",
    ]
    body = (" ".join(map(str, matrix)) for matrix in net.columns.tolist())
    write_lines(path, [*header, *body])
