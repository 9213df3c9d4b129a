"""The cash flows of a pool of mortgages along paths of the interest rate."""

from qmcest._kernels.vecmath cimport WIDTH, vec_exp, vec_min


cdef extern from "arctan.h" nogil:
    double vec_atan(double x)


def present_values(
    const double[::1] drift not None,
    double volatility,
    (double, double, double, double) prepayment,
    const double[::1] balance not None,
    const double[:, ::1] w not None,
    double[::1] out not None,
):
    """Add up the cash flows of each path, discounted to the first month.

    In month k the rate is ``exp(drift[k] + volatility * w[k])``. Every mortgage left
    pays 1, and the share ``k1 + k2 atan(k3 rate + k4)`` pays off ``balance[k]`` too.
    """
    cdef Py_ssize_t i, k, width, first = 0, d = w.shape[0], n = w.shape[1]
    cdef double k1, k2, k3, k4, centre, owed
    cdef double rate[WIDTH]
    cdef double share[WIDTH]
    cdef double left[WIDTH]  # the share of the pool that is left, discounted
    cdef double total[WIDTH]
    cdef const double* row
    if drift.shape[0] != d or balance.shape[0] != d or out.shape[0] != n:
        raise ValueError("The drift, the balance and the output do not fit the paths.")
    k1, k2, k3, k4 = prepayment
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>WIDTH)
            for i in range(width):
                left[i], total[i] = 1.0, 0.0
            for k in range(d):
                row, centre, owed = &w[k, first], drift[k], balance[k]
                for i in range(width):
                    rate[i] = vec_exp(vec_min(700.0, centre + volatility * row[i]))
                for i in range(width):
                    share[i] = k1 + k2 * vec_atan(k3 * rate[i] + k4)
                for i in range(width):
                    total[i] += left[i] * (1.0 + share[i] * owed)
                    left[i] *= (1.0 - share[i]) / (1.0 + rate[i])
            for i in range(width):
                out[first + i] = total[i]
            first += width
