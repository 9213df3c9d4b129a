"""Lines through Gaussian space, and the means of lognormal payoffs along them.

On a line the log price at date k is ``drift[k] + volatility * w[k] + slopes[k] * x``,
where x is standard normal, and `slopes` has a column for each path as `w` has.
Every mean here follows from

    E[exp(a x); lower < x < upper] = exp(a^2 / 2) P(lower - a < x < upper - a).
"""

from libc.math cimport INFINITY, NAN, exp, fabs, log, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from qmcest._kernels.quantile cimport normal_quantiles
from qmcest._kernels.simd cimport TILE_ROWS, TILE_WIDTH, multiply_tile
from qmcest._kernels.vecmath cimport NARROW, vec_exp, vec_log, vec_max, vec_min, vec_ndtr

cdef enum:
    MAX_ITERATIONS = 100

cpdef enum:
    MAX_TERMS = 32  # of a series; a multiple of TILE_ROWS

cdef extern from *:
    """
    #define FAR 40.0    /* the normal tail beyond this underflows */
    #define FLAT 1e-150 /* stands in for a slope of 0, and sends the root far away */
    #define MAX_LOG 600.0 /* caps log(price / strike), so that sums stay finite */
    """
    const double MAX_LOG
    const double FAR
    const double FLAT


def embed(
    const double[::1] normal not None,
    Py_ssize_t pivot,
    const double[:, ::1] y not None,
    double[:, ::1] out not None,
):
    """Insert a row of zeros at `pivot`, then apply ``I - outer(normal, normal)``."""
    cdef Py_ssize_t i, k, d = out.shape[0], n = out.shape[1]
    cdef const double* source
    cdef double* row
    cdef double* dot
    cdef double weight
    if not (0 <= pivot < d == normal.shape[0] == y.shape[0] + 1 and y.shape[1] == n):
        raise ValueError("The reflection does not fit the blocks.")
    if n == 0:
        return
    with nogil:
        dot = &out[pivot, 0]
        for i in range(n):
            dot[i] = 0.0
        for k in range(d - 1):
            source, weight = &y[k, 0], normal[k + (k >= pivot)]
            if weight != 0.0:
                for i in range(n):
                    dot[i] += weight * source[i]
        for k in range(d - 1):
            source, weight = &y[k, 0], normal[k + (k >= pivot)]
            row = &out[k + (k >= pivot), 0]
            for i in range(n):
                row[i] = source[i] - weight * dot[i]
        weight = -normal[pivot]
        for i in range(n):
            dot[i] *= weight


def points_on_lines(
    const double[:, ::1] origins not None,
    const double[::1] slopes not None,
    const Py_ssize_t[::1] lines not None,
    const double[:, ::1] x not None,
    double[:, ::1] out not None,
):
    """Set ``out[:, j * m + i] = origins[:, lines[j]] + slopes * x[j, i]``, for i < m."""
    cdef Py_ssize_t i, j, k, d = out.shape[0], n = x.shape[0], m = x.shape[1]
    cdef const double* source
    cdef double* row
    cdef double origin, slope
    if not (
        origins.shape[0] == slopes.shape[0] == d
        and lines.shape[0] == n
        and out.shape[1] == n * m
    ):
        raise ValueError("The lines do not fit the block.")
    for j in range(n):
        if not 0 <= lines[j] < origins.shape[1]:
            raise ValueError("There is no such line.")
    if m == 0:
        return
    with nogil:
        for k in range(d):
            for j in range(n):
                origin, slope = origins[k, lines[j]], slopes[k]
                source, row = &x[j, 0], &out[k, j * m]
                for i in range(m):
                    row[i] = origin + slope * source[i]


def crossing(
    const double[::1] drift not None,
    double volatility,
    const double[:, ::1] slopes not None,
    const double[:, ::1] w not None,
    double barrier,
    bint up,
    double[::1] out not None,
):
    """Write the x at which a path starts to reach a barrier. No slope may be negative."""
    cdef Py_ssize_t i, k, n = out.shape[0]
    cdef double gap, side = 1.0 if up else -1.0
    cdef const double* row
    cdef const double* slope
    check_paths(drift, slopes, w, n)
    if n == 0:
        return
    with nogil:
        for i in range(n):
            out[i] = INFINITY
        for k in range(w.shape[0]):
            row, slope, gap = &w[k, 0], &slopes[k, 0], log(barrier) - drift[k]
            for i in range(n):
                out[i] = vec_min(
                    out[i], side * (gap - volatility * row[i]) / vec_max(slope[i], FLAT)
                )
        for i in range(n):
            out[i] *= side


def pay_lognormal(
    const double[::1] centre not None,
    const double[::1] slopes not None,
    double strike,
    double sign,
    bint binary,
    const double[::1] lower not None,
    const double[::1] upper not None,
    double[::1] out not None,
):
    """Write the mean payoff on ``exp(centre + slope * x)``, paid for x between limits."""
    cdef Py_ssize_t i, n = out.shape[0]
    cdef double slope, root, low, high, share, log_strike = log(strike)
    # The payoff is price_weight * price + cash, on one side of the root.
    cdef double price_weight = 0.0 if binary else sign
    cdef double cash = 1.0 if binary else -sign * strike
    cdef double side = INFINITY * sign
    if not centre.shape[0] == slopes.shape[0] == lower.shape[0] == upper.shape[0] == n:
        raise ValueError("There must be a slope, two limits and a payoff for each path.")
    with nogil:
        for i in range(n):
            slope = slopes[i]
            root = (log_strike - centre[i]) / vec_max(slope, FLAT)
            low = vec_max(lower[i], vec_min(root, side))
            high = vec_max(low, vec_min(upper[i], vec_max(root, side)))
            share = vec_exp(centre[i] + 0.5 * slope * slope)
            share *= between(low - slope, high - slope)
            out[i] = price_weight * share + cash * between(low, high)


def survive(
    const double[:, ::1] centres not None,
    const double[:, ::1] noise not None,
    const double[:, ::1] variances not None,
    double level,
    bint up,
    double strike,
    double sign,
    double[:, ::1] alive not None,
    double[:, ::1] out not None,
):
    """Draw each step of log prices given that it does not reach a level.

    The plain log prices are the `centres` plus the `noise`, which has the `variances`.
    `alive` gets the chance of surviving each date. The first row of `out` gets the mean of
    the last log price given survival before it. The second gets the sum, over the dates
    before the last, of the chance of a first hit times the mean vanilla payoff after it.
    """
    cdef Py_ssize_t i, k, j, width, first = 0, d = centres.shape[0], n = centres.shape[1]
    cdef double x[NARROW]
    cdef double mean[NARROW]
    cdef double scale[NARROW]
    cdef double miss[NARROW]
    cdef double before[NARROW]
    cdef double total[NARROW]
    cdef double q[2 * NARROW]
    cdef double side = -1.0 if up else 1.0, log_strike = log(strike)
    cdef double started, tail, gap, rare, left, root, value
    for k in range(2):
        if not centres.shape[k] == noise.shape[k] == variances.shape[k] == alive.shape[k]:
            raise ValueError("The paths and the chances must have one shape.")
    if d == 0 or out.shape[0] != 2 or out.shape[1] != n:
        raise ValueError("The output must have two rows, and fit the paths.")
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>NARROW)
            for i in range(width):
                x[i], before[i], total[i] = 0.0, 1.0, 0.0
            for k in range(d):
                j, started = max(k - 1, 0), k > 0
                for i in range(width):
                    value = variances[k, first + i] - started * variances[j, first + i]
                    scale[i] = side * (sqrt(value) + FLAT)
                    value = noise[k, first + i] - started * noise[j, first + i]
                    tail = vec_ndtr(-value / scale[i])
                    mean[i] = x[i] + centres[k, first + i] - started * centres[j, first + i]
                    gap = (mean[i] - level) / scale[i]
                    rare = vec_ndtr(-fabs(gap))
                    miss[i] = rare if gap > 0.0 else 1.0 - rare
                    value = 1.0 - rare if gap > 0.0 else rare
                    q[i], q[width + i] = value * tail, miss[i] * (1.0 - tail)
                    miss[i], before[i] = miss[i] * before[i], value * before[i]
                for i in range(width):
                    alive[k, first + i] = before[i]
                if k == d - 1:
                    break
                for i in range(2 * width):  # what is left out cannot count
                    q[i] = vec_min(q[i], 1.0 - 2.0 ** -53) if q[i] > 1e-30 else 0.5
                normal_quantiles(q, 2 * width, False)
                for i in range(width):
                    x[i] = mean[i] - scale[i] * q[i]
                    value = centres[d - 1, first + i] - centres[k, first + i]
                    value += mean[i] + scale[i] * q[width + i]
                    left = sqrt(variances[d - 1, first + i] - variances[k, first + i])
                    root = (value - log_strike) / (left + FLAT)
                    value = vec_exp(value + 0.5 * left * left)
                    value *= vec_ndtr(sign * (root + left))
                    total[i] += miss[i] * sign * (value - strike * vec_ndtr(sign * root))
            for i in range(width):
                out[0, first + i], out[1, first + i] = mean[i], total[i]
            first += width


def pay_average(
    const double[::1] drift not None,
    double volatility,
    const double[:, ::1] slopes not None,
    const double[:, ::1] w not None,
    double strike,
    double sign,
    bint binary,
    double[::1] out not None,
):
    """Write the mean payoff on the arithmetic average. No slope may be negative."""
    cdef Py_ssize_t i, k, width, first = 0, d = w.shape[0], n = out.shape[0]
    cdef double root[NARROW]
    cdef double total[NARROW]
    cdef double centre, chance
    cdef const double* slope
    # The slope of a call or put in the root is 0, so half the digits give it in full.
    cdef double tolerance = 1e-15 if binary else 1e-8
    cdef const double* row
    check_paths(drift, slopes, w, n)
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>NARROW)
            for i in range(width):
                root[i], total[i] = -INFINITY, 0.0
            if strike > 0.0:
                solve_average(
                    &drift[0], volatility, &slopes[0, first], &w[0, first], d, n, width,
                    log(strike), tolerance, root,
                )
            for k in range(0 if binary else d):
                row, slope = &w[k, first], &slopes[k, first]
                for i in range(width):
                    centre = drift[k] + 0.5 * slope[i] * slope[i]
                    chance = vec_ndtr(sign * (slope[i] - root[i]))
                    total[i] += vec_exp(centre + volatility * row[i]) * chance
            for i in range(width):
                chance = vec_ndtr(-sign * root[i])
                total[i] = chance if binary else sign * (total[i] / d - strike * chance)
            for i in range(width):
                out[first + i] = total[i]
            first += width


def pay_average_by_series(
    const double[::1] drift not None,
    double volatility,
    const double[:, ::1] table not None,
    double slope,
    const double[:, ::1] w not None,
    double strike,
    double sign,
    bint binary,
    double radius,
    double[::1] out not None,
):
    """Do as `pay_average`, with one exponential for each date, or write NaN.

    With ``table[j, k] = (slopes[k] - slope) ** j / j! / d``, the average is
    ``exp(slope * x)`` times a power series in x whose coefficients are `table` times
    the prices at x = 0. NaN marks the paths whose root is not within `radius` of 0.
    """
    cdef Py_ssize_t i, j, k, width, first = 0, d = w.shape[0], n = out.shape[0]
    cdef Py_ssize_t terms = table.shape[0], rows = terms + (TILE_ROWS - 1)
    cdef double series[MAX_TERMS * TILE_WIDTH]
    cdef double root[TILE_WIDTH]
    cdef double paid[TILE_WIDTH]
    cdef double gap, log_strike = log(strike)
    cdef const double* row
    check_paths(drift, w, w, n)
    if not (0 < terms <= MAX_TERMS and table.shape[1] == d):
        raise ValueError("The table does not fit the paths.")
    cdef double* prices = <double*>calloc((TILE_WIDTH + rows) * d, sizeof(double))
    if prices == NULL:
        raise MemoryError
    cdef double* padded = prices + TILE_WIDTH * d
    with nogil:
        memcpy(padded, &table[0, 0], terms * d * sizeof(double))
        while first < n:
            width = min(n - first, <Py_ssize_t>TILE_WIDTH)
            for k in range(d):
                row, gap = &w[k, first], drift[k] - log_strike
                for i in range(width):
                    prices[k * TILE_WIDTH + i] = vec_exp(
                        vec_min(gap + volatility * row[i], MAX_LOG)
                    )
            for j in range(rows // TILE_ROWS):
                k = j * TILE_ROWS
                multiply_tile(padded + k * d, prices, d, series + k * TILE_WIDTH, TILE_WIDTH)
            solve_series(series, terms, slope, radius, width, root)
            for i in range(TILE_WIDTH):
                paid[i] = vec_ndtr(-sign * root[i])
            if not binary:
                integrate_series(series, terms, slope, sign, strike, root, paid)
            for i in range(width):
                out[first + i] = paid[i] if fabs(root[i]) < radius else NAN
            first += width
    free(prices)


cdef void solve_series(
    const double* series,
    Py_ssize_t terms,
    double slope,
    double radius,
    Py_ssize_t width,
    double* root,
) noexcept nogil:
    """Solve ``slope * x + log(series(x)) = 0``, which is convex, by Newton's method."""
    cdef Py_ssize_t i, j, unsettled, _
    cdef double total[TILE_WIDTH]
    cdef double change[TILE_WIDTH]
    cdef double x[TILE_WIDTH]
    cdef double level, step
    for i in range(TILE_WIDTH):
        x[i] = 0.0
    for _ in range(MAX_ITERATIONS):
        for i in range(TILE_WIDTH):
            total[i], change[i] = 0.0, 0.0
        for j in range(terms - 1, -1, -1):
            for i in range(TILE_WIDTH):
                change[i] = change[i] * x[i] + total[i]
                total[i] = total[i] * x[i] + series[j * TILE_WIDTH + i]
        for i in range(TILE_WIDTH):
            level = vec_max(total[i], FLAT)
            step = slope * x[i] + vec_log(level)
            step /= vec_max(slope + change[i] / level, FLAT)
            root[i] = vec_max(-radius, vec_min(radius, x[i] - step))
        unsettled = 0
        for i in range(width):
            unsettled += fabs(root[i] - x[i]) > 1e-8  # the next step would be its square
        if unsettled == 0:
            return
        memcpy(x, root, sizeof(x))


cdef void integrate_series(
    const double* series,
    Py_ssize_t terms,
    double slope,
    double sign,
    double strike,
    const double* root,
    double* paid,
) noexcept nogil:
    """Turn the chances of payment in `paid` into mean payoffs.

    By parts, the moments of a normal with mean `slope` beyond a root z obey
    ``M[j + 1] = slope * M[j] + j * M[j - 1] + sign * z**j * density(z)``.
    """
    cdef Py_ssize_t i, j
    cdef double before[TILE_WIDTH]
    cdef double moment[TILE_WIDTH]
    cdef double edge[TILE_WIDTH]
    cdef double total[TILE_WIDTH]
    cdef double x, growth = exp(0.5 * slope * slope)
    for i in range(TILE_WIDTH):
        x = slope - root[i]
        before[i], moment[i], total[i] = 0.0, vec_ndtr(sign * x), 0.0
        edge[i] = sign * 0.3989422804014327 * vec_exp(-0.5 * x * x)
    for j in range(terms):
        for i in range(TILE_WIDTH):
            total[i] += series[j * TILE_WIDTH + i] * moment[i]
            x = slope * moment[i] + <double>j * before[i] + edge[i]
            before[i], moment[i], edge[i] = moment[i], x, edge[i] * root[i]
    for i in range(TILE_WIDTH):
        paid[i] = sign * strike * (growth * total[i] - paid[i])


cdef void solve_average(
    const double* drift,
    double volatility,
    const double* slopes,
    const double* w,
    Py_ssize_t d,
    Py_ssize_t stride,
    Py_ssize_t width,
    double log_strike,
    double tolerance,
    double* root,
) noexcept nogil:
    """Find where the average meets the strike, or a far x on the side where it would.

    The log of the average is convex in x and never below the mean log price. So from
    the root of the latter Newton's method descends without overshooting. A step s
    leaves a residual of at most ``(s * steepest) ** 2 / 8``.
    """
    cdef Py_ssize_t i, k, unsettled, _
    cdef double total[NARROW]
    cdef double weighted[NARROW]
    cdef double steepest[NARROW]
    cdef double gap, slope, price, x, step, far
    cdef const double* row
    cdef const double* rises
    for i in range(width):
        total[i], weighted[i], steepest[i] = 0.0, FLAT, 0.0
    for k in range(d):
        row, rises, gap = w + k * stride, slopes + k * stride, drift[k] - log_strike
        for i in range(width):
            total[i] += gap + volatility * row[i]
            weighted[i] += rises[i]
            steepest[i] = vec_max(steepest[i], rises[i])
    for i in range(width):
        far = FAR + steepest[i]
        root[i] = vec_max(-far, vec_min(far, -total[i] / weighted[i]))
    for _ in range(MAX_ITERATIONS):
        for i in range(width):
            total[i], weighted[i] = FLAT, FLAT * FLAT
        for k in range(d):
            row, rises, gap = w + k * stride, slopes + k * stride, drift[k] - log_strike
            for i in range(width):
                x = gap + volatility * row[i] + rises[i] * root[i]
                price = vec_exp(vec_min(x, MAX_LOG))
                total[i] += price
                weighted[i] += rises[i] * price
        unsettled = 0
        for i in range(width):
            slope, far = vec_max(weighted[i] / total[i], FLAT), FAR + steepest[i]
            x = vec_max(-far, vec_min(far, root[i] - vec_log(total[i] / d) / slope))
            step = fabs(x - root[i]) * steepest[i]
            unsettled += step * step > 8.0 * tolerance * slope
            root[i] = x
        if unsettled == 0:
            return


cdef inline double between(double low, double high) noexcept nogil:
    """Return P(low < x < high), from the nearer tail so that no digits cancel."""
    return vec_ndtr(vec_min(high, -low)) - vec_ndtr(vec_min(low, -high))


cdef int check_paths(
    const double[::1] drift,
    const double[:, ::1] slopes,
    const double[:, ::1] w,
    Py_ssize_t n,
) except -1:
    if not (0 < w.shape[0] == drift.shape[0] == slopes.shape[0]) or not (
        w.shape[1] == slopes.shape[1] == n
    ):
        raise ValueError("The drift, the slopes and the output do not fit the paths.")
    return 0
