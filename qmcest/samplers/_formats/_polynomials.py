"""Files of nets that polynomials describe: Sobol' numbers and polynomial lattices."""

import numpy as np

from qmcest._kernels import digital
from qmcest.samplers._binary import DIGITS
from qmcest.samplers._directions import N_DIRECTIONS, direction_numbers
from qmcest.samplers._formats._nets import MAX_COLUMNS, NetFile, read_components
from qmcest.samplers._formats._text import TextLines

_MAX_DEGREE = 31  # the kernel takes each polynomial as a 32-bit integer


def read_direction_numbers(lines: TextLines) -> NetFile:
    """Read Joe and Kuo's format, whose header may give the dimension and the columns."""
    n_lines, interlacing = None, 1
    if lines.n_single:
        n_lines, interlacing = _read_sobol_header(lines, interlaced=lines.n_single == 3)
    m = (
        lines.header("number of columns", MAX_COLUMNS)
        if lines.n_single == 2
        else DIGITS
    )
    polynomials, initial = [], []
    for index, values in enumerate(lines.body(n_lines), 2):
        lines.check_range("the index", values[0], index, index)
        if len(values) < 4:
            raise lines.error(f"expected at least 4 numbers, found {len(values)}.")
        _, degree, inner, *numbers = values
        lines.check_range("the degree", degree, 1, _MAX_DEGREE)
        lines.check_width(values, 3 + degree)
        lines.check_range("the inner coefficients", inner, 0, 2 ** (degree - 1) - 1)
        polynomials.append((1 << degree) | (inner << 1) | 1)
        initial.append(_check_initial_numbers(lines, numbers))
    return _sobol_net(polynomials, initial, m, interlacing)


def read_initial_numbers(lines: TextLines) -> NetFile:
    """Read Sobol' initial numbers alone, for the primitive polynomials in their order."""
    n_lines, interlacing = None, 1
    # The last line of one number is no part of the header: it is the second coordinate's.
    if lines.n_single > 1:
        n_lines, interlacing = _read_sobol_header(lines, interlaced=lines.n_single == 4)
    polynomials = direction_numbers()[0][1:].tolist()
    initial: list[list[int]] = []
    for values in lines.body(n_lines):
        lines.check_range("the coordinate", len(initial) + 2, 2, N_DIRECTIONS)
        lines.check_width(values, polynomials[len(initial)].bit_length() - 1)
        initial.append(_check_initial_numbers(lines, values))
    return _sobol_net(polynomials[: len(initial)], initial, DIGITS, interlacing)


def _read_sobol_header(lines: TextLines, interlaced: bool) -> tuple[int, int]:
    """Return the number of lines of data, and the interlacing factor."""
    count, interlacing = read_components(lines, interlaced)
    return count - 1, interlacing  # the first coordinate has no line


def _check_initial_numbers(lines: TextLines, numbers: list[int]) -> list[int]:
    """Check one coordinate's initial numbers, and pad them with zeros."""
    for k, number in enumerate(numbers, 1):
        if number % 2 == 0 or number >= 2**k:
            raise lines.error(
                f"initial number {k} must be odd and below {2**k:,}, found {number:,}."
            )
    return numbers + [0] * (_MAX_DEGREE - len(numbers))


def _sobol_net(
    polynomials: list[int], initial: list[list[int]], m: int, interlacing: int
) -> NetFile:
    """Make the matrices. The first coordinate has the identity, and no line."""
    columns = np.empty((1 + len(initial), min(m, DIGITS)), dtype=np.uint64)
    digital.sobol_columns(
        np.array([1, *polynomials], np.uint32),
        np.array([[0] * _MAX_DEGREE, *initial], np.uint64),
        columns,
    )
    return NetFile(columns, 2, DIGITS, interlacing)


def read_plattice(lines: TextLines) -> NetFile:
    """Read the base, and then a polynomial lattice."""
    lines.header("base", 2, low=2)
    return read_polynomial_lattice(lines)


def read_polynomial_lattice(lines: TextLines, interlaced: bool = False) -> NetFile:
    """Read the dimension, the degree m, the modulus and one polynomial a line.

    Row r of column c is the coefficient of x**-(r + c + 1) in the polynomial over the
    modulus. There are m rows, as in the nets that LatNet Builder makes of them.
    """
    count, k = read_components(lines, interlaced)
    m = lines.header("degree", DIGITS)
    modulus = lines.header(f"modulus of degree {m}", 2 ** (m + 1) - 1, low=2**m)
    vector = []
    for values in lines.body(count):
        lines.check_width(values, 1)
        vector.append(lines.check_range("a polynomial", values[0], 0, 2**m - 1))
    # Long division over GF(2). Each column is a window of m digits of the quotient.
    remainder = np.array(vector, dtype=np.int64)
    window = np.zeros(count, dtype=np.int64)
    columns = np.empty((count, m), dtype=np.uint64)
    for place in range(2 * m - 1):
        digit = remainder >> (m - 1)
        remainder = (remainder << 1) ^ (digit * modulus)
        window = ((window << 1) | digit) % 2**m
        columns[:, max(place - m + 1, 0)] = window
    return NetFile(columns, 2, m, k)
