"""Pseudo-random points, jittered grids and the shift modulo 1."""

from cython cimport view
from libc.stdint cimport uint64_t

from qmcest._kernels.bits cimport (
    cell_centre,
    digits_of,
    point_in_cell,
    random_unit,
    random_word,
)


def fill_random(uint64_t key, uint64_t start, double[:, ::view.contiguous] out not None):
    """Write independent uniform points, from index `start` on, into a block."""
    cdef Py_ssize_t i, j, n = out.shape[1]
    cdef uint64_t row_key
    cdef double* row
    if n == 0:
        return
    with nogil:
        for j in range(out.shape[0]):
            row, row_key = &out[j, 0], random_word(key, j)
            for i in range(n):
                row[i] = random_unit(row_key, start + i)


def stratify(
    const uint64_t[::1] strata not None,
    uint64_t key,
    uint64_t start,
    double[:, ::view.contiguous] block not None,
):
    """Move uniform points, in place, into consecutive cells of a grid.

    The first axes have `strata` cells each and the others are left whole. The first
    axis runs fastest, and each begins at a random cell.
    """
    cdef Py_ssize_t i, j
    cdef uint64_t cell, cells, left, run = 1
    if strata.shape[0] > block.shape[0]:
        raise ValueError("The grid has more axes than the points.")
    for j in range(strata.shape[0]):
        if not 0 < strata[j] <= (<uint64_t>1 << 52) // run:
            raise ValueError("A grid has from 1 to 2^52 cells.")
        run *= strata[j]
    with nogil:
        run = 1
        for j in range(strata.shape[0]):
            cells = strata[j]
            cell = (start // run + random_word(key, j) % cells) % cells
            left = run - start % run
            for i in range(block.shape[1]):
                block[j, i] = point_in_cell(cell, block[j, i], cells)
                left -= 1
                if left == 0:
                    left = run
                    cell = cell + 1 if cell + 1 < cells else 0
            run *= cells


def shift(uint64_t key, double[:, ::view.contiguous] block not None):
    """Add one random vector to all the points, modulo 1 and in place."""
    cdef Py_ssize_t i, j, n = block.shape[1]
    cdef uint64_t offset
    cdef double* row
    if n == 0:
        return
    with nogil:
        for j in range(block.shape[0]):
            row, offset = &block[j, 0], random_word(key, j)
            for i in range(n):
                row[i] = cell_centre(((digits_of(row[i]) << 12) + offset) >> 12)
