"""Time stepping, and what happens to a path between its steps.

`prices` has a row for time 0 and one for each of m even steps. Within a step the price
is taken to be a Brownian bridge whose volatility is a multiple of a row of `diffusion`.
That array has m rows, or m / 2 if each serves two steps.
"""

from cython cimport view
from libc.math cimport sqrt

from qmcest._kernels.vecmath cimport WIDTH, vec_exp, vec_log, vec_max

ctypedef const double[:, ::view.contiguous] Rows


cdef Py_ssize_t steps_per_row(Rows prices, Rows diffusion, Py_ssize_t n) except 0:
    cdef Py_ssize_t m = prices.shape[0] - 1, rows = diffusion.shape[0]
    if rows == 0 or m not in (rows, 2 * rows):
        raise ValueError("There must be a row of diffusion for each step, or each two.")
    if not prices.shape[1] == diffusion.shape[1] == n:
        raise ValueError("The arrays must have one column for each path.")
    return m // rows


def walk_lognormal(
    const double[:] times not None,
    Rows w not None,
    double spot,
    double growth,
    double volatility,
    Py_ssize_t n_milstein,
    double[:, ::view.contiguous] prices not None,
):
    """Step ``dS = growth S dt + volatility S dW`` along Brownian paths at `times`.

    The first `n_milstein` steps are Milstein's, and the rest are Euler's.
    """
    cdef Py_ssize_t i, k, n = w.shape[1]
    cdef double step, constant, curvature, dw, started
    cdef const double* before
    cdef const double* after
    cdef const double* old
    cdef double* new
    if not times.shape[0] == w.shape[0] == prices.shape[0] - 1 or prices.shape[1] != n:
        raise ValueError("The times and the prices do not fit the paths.")
    if n == 0:
        return
    with nogil:
        new = &prices[0, 0]
        for i in range(n):
            new[i] = spot
        for k in range(w.shape[0]):
            old, new = new, &prices[k + 1, 0]
            before, after, started = &w[max(k - 1, 0), 0], &w[k, 0], k > 0
            step = times[k] - times[k - 1] if k else times[0]
            curvature = volatility * volatility / 2 if k < n_milstein else 0.0
            constant = 1.0 + (growth - curvature) * step
            for i in range(n):
                dw = after[i] - started * before[i]
                new[i] = old[i] * (constant + dw * (volatility + curvature * dw))


def interpolate(
    Rows w not None,
    Rows diffusion not None,
    double scale,
    double[:, ::view.contiguous] prices not None,
):
    """Fill the odd rows of `prices` from the even ones and the Brownian midpoints."""
    cdef Py_ssize_t i, k, n = w.shape[1]
    cdef double started, bulge
    cdef const double* before
    cdef const double* centre
    cdef const double* after
    cdef const double* b
    cdef const double* left
    cdef const double* right
    cdef double* middle
    if steps_per_row(prices, diffusion, n) != 2 or w.shape[0] != prices.shape[0] - 1:
        raise ValueError("The paths must have two steps for each row of diffusion.")
    if n == 0:
        return
    with nogil:
        for k in range(0, w.shape[0], 2):
            before, centre, after = &w[max(k - 1, 0), 0], &w[k, 0], &w[k + 1, 0]
            left, middle, right = &prices[k, 0], &prices[k + 1, 0], &prices[k + 2, 0]
            b, started = &diffusion[k // 2, 0], k > 0
            for i in range(n):
                bulge = 2.0 * centre[i] - started * before[i] - after[i]
                middle[i] = 0.5 * (left[i] + right[i] + scale * b[i] * bulge)


def average(
    Rows prices not None,
    Rows diffusion not None,
    double spread,
    double[::1] mean not None,
    double[::1] deviation not None,
):
    """Give the normal law of each path's time average.

    The noise of a step has the standard deviation ``spread * diffusion``.
    """
    cdef Py_ssize_t i, k, m = prices.shape[0] - 1, n = mean.shape[0]
    cdef Py_ssize_t shared = steps_per_row(prices, diffusion, n)
    cdef const double* left
    cdef const double* right
    cdef const double* b
    if deviation.shape[0] != n:
        raise ValueError("There must be one mean and one deviation for each path.")
    if n == 0:
        return
    with nogil:
        for i in range(n):
            mean[i], deviation[i] = 0.0, 0.0
        for k in range(m):
            left, right, b = &prices[k, 0], &prices[k + 1, 0], &diffusion[k // shared, 0]
            for i in range(n):
                mean[i] += left[i] + right[i]
                deviation[i] += b[i] * b[i]
        for i in range(n):
            mean[i] /= 2 * m
            deviation[i] = spread / m * sqrt(deviation[i] / 12.0)


def survival(
    Rows prices not None,
    Rows diffusion not None,
    double spread,
    double barrier,
    bint up,
    double[::1] out not None,
):
    """Give the probability that each path never reaches a barrier."""
    cdef Py_ssize_t i, k, width, first = 0, n = out.shape[0]
    cdef Py_ssize_t shared = steps_per_row(prices, diffusion, n)
    cdef double gaps, power, side = 1.0 if up else -1.0, rate = -2.0 / (spread * spread)
    cdef double powers[WIDTH]
    cdef double alive[WIDTH]
    cdef const double* left
    cdef const double* right
    cdef const double* b
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>WIDTH)
            for i in range(width):
                alive[i] = 1.0
            for k in range(prices.shape[0] - 1):
                left, right = &prices[k, first], &prices[k + 1, first]
                b = &diffusion[k // shared, first]
                # Two short loops overlap their iterations better than one long one.
                for i in range(width):
                    gaps = vec_max(0.0, side * (barrier - left[i]))
                    gaps *= vec_max(0.0, side * (barrier - right[i]))
                    # The floor keeps the arithmetic clear of slow subnormal numbers.
                    power = vec_max(-40.0, rate * gaps / (b[i] * b[i]))
                    powers[i] = 0.0 if gaps == 0.0 else power
                for i in range(width):
                    alive[i] *= 1.0 - vec_exp(powers[i])
            for i in range(width):
                out[first + i] = alive[i]
            first += width


def extremum(
    Rows prices not None,
    Rows diffusion not None,
    double spread,
    Rows u not None,
    bint up,
    double[::1] out not None,
):
    """Draw the maximum or the minimum of each path, with a uniform for each step."""
    cdef Py_ssize_t i, k, n = out.shape[0]
    cdef Py_ssize_t shared = steps_per_row(prices, diffusion, n)
    cdef double rise, reach, side = 1.0 if up else -1.0, rate = -2.0 * spread * spread
    cdef const double* left
    cdef const double* right
    cdef const double* b
    cdef const double* uniform
    if u.shape[0] != prices.shape[0] - 1 or u.shape[1] != n:
        raise ValueError("There must be one uniform for each step of each path.")
    if n == 0:
        return
    with nogil:
        for i in range(n):
            out[i] = 2.0 * side * prices[0, i]
        for k in range(u.shape[0]):
            left, right, b = &prices[k, 0], &prices[k + 1, 0], &diffusion[k // shared, 0]
            uniform = &u[k, 0]
            for i in range(n):
                rise = right[i] - left[i]
                reach = rate * b[i] * b[i] * vec_log(vec_max(2.0 ** -53, uniform[i]))
                reach = side * (left[i] + right[i]) + sqrt(rise * rise + reach)
                out[i] = vec_max(out[i], reach)
        for i in range(n):
            out[i] *= 0.5 * side
