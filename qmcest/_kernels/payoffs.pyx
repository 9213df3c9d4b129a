"""Summaries of lognormal paths, and payoffs on summaries."""

from libc.math cimport INFINITY

from qmcest._kernels.vecmath cimport WIDTH, vec_exp, vec_max, vec_min, vec_ndtr

# The rows of a summary.
cpdef enum:
    TERMINAL
    ARITHMETIC
    GEOMETRIC
    MAXIMUM
    MINIMUM
    N_SUMMARIES

# The shapes of a payoff.
cpdef enum:
    VANILLA
    BINARY
    FORWARD


def summarize_lognormal(
    const double[::1] drift not None,
    double volatility,
    const double[:, ::1] w not None,
    bint arithmetic,
    bint extremes,
    double[:, ::1] out not None,
):
    """Summarize the prices ``exp(drift[k] + volatility * w[k])`` over the dates k.

    The arithmetic mean and the extremes are meaningful only if asked for.
    """
    cdef Py_ssize_t i, k, width, first = 0, d = w.shape[0], n = w.shape[1]
    cdef double total[WIDTH]
    cdef double log_total[WIDTH]
    cdef double high[WIDTH]
    cdef double low[WIDTH]
    cdef double x, centre
    cdef const double* row
    cdef double* results
    if d == 0 or drift.shape[0] != d or out.shape[0] != N_SUMMARIES or out.shape[1] != n:
        raise ValueError("The drift and the output do not fit the paths.")
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>WIDTH)
            for i in range(width):
                total[i], log_total[i], high[i], low[i] = 0.0, 0.0, -INFINITY, INFINITY
            for k in range(d):
                row, centre = &w[k, first], drift[k]
                if arithmetic:
                    for i in range(width):
                        total[i] += vec_exp(centre + volatility * row[i])
                if extremes:
                    for i in range(width):
                        x = centre + volatility * row[i]
                        high[i], low[i] = vec_max(high[i], x), vec_min(low[i], x)
                for i in range(width):
                    log_total[i] += centre + volatility * row[i]
            row, centre, results = &w[d - 1, first], drift[d - 1], &out[0, first]
            for i in range(width):
                results[TERMINAL * n + i] = vec_exp(centre + volatility * row[i])
            for i in range(width):
                results[ARITHMETIC * n + i] = total[i] / d
            for i in range(width):
                results[GEOMETRIC * n + i] = vec_exp(log_total[i] / d)
            for i in range(width):
                results[MAXIMUM * n + i] = vec_exp(high[i]) if extremes else 0.0
            for i in range(width):
                results[MINIMUM * n + i] = vec_exp(low[i]) if extremes else 0.0
            first += width


def exponentiate(
    const double[::1] drift not None,
    double volatility,
    const double[:, ::1] w not None,
    double[:, ::1] out not None,
):
    """Write the prices ``exp(drift[k] + volatility * w[k])``."""
    cdef Py_ssize_t i, k, n = w.shape[1]
    cdef double centre
    cdef const double* row
    cdef double* prices
    if not drift.shape[0] == w.shape[0] == out.shape[0] or out.shape[1] != n:
        raise ValueError("The drift and the output do not fit the paths.")
    with nogil:
        for k in range(w.shape[0] if n else 0):
            row, prices, centre = &w[k, 0], &out[k, 0], drift[k]
            for i in range(n):
                prices[i] = vec_exp(centre + volatility * row[i])


def pay(
    const double[::1] level not None,
    double strike,
    double sign,
    int shape,
    double discount,
    double[::1] out not None,
):
    """Write the discounted payoff, of the given shape, on ``sign * (level - strike)``."""
    cdef Py_ssize_t n = level.shape[0]
    if out.shape[0] != n:
        raise ValueError("There must be one payoff for each path.")
    with nogil:
        if n:
            pay_row(&level[0], n, strike, sign, shape, discount, &out[0])


def pay_many(
    const double[:, ::1] summary not None,
    const Py_ssize_t[:, ::1] kinds not None,
    const double[:, ::1] terms not None,
    double[:, ::1] out not None,
):
    """Do as `pay` for each row of two tables.

    `kinds` has a row of the summary, a shape and a row of `out`. `terms` has a strike, a
    sign and a discount.
    """
    cdef Py_ssize_t k, n = out.shape[1]
    if not (kinds.shape[1] == terms.shape[1] == 3 and kinds.shape[0] == terms.shape[0]):
        raise ValueError("The tables do not fit each other.")
    for k in range(kinds.shape[0]):
        if not (0 <= kinds[k, 0] < summary.shape[0] and 0 <= kinds[k, 2] < out.shape[0]):
            raise ValueError("There is no such row.")
    if summary.shape[1] != n:
        raise ValueError("There must be one payoff for each path.")
    with nogil:
        for k in range(kinds.shape[0] if n else 0):
            pay_row(
                &summary[kinds[k, 0], 0], n, terms[k, 0], terms[k, 1], kinds[k, 1],
                terms[k, 2], &out[kinds[k, 2], 0],
            )


cdef void pay_row(
    const double* level,
    Py_ssize_t n,
    double strike,
    double sign,
    Py_ssize_t shape,
    double discount,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double gain
    for i in range(n):
        gain = sign * (level[i] - strike)
        if shape != FORWARD:
            gain = vec_max(0.0, gain)  # in this order, NaN stays NaN
        if shape == BINARY:
            gain = 1.0 if gain > 0.0 else gain
        out[i] = discount * gain


def pay_normal(
    const double[::1] mean not None,
    const double[::1] deviation not None,
    double strike,
    double sign,
    bint binary,
    double discount,
    double[::1] out not None,
):
    """Write the mean of a discounted vanilla or binary payoff on a normal level."""
    cdef Py_ssize_t i
    cdef double gain, z, chance, density
    if not mean.shape[0] == deviation.shape[0] == out.shape[0]:
        raise ValueError("There must be one deviation and one payoff for each path.")
    with nogil:
        for i in range(out.shape[0]):
            gain = sign * (mean[i] - strike)
            z = gain / deviation[i]
            z = -40.0 if (gain == 0.0) & (deviation[i] == 0.0) else z
            chance, density = vec_ndtr(z), 0.3989422804014327 * vec_exp(-0.5 * z * z)
            gain = chance if binary else gain * chance + deviation[i] * density
            out[i] = discount * gain


def knock(
    const double[::1] extreme not None,
    double barrier,
    bint up,
    bint knock_in,
    double[::1] payoff not None,
):
    """Set to zero the payoffs of the paths that a barrier leaves worthless."""
    cdef Py_ssize_t i
    cdef bint hit
    if payoff.shape[0] != extreme.shape[0]:
        raise ValueError("There must be one payoff for each path.")
    with nogil:
        for i in range(extreme.shape[0]):
            hit = extreme[i] >= barrier if up else extreme[i] <= barrier
            payoff[i] = payoff[i] if hit == knock_in else 0.0
