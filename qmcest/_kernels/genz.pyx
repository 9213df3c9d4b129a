"""Genz's separation of variables, for the normal probability of a polyhedron.

`weights` and `weights_given_row` are integrands. `triangulate` and `describe` serve to
set them up.
"""

import numpy as np

from libc.math cimport INFINITY, erfc, exp, expm1, fabs, log, log1p, sqrt

from qmcest._kernels.quantile cimport normal_quantiles
from qmcest._kernels.vecmath cimport WIDTH, vec_exp, vec_log, vec_max, vec_min, vec_ndtr

cdef enum:
    DEEP = -36  # the mass of an interval beyond this is about to underflow


# One variable's interval at each of `width` points, and the distribution on it.
cdef struct Intervals:
    Py_ssize_t width
    double low[WIDTH]
    double high[WIDTH]
    double side[WIDTH]   # -1 where the interval is mirrored into the accurate left tail
    double below[WIDTH]  # the probability to its left, after mirroring
    double mass[WIDTH]


cdef inline double log_density(double x) noexcept nogil:
    return -0.5 * x * x - 0.9189385332046728


cdef inline double log_ndtr(double x) noexcept nogil:
    cdef double tail = 0.5 * erfc(fabs(x) / sqrt(2.0)), r = 1.0 / (x * x)
    if x > -37.0:
        return log1p(-tail) if x > 0.0 else log(tail)
    return log_density(x) - log(-x) + log1p(-r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r))))


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0.0
    for j in range(n):
        total += a[j] * b[j]
    return total


cdef inline void restrict_to(
    Intervals* s,
    const double* limits,
    const double* scale,
    double offset,
    const double* slopes,
    const double* y,
    Py_ssize_t count,
    Py_ssize_t stride,
) noexcept nogil:
    """Intersect with scaled limits, less an offset and a sum over `count` rows of `y`."""
    cdef Py_ssize_t i, j = 0, width = s.width
    cdef double shift[WIDTH]
    cdef double a, b, c, d, lower = limits[0], upper = limits[1]
    for i in range(width):
        shift[i] = offset
    while j + 4 <= count:
        a, b, c, d = slopes[j], slopes[j + 1], slopes[j + 2], slopes[j + 3]
        for i in range(width):
            shift[i] = (
                shift[i] + a * y[i] + b * y[stride + i]
                + c * y[2 * stride + i] + d * y[3 * stride + i]
            )
        j, y = j + 4, y + 4 * stride
    while j < count:
        a = slopes[j]
        for i in range(width):
            shift[i] += a * y[i]
        j, y = j + 1, y + stride
    for i in range(width):
        s.low[i] = vec_max(s.low[i], lower * scale[i] - shift[i])
        s.high[i] = vec_min(s.high[i], upper * scale[i] - shift[i])


cdef inline void weigh(Intervals* s, bint bounded_below) noexcept nogil:
    """Find the probability of each interval."""
    cdef Py_ssize_t i, width = s.width
    if not bounded_below:
        for i in range(width):
            s.side[i], s.below[i], s.mass[i] = 1.0, 0.0, vec_ndtr(s.high[i])
        return
    for i in range(width):
        s.side[i] = -1.0 if s.low[i] > -s.high[i] else 1.0
        s.below[i] = vec_ndtr(vec_min(s.low[i], -s.high[i]))
    for i in range(width):
        s.mass[i] = vec_ndtr(vec_min(s.high[i], -s.low[i])) - s.below[i]
        s.mass[i] = s.mass[i] if s.mass[i] > 0.0 else 0.0


cdef inline void draw(const Intervals* s, double* u) noexcept nogil:
    """Replace uniforms by normals truncated to the intervals. 0 and 1 give medians."""
    cdef Py_ssize_t i, width = s.width
    cdef double p
    for i in range(width):
        p = u[i] if u[i] * (1.0 - u[i]) > 0.0 else 0.5
        p = p if s.side[i] > 0.0 else 1.0 - p
        u[i] = vec_min(1.0 - 2.0 ** -53, vec_max(1e-307, s.below[i] + p * s.mass[i]))
    normal_quantiles(u, width, False)
    for i in range(width):
        u[i] *= s.side[i]


cdef void draw_in_logs(Intervals* s, double* u) noexcept nogil:
    """Do as `draw` at any depth, if there are uniforms, and replace masses by logs."""
    cdef Py_ssize_t i
    cdef double p[WIDTH]
    cdef double a, b, top, beyond, log_share, y
    if u:
        for i in range(s.width):
            p[i] = u[i] if u[i] * (1.0 - u[i]) > 0.0 else 0.5
        draw(s, u)
    for i in range(s.width):
        s.mass[i] = vec_log(s.mass[i]) if s.mass[i] > 0.0 else -INFINITY
    for i in range(s.width):
        a, b = vec_min(s.low[i], -s.high[i]), vec_min(s.high[i], -s.low[i])
        if not (a < b < DEEP and b > -1e150):
            continue
        top = log_ndtr(b)
        beyond = exp(log_ndtr(a) - top)
        s.mass[i] = top + log1p(-beyond)
        if u:
            y = p[i] if s.side[i] > 0.0 else 1.0 - p[i]
            log_share = log(beyond + y * (1.0 - beyond))
            y = -sqrt(b * b - 2.0 * log_share)
            for _ in range(3):  # Newton's method gains at least six digits a step
                y += (log_ndtr(y) - top - log_share) / (y + 1.0 / y)
            u[i] = s.side[i] * y


def weights(
    const double[:, ::1] slopes not None,
    const double[:, ::1] limits not None,
    const Py_ssize_t[::1] ends not None,
    const double[:, ::1] tilt not None,
    const double[::1] scales not None,
    bint in_logs,
    double[:, ::1] u not None,
    double[::1] out not None,
):
    """Draw standard normals y one by one from `u`, in place, and write their weights.

    At a point with the scale c, variable k keeps ``y[k] + slopes[r, :k] @ y[:k]`` within
    ``c * limits[r] - slopes[r] @ tilt[0]``, for the rows r from ``ends[k - 1]`` up to
    ``ends[k]``. The weight is the product of the probabilities of these intervals, times
    ``exp(-mu @ (y + mu / 2))`` with ``mu = tilt[0] + c * tilt[1]``. The last variable is
    not drawn, and has no tilt. Weights `in_logs` do not underflow.
    """
    cdef Py_ssize_t i, k, r, first = 0, rank = ends.shape[0], n = u.shape[1]
    cdef double weight[WIDTH]
    cdef double mu, fixed, growth
    cdef double* y
    cdef const double* c
    cdef bint bounded_below, tilted
    cdef Intervals s
    if (
        limits.shape[0] != slopes.shape[0]
        or limits.shape[1] != 2
        or tilt.shape[0] != 2
        or min(slopes.shape[1], tilt.shape[1], u.shape[0] + 1) < rank
        or u.shape[0] == 0
        or not out.shape[0] == scales.shape[0] == n
    ):
        raise ValueError("The constraints and the output do not fit the points.")
    with nogil:
        while first < n:
            s.width, r, c = min(n - first, <Py_ssize_t>WIDTH), 0, &scales[first]
            for i in range(s.width):
                weight[i] = 0.0 if in_logs else 1.0
            for k in range(rank):
                bounded_below = False
                for i in range(s.width):
                    s.low[i], s.high[i] = -INFINITY, INFINITY
                while r < min(ends[k], limits.shape[0]):
                    mu = dot(&slopes[r, 0], &tilt[0, 0], k + 1)
                    restrict_to(&s, &limits[r, 0], c, mu, &slopes[r, 0], &u[0, first], k, n)
                    bounded_below |= limits[r, 0] > -INFINITY
                    r += 1
                weigh(&s, bounded_below)
                y = &u[k, first] if k < rank - 1 else NULL
                fixed, growth = tilt[0, k], tilt[1, k]
                tilted = y != NULL and (fixed != 0 or growth != 0)
                if in_logs:
                    draw_in_logs(&s, y)
                    for i in range(s.width if tilted else 0):
                        mu = fixed + c[i] * growth
                        s.mass[i] -= mu * (y[i] + 0.5 * mu)
                    for i in range(s.width):
                        weight[i] += s.mass[i]
                else:
                    if y:
                        draw(&s, y)
                    for i in range(s.width if tilted else 0):
                        mu = fixed + c[i] * growth
                        s.mass[i] *= vec_exp(vec_min(700.0, -mu * (y[i] + 0.5 * mu)))
                    for i in range(s.width):
                        weight[i] *= s.mass[i]
            for i in range(s.width):
                out[first + i] = weight[i]
            first += s.width


def weights_given_row(
    const double[:, ::1] slopes not None,
    const double[:, ::1] limits not None,
    const Py_ssize_t[::1] ends not None,
    const double[:, ::1] spreads not None,
    const Py_ssize_t[::1] given not None,
    const double[::1] scales not None,
    double[:, ::1] u not None,
    double[::1] out not None,
):
    """Write the weights of the rows before ``given[i]``, when that row is ``u[0, i]``.

    The constraints are those of `weights`, and ``spreads[r, k]`` is the norm of
    ``slopes[r, k:]``. Given the value of a row and the earlier variables, y[k] is
    normal again, as in a Brownian bridge, so one factor serves all the rows. It is
    drawn from ``u[k + 1]``, in place. `given` must not decrease.
    """
    cdef Py_ssize_t i, k, r, start, stop, skip, first = 0
    cdef Py_ssize_t rank = ends.shape[0], n = u.shape[1]
    cdef double mean[WIDTH]
    cdef double spread[WIDTH]
    cdef double low[WIDTH]
    cdef double high[WIDTH]
    cdef double slope[WIDTH]
    cdef double whole
    cdef double* rest
    cdef double* y
    cdef const Py_ssize_t* row
    cdef bint bounded_below
    cdef Intervals s
    if (
        limits.shape[0] != slopes.shape[0]
        or spreads.shape[0] != slopes.shape[0]
        or limits.shape[1] != 2
        or min(slopes.shape[1], spreads.shape[1] - 1, u.shape[0] + 1) < rank
        or u.shape[0] == 0
        or not out.shape[0] == given.shape[0] == scales.shape[0] == n
    ):
        raise ValueError("The constraints and the output do not fit the points.")
    for i in range(n):
        if not (given[i - 1] if i else 0) <= given[i] < slopes.shape[0]:
            raise ValueError("The given rows do not fit the constraints.")
    with nogil:
        out[:] = 1.0
        while first < n:
            stop, r = min(n, first + WIDTH), 0
            start = first
            for k in range(min(rank, u.shape[0])):
                while start < stop and given[start] <= r:
                    start += 1
                if start == stop:
                    break
                s.width, row, rest = stop - start, &given[start], &u[0, start]
                y = rest + n if k else rest
                bounded_below, skip = False, 0
                for i in range(s.width):
                    s.low[i], s.high[i] = -INFINITY, INFINITY
                while r < min(ends[k], limits.shape[0]):
                    # A variable may have several rows, and a point may stop among them.
                    while skip < s.width and row[skip] <= r:
                        low[skip], high[skip] = s.low[skip], s.high[skip]
                        skip += 1
                    restrict_to(&s, &limits[r, 0], &scales[start], 0, &slopes[r, 0], y, k, n)
                    bounded_below |= limits[r, 0] > -INFINITY
                    r += 1
                for i in range(skip):
                    s.low[i], s.high[i] = low[i], high[i]
                for i in range(s.width):
                    slope[i], whole = slopes[row[i], k], spreads[row[i], k]
                    mean[i] = rest[i] * slope[i] / (whole * whole)
                    # The row's own variable is determined, so its weight is 0 or 1.
                    spread[i] = vec_max(1e-100, spreads[row[i], k + 1] / whole)
                for i in range(s.width):
                    s.low[i] = (s.low[i] - mean[i]) / spread[i]
                    s.high[i] = (s.high[i] - mean[i]) / spread[i]
                weigh(&s, bounded_below)
                for i in range(s.width):
                    out[start + i] *= s.mass[i]
                if k + 1 < u.shape[0]:
                    y = &u[k + 1, start]
                    draw(&s, y)
                    for i in range(s.width):
                        y[i] = mean[i] + spread[i] * y[i]
                        rest[i] -= slope[i] * y[i]
            first = stop


# The standard normal law on an interval.
cdef struct Law:
    double log_mass, mean, variance


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return vec_min(high, vec_max(low, x))


cdef Law truncated(double lower, double upper) noexcept nogil:
    """Describe the law on an interval, in finite numbers however far or thin it is."""
    cdef double a = clip(vec_min(lower, -upper), -1e6, 1e6)  # mirrored to the left
    cdef double b = clip(vec_min(upper, -lower), -1e6, 1e6)
    cdef double top = log_ndtr(b)
    cdef double log_mass = top + log(vec_max(1e-300, -expm1(log_ndtr(a) - top)))
    cdef double at_a = vec_exp(vec_min(50.0, log_density(a) - log_mass))
    cdef double at_b = vec_exp(vec_min(50.0, log_density(b) - log_mass))
    cdef double mean = clip(at_a - at_b, a, b)
    cdef double variance = clip(1.0 + (a - mean) * at_a - (b - mean) * at_b, 1e-12, 1.0)
    return Law(log_mass, -mean if lower > -upper else mean, variance)


def describe(const double[:, ::1] limits not None, double[:, ::1] out not None):
    """Write the log mass, mean and variance of the normal law on each row of limits."""
    cdef Py_ssize_t i
    cdef Law law
    if limits.shape[1] != 2 or out.shape[0] != 3 or out.shape[1] != limits.shape[0]:
        raise ValueError("The output does not fit the limits.")
    with nogil:
        for i in range(limits.shape[0]):
            law = truncated(limits[i, 0], limits[i, 1])
            out[0, i], out[1, i], out[2, i] = law.log_mass, law.mean, law.variance


def triangulate(
    double[:, ::1] factor not None,
    double[:, ::1] limits not None,
    double tolerance,
    double[:, ::1] slopes not None,
    Py_ssize_t[::1] step not None,
):
    """Rotate a square factor to lower triangular `slopes`, up to the order of its rows.

    This is Gram-Schmidt with Genz and Bretz's pivot: the row whose limits are least
    likely to hold when the earlier variables are at their means. Row i is used up at
    ``step[i]``, when less than `tolerance` of it is left. The factor and the limits are
    overwritten. Return the sum of the pivots' log probabilities.
    """
    cdef Py_ssize_t i, j, k, pivot, d = factor.shape[0]
    cdef double along, log_mass = 0.0
    cdef Law law, least
    if not (
        d == factor.shape[1] == slopes.shape[0] == slopes.shape[1] == step.shape[0]
        and d == limits.shape[0]
        and limits.shape[1] == 2
    ):
        raise ValueError("The limits and the outputs do not fit the factor.")
    cdef double[::1] direction = np.empty(d), spread = np.linalg.norm(factor, axis=1)
    with nogil:
        slopes[:, :], step[:] = 0.0, -1
        for k in range(d):
            pivot, least = -1, Law(0.0, 0.0, 0.0)
            for i in range(d):
                if step[i] < 0:
                    law = truncated(limits[i, 0] / spread[i], limits[i, 1] / spread[i])
                    # The margin keeps rounding from breaking ties.
                    if pivot < 0 or law.log_mass < least.log_mass * (1 + 1e-9):
                        pivot, least = i, law
            if pivot < 0:
                break
            log_mass += least.log_mass
            for j in range(d):
                direction[j] = factor[pivot, j] / spread[pivot]
            for i in range(d):
                if step[i] < 0:
                    slopes[i, k] = along = dot(&factor[i, 0], &direction[0], d)
                    for j in range(d):
                        factor[i, j] -= along * direction[j]
                    for j in range(2):
                        limits[i, j] -= along * least.mean
                    spread[i] = sqrt(dot(&factor[i, 0], &factor[i, 0], d))
                    if i == pivot or spread[i] <= tolerance:
                        step[i] = k
    return log_mass
