"""Digital sequences in any prime base below 2^24.

Generating matrices are a (d, rows, columns) array of digits. The digits of point i are
the matrix times the digits of i, lowest first, modulo the base.
"""

import numpy as np

from cython cimport view
from libc.stdint cimport uint32_t, uint64_t

from qmcest._kernels.bits cimport as_bits, cell_centre, point_in_cell, random_word
from qmcest._kernels.permutation cimport (
    digit_below,
    digits_in,
    modulo,
    permute,
    permute_zero,
)

cdef enum:
    MAX_DIGITS = 52
    TILE = 256
    TILE_DIGITS = 8  # no more digits of the index change within a tile

cdef enum Randomization:
    NONE
    DIGITAL_SHIFT
    NESTED

# Consecutive indices, which differ in their lowest `varying` digits alone.
cdef struct Tile:
    int size
    int varying
    double low[TILE_DIGITS][TILE]
    double first[MAX_DIGITS]

cdef struct Net:
    double base
    int digits
    int rows
    int columns
    Randomization randomization


cdef int checked_digits(const uint32_t[:, :, ::1] matrices, uint64_t base) except -1:
    if not 2 <= base < 1 << 24:
        raise ValueError("The base must be from 2 to 2^24.")
    cdef int digits = digits_in(base)
    if not (0 < matrices.shape[1] <= digits and 0 < matrices.shape[2] <= digits):
        raise ValueError("The rows and the columns must each fit in 52 bits.")
    return digits


def scramble_matrices(
    const uint32_t[:, :, ::1] matrices not None, uint64_t base, uint64_t key
):
    """Return the matrices times random invertible lower-triangular ones.

    The products have as many rows as fit in 52 bits.
    """
    cdef Py_ssize_t j, row, k, c, rows = matrices.shape[1], columns = matrices.shape[2]
    cdef Py_ssize_t digits = checked_digits(matrices, base)
    cdef double total[MAX_DIGITS]
    cdef double entry
    cdef uint64_t word, row_key
    result = np.empty((matrices.shape[0], digits, columns), dtype=np.uint32)
    cdef uint32_t[:, :, ::1] out = result
    with nogil:
        for j in range(matrices.shape[0]):
            row_key = random_word(key, j)
            for row in range(digits):
                for c in range(columns):
                    total[c] = 0
                for k in range(min(row + 1, rows)):
                    word = random_word(row_key, row * MAX_DIGITS + k)
                    entry = (k == row) + digit_below(word, base - (k == row))
                    for c in range(columns):
                        total[c] += entry * <int>matrices[j, k, c]
                for c in range(columns):
                    out[j, row, c] = <int>modulo(total[c], base)
    return result


cdef void next_tile(Tile* tile, uint64_t base, uint64_t index, Py_ssize_t n) noexcept nogil:
    """Take as many of `n` indices as can be, and split them into digits."""
    cdef uint64_t rest = index, span = 1
    cdef int c, i, carry
    for c in range(MAX_DIGITS):
        tile.first[c] = rest % base if rest else 0
        rest = rest // base if rest else 0
    tile.varying = 0
    while span < TILE and index % span + n > span:
        span *= base
        tile.varying += 1
    tile.size = min(<uint64_t>min(n, TILE), span - index % span)
    for c in range(tile.varying):
        tile.low[c][0] = tile.first[c]
    for i in range(1, tile.size):
        carry = 1
        for c in range(tile.varying):
            tile.low[c][i] = tile.low[c][i - 1] + carry
            carry = tile.low[c][i] == base
            if carry:
                tile.low[c][i] = 0


cdef inline bint multiply_row(
    const Net* net, const uint32_t* row, const Tile* tile, double shift, double* y
) noexcept nogil:
    """Write one digit of each point. Return False if they are sure to be all 0."""
    cdef int c, i, n = tile.size
    cdef double entry, base = net.base, total = shift
    cdef bint varies = False
    for c in range(tile.varying, net.columns if row else 0):
        total += row[c] * tile.first[c]
    for i in range(n):
        y[i] = total
    for c in range(min(tile.varying, net.columns if row else 0)):
        if row[c]:
            entry, varies = row[c], True
            for i in range(n):
                y[i] += entry * tile.low[c][i]
    for i in range(n):
        y[i] = modulo(y[i], base)
    return varies or y[0] != 0


cdef inline uint64_t node_word(uint64_t key, double prefix) noexcept nogil:
    return random_word(key, as_bits(prefix + 2.0 ** 52))


cdef void fill_tile(
    const Net* net, const uint32_t* matrix, const Tile* tile, uint64_t key, double* out
) noexcept nogil:
    cdef double y[TILE]
    cdef double prefix[TILE]  # the digits so far, before a nested scramble
    cdef double shift, tail, base = net.base, cells = 1
    cdef const uint32_t* row
    cdef uint64_t word
    cdef bint nonzero
    cdef int i, level, n = tile.size
    for i in range(n):
        out[i] = prefix[i] = 0
    for level in range(net.digits):
        word = random_word(key, level)
        shift = digit_below(word, base) if net.randomization == DIGITAL_SHIFT else 0
        row = matrix + level * net.columns if level < net.rows else NULL
        nonzero = multiply_row(net, row, tile, shift, y)
        if net.randomization != NESTED:
            for i in range(n):
                out[i] = out[i] * base + y[i]
        elif nonzero:
            for i in range(n):
                out[i] = out[i] * base + permute(y[i], node_word(word, prefix[i]), base)
                prefix[i] = prefix[i] * base + y[i]
        else:
            for i in range(n):
                out[i] = out[i] * base + permute_zero(node_word(word, prefix[i]), base)
                prefix[i] *= base
        cells *= base

    # What is left of 52 bits after the last whole digit is drawn in one piece.
    word = random_word(key, net.digits)
    if net.randomization == NONE:
        for i in range(n):
            out[i] /= cells
    elif net.randomization == DIGITAL_SHIFT:
        tail = cell_centre(word >> 12)
        for i in range(n):
            out[i] = point_in_cell(out[i], tail, cells)
    else:
        for i in range(n):
            tail = cell_centre(node_word(word, prefix[i]) >> 12)
            out[i] = point_in_cell(out[i], tail, cells)


def fill_net(
    const uint32_t[:, :, ::1] matrices not None,
    uint64_t base,
    str randomize,
    uint64_t key,
    uint64_t start,
    double[:, ::view.contiguous] out not None,
):
    """Write the points from index `start` on into a block.

    `randomize` is None, "digital_shift" or "owen".
    """
    cdef Py_ssize_t j, done = 0, n = out.shape[1]
    cdef Tile tile
    cdef Net net
    net.base, net.digits = base, checked_digits(matrices, base)
    net.rows, net.columns = matrices.shape[1], matrices.shape[2]
    net.randomization = {None: NONE, "digital_shift": DIGITAL_SHIFT, "owen": NESTED}[
        randomize
    ]
    if matrices.shape[0] != out.shape[0]:
        raise ValueError("There must be one matrix for each coordinate.")
    if n and <object>start + n > <object>base ** <object>net.columns:
        raise ValueError("The matrices have too few columns for these points.")
    with nogil:
        while done < n:
            next_tile(&tile, base, start + done, n - done)
            for j in range(out.shape[0]):
                fill_tile(
                    &net, &matrices[j, 0, 0], &tile, random_word(key, j), &out[j, done]
                )
            done += tile.size


def pair_discrepancy(
    const double[::1] x not None,
    const Py_ssize_t[::1] x_order not None,
    const double[::1] y not None,
    const Py_ssize_t[::1] y_rank not None,
):
    """Return the squared unanchored L2 discrepancy of points (x, y), in O(n log n).

    Its kernel is the product over coordinates of min(s, t) (1 - max(s, t)). The points
    are taken in the order of x, and a Fenwick tree over the ranks of y holds the sums
    over those already taken.
    """
    cdef Py_ssize_t i, k, node, n = x.shape[0]
    cdef double s, t, below, below_y, seen = 0, seen_y = 0, pairs = 0, single = 0
    if not 0 < n == x_order.shape[0] == y.shape[0] == y_rank.shape[0]:
        raise ValueError("The four arrays must have one length, which is not 0.")
    for k in range(n):
        if not (0 <= x_order[k] < n and 0 <= y_rank[k] < n):
            raise ValueError("An index is out of range.")
    cdef double[:, ::1] tree = np.zeros((n + 1, 2))  # sums of x and of x y
    with nogil:
        for k in range(n):
            i = x_order[k]
            s, t, below, below_y, node = x[i], y[i], 0, 0, y_rank[i]
            while node:
                below += tree[node, 0]
                below_y += tree[node, 1]
                node &= node - 1
            pairs += (1 - s) * (
                (1 - t) * below_y + t * ((seen - below) - (seen_y - below_y))
            )
            single += s * (1 - s) * t * (1 - t)
            seen += s
            seen_y += s * t
            node = y_rank[i] + 1
            while node <= n:
                tree[node, 0] += s
                tree[node, 1] += s * t
                node += node & -node
    return (2 * pairs + single) / n / n - single / (2 * n) + 1.0 / 144
