"""The smallest and the largest values of a stream."""

from libc.math cimport INFINITY, fabs, nextafter

from qmcest._kernels.vecmath cimport vec_max, vec_min

cdef enum:
    STRANDS = 72  # interleaved parts of the values: whole vectors, and more than are kept
    RUN = 16  # values that are passed over together if none is extreme


cdef inline void insert(double* kept, Py_ssize_t m, double x, double sign) noexcept nogil:
    """Put `x` among `m` values that are sorted from the outside in, and drop the last."""
    cdef Py_ssize_t j = m - 1
    while j > 0 and sign * kept[j - 1] < sign * x:
        kept[j] = kept[j - 1]
        j -= 1
    kept[j] = x


def collect(
    const double[:, ::1] values not None,
    const double[:, :, ::1] earlier,
    double[:, :, ::1] out not None,
):
    """Write the smallest values of each row upward, and the largest downward.

    `out` has shape (2, rows, m), and is padded with infinities if there are fewer than
    m values. Those that could not enter an `earlier` result, if one is given, are left
    out. Return whether all the values are finite.
    """
    cdef Py_ssize_t r, i, k, m = out.shape[2], n = values.shape[1]
    cdef double low, high
    cdef bint finite = True
    if out.shape[0] != 2 or out.shape[1] != values.shape[0] or m == 0:
        raise ValueError("The output does not fit the values.")
    if earlier is not None and [earlier.shape[k] for k in range(3)] != [2, out.shape[1], m]:
        raise ValueError("The earlier result does not fit the output.")
    with nogil:
        for r in range(values.shape[0]):
            low, high = INFINITY, -INFINITY
            for i in range(m):
                out[0, r, i], out[1, r, i] = low, high
            if earlier is not None:
                low, high = earlier[0, r, m - 1], earlier[1, r, m - 1]
            elif m <= STRANDS and n >= 8 * STRANDS:
                prune(&values[r, 0], n, &low, &high)
            if n:
                finite &= scan(&values[r, 0], n, low, high, &out[0, r, 0], &out[1, r, 0], m)
    return finite


cdef void prune(const double* x, Py_ssize_t n, double* low, double* high) noexcept nogil:
    """Set limits beyond each of which lie at least STRANDS values: one from each strand."""
    cdef Py_ssize_t i, k
    cdef double least[STRANDS]
    cdef double most[STRANDS]
    for i in range(STRANDS):
        least[i], most[i] = x[i], x[i]
    for k in range(1, n // STRANDS):
        for i in range(STRANDS):
            least[i] = vec_min(least[i], x[k * STRANDS + i])
            most[i] = vec_max(most[i], x[k * STRANDS + i])
    for i in range(1, STRANDS):
        least[0], most[0] = vec_max(least[0], least[i]), vec_min(most[0], most[i])
    low[0], high[0] = nextafter(least[0], INFINITY), nextafter(most[0], -INFINITY)


cdef bint scan(
    const double* x,
    Py_ssize_t n,
    double low,
    double high,
    double* smallest,
    double* largest,
    Py_ssize_t m,
) noexcept nogil:
    cdef Py_ssize_t i, inside, first = 0
    cdef bint finite = True
    while first < n:
        inside = 0
        for i in range(RUN if n - first >= RUN else 0):
            inside += (low <= x[first + i]) & (x[first + i] <= high)
        for i in range(first, first if inside == RUN else min(first + RUN, n)):
            finite &= fabs(x[i]) < INFINITY
            if x[i] < low:
                insert(smallest, m, x[i], -1.0)
                low = min(low, smallest[m - 1])
            if x[i] > high:
                insert(largest, m, x[i], 1.0)
                high = max(high, largest[m - 1])
        first += RUN
    return finite


def combine(
    const double[:, :, ::1] a not None,
    const double[:, :, ::1] b not None,
    double[:, :, ::1] out not None,
):
    """Combine two results of `collect` into that of all their values."""
    cdef Py_ssize_t side, r, i, j, k
    for k in range(3):
        if not a.shape[k] == b.shape[k] == out.shape[k]:
            raise ValueError("The three arrays must have one shape.")
    with nogil:
        for side in range(out.shape[0]):
            for r in range(out.shape[1]):
                i = j = 0
                for k in range(out.shape[2]):
                    if (a[side, r, i] < b[side, r, j]) == (side == 0):
                        out[side, r, k], i = a[side, r, i], i + 1
                    else:
                        out[side, r, k], j = b[side, r, j], j + 1


def deviations(
    const double[:, :] kept not None, double centre, double least, double[::1] out not None
):
    """Write the largest distances from a centre downward, from one row of `collect`.

    A distance of `least` or less counts as 0. Return how many are above that.
    """
    cdef Py_ssize_t k, i = 0, j = 0, count = 0
    cdef double below, above
    if kept.shape[0] != 2 or out.shape[0] > kept.shape[1]:
        raise ValueError("The output does not fit the extremes.")
    for k in range(out.shape[0]):
        below, above = centre - kept[0, i], kept[1, j] - centre
        i, j = i + (below > above), j + (not below > above)
        out[k] = max(below, above) if max(below, above) > least else 0.0
        count += out[k] > 0
    return count
