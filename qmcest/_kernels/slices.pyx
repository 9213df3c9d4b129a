"""The means of an integrand over equal slices of the cube, and the jumps among them."""

from libc.math cimport INFINITY, fabs, hypot

from qmcest._kernels.vecmath cimport vec_max, vec_min

cdef enum:
    MOST_LEVELS = 10
    MOST_SLICES = 1024
    CONFIRMING_LEVELS = 2


def accumulate(
    const double[:, ::1] u not None,
    const double[:, ::1] terms not None,
    double[:, :, ::1] sums not None,
):
    """Add each point's (n, k) terms to its slice along each axis, in (d, slices, k) sums."""
    cdef Py_ssize_t r, j, i, k = terms.shape[1], n = u.shape[1]
    cdef double x, first, second, count = sums.shape[1]
    cdef double* cell
    if not (
        sums.shape[0] == u.shape[0]
        and sums.shape[2] == k >= 2
        and terms.shape[0] == n
        and count > 0
    ):
        raise ValueError("The terms and the sums do not fit the points.")
    with nogil:
        for j in range(u.shape[0]):
            for i in range(n):
                x = vec_min(vec_max(u[j, i] * count, 0.0), count - 1)
                cell = &sums[j, 0, 0] + k * <Py_ssize_t>x
                # Most problems have one output, and then this is one vector addition.
                first, second = cell[0] + terms[i, 0], cell[1] + terms[i, 1]
                cell[0], cell[1] = first, second
                for r in range(2, k):
                    cell[r] += terms[i, r]


# The central third differences of the means at one resolution.
cdef struct Differences:
    double largest
    double others  # their mean size, less what one jump of that height accounts for
    double place   # of the largest, in slices from the nearer end


cdef Differences differences(
    const double* sums, const double* counts, Py_ssize_t n
) noexcept nogil:
    """A jump makes one difference its height, and adds at most 4 heights over 4 of them."""
    cdef Py_ssize_t i, empty = 0
    cdef double m[MOST_SLICES]
    cdef double size[MOST_SLICES]
    cdef double largest = 0, even = 0, odd = 0, place = 0
    for i in range(n):
        empty |= counts[i] == 0
        m[i] = sums[i] / counts[i]
    if empty:
        return Differences(INFINITY, INFINITY, 0)
    for i in range(4, n):
        size[i] = fabs(m[i] - m[i - 4] - 2 * (m[i - 1] - m[i - 3]))
    for i in range(5, n, 2):
        even, odd = even + size[i - 1], odd + size[i]
        largest = vec_max(largest, vec_max(size[i - 1], size[i]))
    for i in range(4, n if largest else 0):
        if size[i] == largest:
            place = min(i - 1.5, n - i + 1.5)
            break
    return Differences(largest, (even + odd - 4 * largest) / (n - 4 - 4), place)


cdef inline void halve(double* sums, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n // 2):
        sums[i] = sums[2 * i] + sums[2 * i + 1]


cdef double lasting_outlier(
    const Differences* found,
    Py_ssize_t n_levels,
    double ratio,
    double share,
    double margin,
) noexcept nogil:
    cdef Py_ssize_t level, k
    cdef double least, most, place, height = 0
    for level in range(n_levels):
        if found[level].place < margin:
            continue
        if found[level].largest > ratio * found[level].others:
            least, place = INFINITY, found[level].place
            for k in range(n_levels):
                place /= 2 if k > level else 1
                if place >= 2:  # or the slices are too coarse for a full difference there
                    least = min(least, found[k].largest)
            most = 0
            for k in range(max(level - CONFIRMING_LEVELS, 0), level):
                most = max(most, found[k].largest if found[k].largest < INFINITY else 0)
            if share * most < found[level].largest < least / share:
                height = max(height, found[level].largest)
    return height if found[n_levels - 1].largest < INFINITY else INFINITY


def jumps(
    const double[:, :, ::1] sums not None,
    Py_ssize_t fewest,
    double ratio,
    double share,
    const double[::1] margins not None,
    double[::1] out not None,
):
    """Write the root sum of squares over the axes of each row's largest jump.

    The first of the `sums` of `accumulate` counts the points. The slices are merged in
    pairs down to the `fewest`. A difference is a jump if it is `ratio` times the others,
    and if each other resolution has one of that `share` of its size. It must also be that
    share of the largest at the next two finer ones, or else it is noise that happens to be
    concentrated, as under a peak. One within the row's margin of a face, in slices, does
    not count. An empty slice at the coarsest resolution gives infinity.
    """
    cdef Py_ssize_t j, r, i, n, level
    cdef double height
    cdef double counts[MOST_SLICES]
    cdef double totals[MOST_SLICES]
    cdef Differences found[MOST_LEVELS]
    if not (
        sums.shape[2] - 1 == out.shape[0] == margins.shape[0]
        and 8 < fewest <= sums.shape[1] <= MOST_SLICES
    ):
        raise ValueError("The output does not fit the sums.")
    with nogil:
        out[:] = 0.0
        for j in range(sums.shape[0]):
            for r in range(out.shape[0]):
                level, n = 0, sums.shape[1]
                for i in range(n):
                    counts[i], totals[i] = sums[j, i, 0], sums[j, i, r + 1]
                while n >= fewest:
                    found[level] = differences(totals, counts, n)
                    halve(totals, n)
                    halve(counts, n)
                    level, n = level + 1, n // 2
                height = lasting_outlier(found, level, ratio, share, margins[r])
                out[r] = hypot(out[r], height)
