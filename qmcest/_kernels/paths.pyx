"""Linear maps that turn a block of standard normals into Gaussian vectors or paths."""

from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from qmcest._kernels.simd cimport (
    LANES,
    TILE_ROWS,
    TILE_WIDTH,
    load,
    multiply_tile,
    store,
)


cdef inline void pack(const double* row, double* out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t c
    if width == TILE_WIDTH:
        for c in range(TILE_WIDTH // LANES):
            store(out + c * LANES, load(row + c * LANES))
    else:
        memcpy(out, row, width * sizeof(double))


def multiply(
    const double[:, ::1] matrix not None,
    const double[:, ::1] z not None,
    double[:, ::1] out not None,
):
    """Set ``out = matrix @ z``, where `out` may be `z`.

    A column's result does not depend on the block that it is in.
    """
    cdef Py_ssize_t rows = matrix.shape[0], depth = matrix.shape[1], n = z.shape[1]
    cdef Py_ssize_t whole = rows - rows % TILE_ROWS, first = 0, width, r, k
    cdef double edge[TILE_ROWS * TILE_WIDTH]
    cdef const double* a
    if z.shape[0] != depth or out.shape[0] != rows or out.shape[1] != n or depth == 0:
        raise ValueError("The shapes do not fit a matrix product.")
    cdef void* scratch = calloc((TILE_WIDTH + TILE_ROWS) * depth + 8, sizeof(double))
    if scratch == NULL:
        raise MemoryError
    cdef double* panel = <double*>((<size_t>scratch + 63) // 64 * 64)
    cdef double* last_rows = panel + TILE_WIDTH * depth  # padded with zeros
    with nogil:
        if whole < rows:
            memcpy(last_rows, &matrix[whole, 0], (rows - whole) * depth * sizeof(double))
        while first < n:
            width = min(n - first, <Py_ssize_t>TILE_WIDTH)
            for k in range(depth):
                pack(&z[k, first], panel + k * TILE_WIDTH, width)
            r = 0
            while r < rows:
                a = &matrix[r, 0] if r < whole else last_rows
                if r < whole and width == TILE_WIDTH:
                    multiply_tile(a, panel, depth, &out[r, first], n)
                else:
                    multiply_tile(a, panel, depth, edge, TILE_WIDTH)
                    for k in range(min(rows - r, <Py_ssize_t>TILE_ROWS)):
                        pack(edge + k * TILE_WIDTH, &out[r + k, first], width)
                r += TILE_ROWS
            first += width
    free(scratch)


def random_walk(const double[::1] steps not None, double[:, ::1] z not None):
    """Replace each column of `z` by the running sum of ``steps * z``."""
    cdef Py_ssize_t i, k, n = z.shape[1]
    cdef double* row
    cdef double step
    if steps.shape[0] != z.shape[0]:
        raise ValueError("There must be one step for each row.")
    if n == 0:
        return
    with nogil:
        for k in range(z.shape[0]):
            row, step = &z[k, 0], steps[k]
            if k == 0:
                for i in range(n):
                    row[i] *= step
            else:
                for i in range(n):
                    row[i] = row[i - n] + step * row[i]


def bridge(
    const Py_ssize_t[:, ::1] dates not None,
    const double[:, ::1] weights not None,
    const double[:, ::1] z not None,
    double[:, ::1] out not None,
):
    """Build paths by the Brownian bridge.

    Step k sets row ``dates[k, 0]`` of `out` from the rows ``dates[k, 1:]`` and from
    ``z[k]``, with the three ``weights[k]``. A neighbour of -1 is left out.
    """
    cdef Py_ssize_t i, k, d = z.shape[0], n = z.shape[1]
    cdef const double* left
    cdef const double* right
    cdef const double* noise
    cdef double* row
    cdef double a, b, c
    if not (
        dates.shape[0] == weights.shape[0] == out.shape[0] == d
        and dates.shape[1] == weights.shape[1] == 3
        and out.shape[1] == n
    ):
        raise ValueError("The plan does not fit the block.")
    for k in range(d):
        if dates[k, 0] < 0 or max(dates[k, 0], dates[k, 1], dates[k, 2]) >= d:
            raise ValueError("The plan names a date that does not exist.")
    if n == 0:
        return
    with nogil:
        for k in range(d):
            row, noise, c = &out[dates[k, 0], 0], &z[k, 0], weights[k, 2]
            left, right, a, b = noise, noise, 0.0, 0.0
            if dates[k, 1] >= 0:
                left, a = &out[dates[k, 1], 0], weights[k, 0]
            if dates[k, 2] >= 0:
                right, b = &out[dates[k, 2], 0], weights[k, 1]
            for i in range(n):
                row[i] = a * left[i] + b * right[i] + c * noise[i]
