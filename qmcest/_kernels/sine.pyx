"""The fast sine transform, across the rows of a block.

The transform of size n is y[k] = sum of a[j] sin(j k pi / n), over 0 < j, k < n. For
n = 2m, the terms with even j are a transform E of size m. Those with odd j, times
2 cos(k pi / n), are the transform O of size m of the sums a[2j - 1] + a[2j + 1]. So

    y[k], y[n - k] = O[k] / (2 cos(k pi / n)) +- E[k],   y[m] = a[1] - a[3] + ...

Halving ends at a size that is done as a dense product. Along any chain of halvings the
cosines telescope, so rounding errors grow no faster than n.
"""

from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from qmcest._kernels.simd cimport LANES, TILE_WIDTH, vec

# A panel holds the points that are transformed together, in rows of this many vectors.
cdef enum:
    ROW = TILE_WIDTH // LANES


cdef inline void copy(const void* row, void* out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    if width == TILE_WIDTH:
        for i in range(ROW):
            (<vec*>out)[i] = (<const vec*>row)[i]
    else:
        memcpy(out, row, width * sizeof(double))


cdef inline void dense(vec* a, vec* out, const double* sines, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef vec total[ROW]
    for k in range(1, n):
        for i in range(ROW):
            total[i] = sines[k * n + 1] * a[ROW + i]
        for j in range(2, n):
            for i in range(ROW):
                total[i] += sines[k * n + j] * a[j * ROW + i]
        for i in range(ROW):
            out[k * ROW + i] = total[i]
    memcpy(a + ROW, out + ROW, (n - 1) * ROW * sizeof(vec))


cdef void sine_transform(
    vec* a,
    vec* spare,
    Py_ssize_t n,
    const double* secants,
    Py_ssize_t step,
    const double* sines,
    Py_ssize_t leaf,
) noexcept nogil:
    """Transform rows 1 to n - 1 of a panel in place. Row 0 of neither panel changes."""
    cdef Py_ssize_t i, k, m = n // 2
    cdef vec* odd = spare + m * ROW
    cdef vec middle[ROW]
    cdef vec e, o
    cdef double sign = 1.0
    if n == leaf:
        dense(a, spare, sines, n)
        return
    for i in range(ROW):
        middle[i] = a[ROW + i]
    for k in range(1, m):
        sign = -sign
        for i in range(ROW):
            e, o = a[2 * k * ROW + i], a[(2 * k + 1) * ROW + i]
            middle[i] += sign * o
            spare[k * ROW + i], odd[k * ROW + i] = e, o + a[(2 * k - 1) * ROW + i]
    if m > 2:  # the transform of size 2 is the identity
        sine_transform(spare, a, m, secants, 2 * step, sines, leaf)
        sine_transform(odd, a + m * ROW, m, secants, 2 * step, sines, leaf)
    for i in range(ROW):
        a[m * ROW + i] = middle[i]
    for k in range(1, m):
        for i in range(ROW):
            e, o = spare[k * ROW + i], secants[k * step] * odd[k * ROW + i]
            a[k * ROW + i], a[(n - k) * ROW + i] = o + e, o - e


def sine_series(
    const double[::1] sizes not None,
    const double[::1] secants not None,
    const double[:, ::1] sines not None,
    double[:, ::1] z not None,
):
    """Replace each column of `z` by a line plus a sine series, at k = 1, ..., n.

    With ``a = sizes * z``, row k - 1 becomes ``a[0] * k / n + y[k]``. The tables are
    ``secants[k] = 1 / (2 cos(k pi / n))`` for k < n / 2, and the square matrix
    ``sines[j, k] = sin(j k pi / leaf)``, where n / leaf is a power of 2.
    """
    cdef Py_ssize_t n = z.shape[0], leaf = sines.shape[0], first = 0, width, i, k
    cdef Py_ssize_t parts = n // leaf if leaf else 0
    if parts == 0 or parts * leaf != n or parts & (parts - 1) or sines.shape[1] != leaf:
        raise ValueError("The rows must number those of the sines times a power of 2.")
    if sizes.shape[0] != n or secants.shape[0] != (n + 1) // 2:
        raise ValueError("The tables do not fit the block.")
    cdef void* scratch = calloc(2 * n * TILE_WIDTH + 8, sizeof(double))
    if scratch == NULL:
        raise MemoryError
    cdef vec* a = <vec*>((<size_t>scratch + 63) // 64 * 64)
    with nogil:
        while first < z.shape[1]:
            width = min(z.shape[1] - first, <Py_ssize_t>TILE_WIDTH)
            for k in range(n):
                copy(&z[k, first], a + k * ROW, width)
                for i in range(ROW):
                    a[k * ROW + i] *= sizes[k]
            sine_transform(a, a + n * ROW, n, &secants[0], 1, &sines[0, 0], leaf)
            for k in range(1, n):
                for i in range(ROW):
                    a[k * ROW + i] += k * (1.0 / n) * a[i]
                copy(a + k * ROW, &z[k - 1, first], width)
            copy(a, &z[n - 1, first], width)
            first += width
    free(scratch)
