"""The means of an integrand over equal slices of the cube, and their differences."""

from libc.math cimport INFINITY, fabs


def accumulate(
    const double[:, ::1] u not None,
    const double[:, :] values not None,
    double[:, :, ::1] sums not None,
):
    """Add each row of values to the slices that its points lie in, along each axis.

    `sums` has shape (rows, d, slices).
    """
    cdef Py_ssize_t r, j, i, last = sums.shape[2] - 1
    cdef double x
    if (
        sums.shape[0] != values.shape[0]
        or sums.shape[1] != u.shape[0]
        or values.shape[1] != u.shape[1]
        or last < 0
    ):
        raise ValueError("The values and the sums do not fit the points.")
    with nogil:
        for r in range(values.shape[0]):
            for j in range(u.shape[0]):
                for i in range(u.shape[1]):
                    x = u[j, i] * (last + 1)
                    sums[r, j, <Py_ssize_t>x if 0 <= x < last else last] += values[r, i]


def third_differences(
    double[:, ::1] sums not None,
    double[:, ::1] counts not None,
    double[:, :, ::1] out not None,
):
    """Write the largest central third difference of means, their total, and its place.

    The place is the distance from the nearer end, in slices. `out` has shape
    (3, resolutions, d). Each resolution has half the slices of the one before, and one
    with an empty slice gives infinity. The inputs are overwritten.
    """
    cdef Py_ssize_t j, level, i, n
    cdef double a, b, c, d, e, size, largest, total, place
    if not (
        sums.shape[0] == counts.shape[0] == out.shape[2]
        and sums.shape[1] == counts.shape[1]
        and out.shape[0] == 3
    ):
        raise ValueError("The counts and the output do not fit the sums.")
    with nogil:
        for j in range(sums.shape[0]):
            n = sums.shape[1]
            for level in range(out.shape[1]):
                a = b = c = d = largest = total = place = 0.0
                for i in range(n):
                    if counts[j, i] == 0:
                        largest = total = INFINITY
                        break
                    e = sums[j, i] / counts[j, i]
                    size = fabs(e - a - 2 * (d - b)) if i >= 4 else 0.0
                    if size > largest:
                        largest, place = size, min(i - 1.5, n - i + 1.5)
                    total += size
                    a, b, c, d = b, c, d, e
                out[0, level, j], out[1, level, j] = largest, total
                out[2, level, j], n = place, n // 2
                for i in range(n):
                    sums[j, i] = sums[j, 2 * i] + sums[j, 2 * i + 1]
                    counts[j, i] = counts[j, 2 * i] + counts[j, 2 * i + 1]
