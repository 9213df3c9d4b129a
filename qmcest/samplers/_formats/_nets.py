"""Files of generating matrices."""

from typing import NamedTuple

import numpy as np

from qmcest._kernels import digital
from qmcest._typing import WordArray
from qmcest.samplers._binary import DIGITS
from qmcest.samplers._formats._text import (
    MAX_DIMENSION,
    FilePath,
    TextLines,
    write_lines,
)
from qmcest.samplers._integers import MAX_BASE, digits_in, is_prime

_MAX_COLUMNS = 64
_MAX_ROWS = 256
_MAX_DEGREE = 31


class NetFile(NamedTuple):
    """What a net file holds: a row of column integers for each coordinate."""

    columns: WordArray
    base: int
    n_digits: int


def read_dnet(lines: TextLines) -> NetFile:
    """Read the base, and then a net in that base."""
    base = lines.header("base", MAX_BASE, low=2)
    if not is_prime(base):
        raise lines.error(f"the base must be a prime, found {base}.")
    return read_net(lines, base)


def read_net(lines: TextLines, base: int = 2) -> NetFile:
    """Read the dimension, the numbers of columns and rows, and one matrix a line."""
    d = lines.header("dimension", MAX_DIMENSION)
    size = lines.header("number of columns", base**_MAX_COLUMNS)
    # Many files give the number of points instead. The first matrix settles which.
    widths = [m for m in range(1, _MAX_COLUMNS + 1) if size in (m, base**m)]
    if not widths:
        raise lines.error(
            f"expected at most {_MAX_COLUMNS} columns, or a number of points that is a "
            f"power of {base}, found {size:,}."
        )
    rows = lines.header("number of rows", _MAX_ROWS)
    kept = min(rows, digits_in(base, 64))
    largest, dropped = base**rows - 1, base ** (rows - kept)
    matrices = []
    for values in lines.body(d):
        widths = [min(widths, key=lambda width: abs(width - len(values)))]
        lines.check_width(values, widths[0])
        lines.check_range(f"a column of {rows} digits", max(values), 0, largest)
        matrices.append(np.array([value // dropped for value in values], np.uint64))
    return NetFile(np.array(matrices), base, kept)


def read_direction_numbers(lines: TextLines) -> NetFile:
    """Read Joe and Kuo's format, whose header may give the dimension and the columns."""
    single = [len(values) == 1 for values in lines.head[:2]]
    count = lines.header("dimension", MAX_DIMENSION) - 1 if single[0] else None
    m = (
        lines.header("number of columns", _MAX_COLUMNS)
        if single == [True] * 2
        else DIGITS
    )
    # The first coordinate has the identity matrix, and no line.
    polynomials, initial = [1], [[0] * _MAX_DEGREE]
    for index, values in enumerate(lines.body(count), 2):
        lines.check_range("the index", values[0], index, index)
        polynomials.append(_polynomial(lines, values))
        initial.append((values[3:] + initial[0])[:_MAX_DEGREE])
    columns = np.empty((len(initial), min(m, DIGITS)), dtype=np.uint64)
    digital.sobol_columns(
        np.array(polynomials, np.uint32), np.array(initial, np.uint64), columns
    )
    return NetFile(columns, 2, DIGITS)


def _polynomial(lines: TextLines, values: list[int]) -> int:
    """Check one line of direction numbers, and return all the bits of its polynomial."""
    if len(values) < 4:
        raise lines.error(f"expected at least 4 numbers, found {len(values)}.")
    _, degree, inner, *numbers = values
    lines.check_range("the degree", degree, 1, _MAX_DEGREE)
    lines.check_width(values, 3 + degree)
    lines.check_range("the inner coefficients", inner, 0, 2 ** (degree - 1) - 1)
    for k, number in enumerate(numbers, 1):
        if number % 2 == 0 or number >> k:
            raise lines.error(
                f"initial number {k} must be odd and below {2**k:,}, found {number:,}."
            )
    return 1 << degree | inner << 1 | 1


def write_net(path: FilePath, net: NetFile) -> None:
    """Write LDData's ``dnet`` format, with the number of points as its files have it."""
    d, m = net.columns.shape
    header = [
        "# dnet",
        f"{net.base} # base",
        f"{d} # dimensions",
        f"{net.base**m} # points, from {m} columns",
        f"{net.n_digits} # rows",
        "# the columns of one generating matrix on each line",
    ]
    body = (" ".join(map(str, matrix)) for matrix in net.columns.tolist())
    write_lines(path, [*header, *body])
