"""The means of an integrand over equal slices of the cube, and the jumps among them."""

from libc.math cimport INFINITY, fabs, hypot

cdef enum:
    MOST_LEVELS = 32


def accumulate(
    const double[:, :] u not None,
    const double[:, :] values not None,
    const double[:] centres not None,
    double[:, :, ::1] sums not None,
):
    """Count the points in each slice along each axis, and add up their centred values.

    `sums` has shape (d, 1 + rows, slices), with the counts first.
    """
    cdef Py_ssize_t r, j, i, k, last = sums.shape[2] - 1
    cdef double x
    if not (
        sums.shape[0] == u.shape[0]
        and sums.shape[1] - 1 == values.shape[0] == centres.shape[0]
        and values.shape[1] == u.shape[1]
        and last >= 0
    ):
        raise ValueError("The values and the sums do not fit the points.")
    with nogil:
        for j in range(u.shape[0]):
            for i in range(u.shape[1]):
                x = u[j, i] * (last + 1)
                k = <Py_ssize_t>x if 0 <= x < last else last
                sums[j, 0, k] += 1
                for r in range(values.shape[0]):
                    sums[j, r + 1, k] += values[r, i] - centres[r]


# The central third differences of the means at one resolution.
cdef struct Differences:
    double largest
    double others  # their mean size, less what one jump of that height accounts for
    double place   # of the largest, in slices from the nearer end


cdef Differences differences(
    const double* sums, const double* counts, Py_ssize_t n
) noexcept nogil:
    """A jump makes one difference its height, and adds at most 4 heights over 4 of them."""
    cdef Py_ssize_t i
    cdef double a = 0, b = 0, c = 0, d = 0, e, size, largest = 0, total = 0, place = 0
    for i in range(n):
        if counts[i] == 0:
            return Differences(INFINITY, INFINITY, 0)
        e = sums[i] / counts[i]
        size = fabs(e - a - 2 * (d - b)) if i >= 4 else 0.0
        if size > largest:
            largest, place = size, min(i - 1.5, n - i + 1.5)
        total += size
        a, b, c, d = b, c, d, e
    return Differences(largest, (total - 4 * largest) / (n - 4 - 4), place)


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
    cdef double least, place, height = 0
    for level in range(n_levels):
        if found[level].place < margin:
            continue
        if found[level].largest > ratio * found[level].others:
            least, place = INFINITY, found[level].place
            for k in range(n_levels):
                place /= 2 if k > level else 1
                if place >= 2:  # or the slices are too coarse for a full difference there
                    least = min(least, found[k].largest)
            if least > share * found[level].largest:
                height = max(height, found[level].largest)
    return height if found[n_levels - 1].largest < INFINITY else INFINITY


def jumps(
    double[:, :, ::1] sums not None,
    Py_ssize_t fewest,
    double ratio,
    double share,
    const double[::1] margins not None,
    double[::1] counts not None,
    double[::1] out not None,
):
    """Write the root sum of squares over the axes of each row's largest jump.

    The slices of `accumulate` are merged in pairs down to the `fewest`, which overwrites
    them. A difference is a jump if it is `ratio` times the others, and if each other
    resolution has one of that `share` of its size. One within the row's margin of a face,
    in slices, does not count. An empty slice at the coarsest resolution gives infinity.
    `counts` is a workspace with an entry for each slice.
    """
    cdef Py_ssize_t j, r, n, level
    cdef double height
    cdef Differences found[MOST_LEVELS]
    if not (
        sums.shape[1] - 1 == out.shape[0] == margins.shape[0]
        and 8 < fewest <= sums.shape[2] == counts.shape[0]
    ):
        raise ValueError("The workspace and the output do not fit the sums.")
    with nogil:
        out[:] = 0.0
        for j in range(sums.shape[0]):
            for r in range(out.shape[0]):
                level = 0
                for n in range(sums.shape[2]):
                    counts[n] = sums[j, 0, n]
                n = sums.shape[2]
                while n >= fewest and level < MOST_LEVELS:
                    found[level] = differences(&sums[j, r + 1, 0], &counts[0], n)
                    halve(&sums[j, r + 1, 0], n)
                    halve(&counts[0], n)
                    level, n = level + 1, n // 2
                height = lasting_outlier(found, level, ratio, share, margins[r])
                out[r] = hypot(out[r], height)
