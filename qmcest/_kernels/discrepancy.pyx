"""The exact star discrepancy, and the pair sums of the unanchored one."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals

from qmcest._kernels.vecmath cimport WIDTH, vec_max, vec_min

cpdef enum:
    MAX_STAR_DIMENSION = 100  # bounds the depth of the recursion


cdef struct Search:
    Py_ssize_t d, n
    const double* x     # (d, n) coordinates
    double* sorted      # (d, n): in row j, coordinate j of the points still in the box
    Py_ssize_t* points  # (d, n): which points those are
    const double* share  # (n + 1,): i / n
    double worst
    Py_ssize_t work


cdef inline void enter_box(
    Search* s, Py_ssize_t j, Py_ssize_t count, Py_ssize_t point
) noexcept nogil:
    """Add a point to the `count` points in row `j`, keeping the row sorted."""
    cdef double* row = s.sorted + j * s.n
    cdef Py_ssize_t* points = s.points + j * s.n
    cdef double value = s.x[j * s.n + point]
    while count > 0 and row[count - 1] > value:
        row[count], points[count] = row[count - 1], points[count - 1]
        count -= 1
    row[count], points[count] = value, point


cdef inline void try_last_side(
    Search* s, Py_ssize_t count, double inner, double outer
) noexcept nogil:
    """Try every end of the box along the last coordinate."""
    cdef const double* row = s.sorted + (s.d - 1) * s.n
    cdef const double* share = s.share
    cdef double worst = vec_max(s.worst, outer - share[count])
    cdef Py_ssize_t i, beaten = 0
    # A new record is rare, and only the search for one vectorizes.
    for i in range(count):
        beaten |= vec_max(share[i + 1] - inner * row[i], outer * row[i] - share[i]) > worst
    for i in range(count if beaten else 0):
        worst = vec_max(worst, share[i + 1] - inner * row[i])
        worst = vec_max(worst, outer * row[i] - share[i])
    s.worst = worst


cdef int search(
    Search* s, Py_ssize_t j, Py_ssize_t count, double inner, double outer
) except -1 nogil:
    """Try every end of the box along coordinates j and up.

    The `count` points of row j are those inside along the earlier coordinates, where
    the sides may have any product from `inner` to `outer`. A cut between equal
    coordinates miscounts in the harmless direction, so ties need no care.
    """
    cdef const double* row = s.sorted + j * s.n
    cdef Py_ssize_t i
    cdef double end
    s.work += count + 8
    if s.work > 1 << 26:
        s.work = 0
        with gil:
            PyErr_CheckSignals()
    if j == s.d - 1:
        try_last_side(s, count, inner, outer)
        return 0
    s.worst = vec_max(s.worst, outer * row[0])
    for i in range(count):
        enter_box(s, j + 1, i, s.points[j * s.n + i])
        end = row[i + 1] if i + 1 < count else 1.0
        search(s, j + 1, i + 1, inner * row[i], outer * end)
    return 0


def star(const double[:, ::1] x not None):
    """Return the star discrepancy of a (d, n) block that is sorted by its first row."""
    cdef Py_ssize_t i, d = x.shape[0], n = x.shape[1]
    if n == 0 or not 0 < d <= MAX_STAR_DIMENSION:
        raise ValueError("There must be some points, in a moderate dimension.")
    cdef double[:, ::1] rows = np.array(x)
    cdef Py_ssize_t[:, ::1] points = np.empty((d, n), dtype=np.intp)
    cdef double[::1] share = np.arange(n + 1) / <double>n
    cdef Search s = Search(d, n, &x[0, 0], &rows[0, 0], &points[0, 0], &share[0], 0.0, 0)
    with nogil:
        for i in range(n):
            points[0, i] = i
        search(&s, 0, n, 1.0, 1.0)
    return s.worst


def bridge_sum(const double[:, ::1] x not None, Py_ssize_t point, double scale):
    """Sum, over the points y before x, the product of ``scale * (min(x, y) - x y)``."""
    cdef Py_ssize_t i, j, width, first = 0
    cdef double product[WIDTH]
    cdef double total[WIDTH]
    cdef double a, b, result = 0.0
    cdef const double* row
    if not 0 <= point < x.shape[1]:
        raise ValueError("There is no such point.")
    with nogil:
        for i in range(WIDTH):
            total[i] = 0.0
        while first < point:
            width = min(point - first, <Py_ssize_t>WIDTH)
            for i in range(width):
                product[i] = 1.0
            for j in range(x.shape[0]):
                row = &x[j, first]
                a, b = scale * x[j, point], scale * (1.0 - x[j, point])
                for i in range(width):
                    product[i] *= vec_min(a * (1.0 - row[i]), b * row[i])
            for i in range(width):
                total[i] += product[i]
            first += width
        for i in range(WIDTH):
            result += total[i]
    return result
