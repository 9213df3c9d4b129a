"""Steps of Heston's model. Log prices leave out the log of the forward.

Over a step h from the variance V to V', its integral is taken as

    I = weight * (V + V') + theta * (h - 2 * weight),  weight = tanh(kappa * h / 2) / kappa,

which is exact on the mean path. The variance's own equation then gives the integral of
sqrt(V) against its Brownian motion as (1 + kappa * weight) * (V' - E[V' | V]) / xi.
"""

from libc.math cimport exp, expm1, fabs, sqrt

from qmcest._kernels.vecmath cimport NARROW, vec_exp, vec_log, vec_max, vec_min, vec_ndtr

cdef extern from *:
    """
    #define TINY 1e-100 /* stands in for a variance of 0 */
    #define SWITCH 1.5  /* Andersen's: the relative variance at which his two laws meet */
    """
    const double TINY
    const double SWITCH


cdef struct Step:
    double root     # of its length
    double decay    # exp(-kappa * h)
    double span     # (1 - decay) / kappa
    double pull     # E[V' | V] = decay * V + pull
    double weight
    double base     # the part of I that is the same on all paths


cdef Step step_to(
    const double* times, Py_ssize_t k, double kappa, double theta
) noexcept nogil:
    cdef double h = times[k] - times[k - 1] if k else times[0]
    cdef double decay = exp(-kappa * h)
    cdef double span = -expm1(-kappa * h) / kappa if kappa * h > 0 else h
    cdef double weight = span / (1.0 + decay)
    cdef double base = theta * vec_max(h - 2.0 * weight, 0.0)
    return Step(sqrt(h), decay, span, theta * kappa * span, weight, base)


cdef void exponential_steps(
    const double* z,
    const double* mean,
    const double* psi,
    double slope,
    Py_ssize_t width,
    double* new,
    double* shift,
    double* factor,
) noexcept nogil:
    """Redo the steps whose psi is past the switch. There V' is 0, or else exponential.

    It is positive if the normal tail beyond z is less than its chance of that. Most paths
    fail even the tail's tangent at 0, so each test gathers the paths that pass.
    """
    cdef Py_ssize_t i, n_low = 0, n_live = 0
    cdef Py_ssize_t paths[NARROW]
    cdef double x[NARROW]
    cdef double chance[NARROW]
    cdef double gain
    for i in range(width):
        paths[n_low], chance[n_low], x[n_low] = i, psi[i], mean[i]
        n_low += psi[i] > SWITCH
    for i in range(n_low):
        chance[i], gain = 2.0 / (chance[i] + 1.0), slope * x[i]
        x[i] = 1.0 + chance[i] * gain / vec_max(chance[i] - gain, TINY)
    for i in range(n_low):
        new[paths[i]], shift[paths[i]], factor[paths[i]] = 0.0, 0.0, x[i] * x[i]
        paths[n_live], chance[n_live], x[n_live] = paths[i], chance[i], z[paths[i]]
        n_live += chance[n_live] > 0.5 - 0.2 * (x[n_live] + fabs(x[n_live]))
    for i in range(n_live):
        gain = chance[i] / vec_max(vec_ndtr(-x[i]), TINY)
        x[i] = vec_log(vec_max(gain, 1.0)) / chance[i]
    for i in range(n_live):
        new[paths[i]] = mean[paths[i]] * x[i]


def quadratic_exponential(
    const double[::1] times not None,
    const double[:, :, ::1] w not None,
    double v0,
    double kappa,
    double theta,
    double xi,
    double rho,
    double[:, ::1] logs not None,
    double[:, ::1] variances not None,
):
    """Take Andersen's steps along (steps, 2, n) motions: the price's own, and the variance's.

    Each is corrected so that the price is a martingale. `variances` gets the integrals I.
    """
    cdef Py_ssize_t i, k, width, n_low, first = 0, d = w.shape[0], n = w.shape[2]
    cdef double v[NARROW]
    cdef double x[NARROW]
    cdef double z[NARROW]
    cdef double mean[NARROW]
    cdef double psi[NARROW]
    cdef double new[NARROW]
    cdef double shift[NARROW]  # E[exp(slope * V')] is factor * exp(shift)
    cdef double factor[NARROW]
    cdef double slope, started, inverse, a, b, square, value, own = 1.0 - rho * rho
    cdef const double* after
    cdef const double* before
    cdef double* row
    cdef double* integrals
    cdef Step step
    if not (
        d == times.shape[0] == logs.shape[0] == variances.shape[0]
        and w.shape[1] == 2
        and n == logs.shape[1] == variances.shape[1]
    ):
        raise ValueError("The times and the outputs do not fit the paths.")
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>NARROW)
            for i in range(width):
                v[i], x[i] = v0, 0.0
            for k in range(d):
                step, started = step_to(&times[0], k, kappa, theta), k > 0
                slope = rho * ((1.0 + kappa * step.weight) / xi - 0.5 * rho * step.weight)
                after, before = &w[k, 1, first], &w[max(k - 1, 0), 1, first]
                inverse, n_low = 1.0 / step.root, 0
                for i in range(width):
                    z[i] = (after[i] - started * before[i]) * inverse
                    mean[i] = vec_max(step.decay * v[i] + step.pull, TINY)
                    psi[i] = xi * xi * step.span * (mean[i] - 0.5 * step.pull)
                    psi[i] /= mean[i] * mean[i]
                    n_low += psi[i] > SWITCH
                for i in range(width):
                    value = 2.0 / vec_min(psi[i], SWITCH)
                    square = value - 1.0 + sqrt(value * (value - 1.0))
                    a, b = mean[i] / (1.0 + square), sqrt(square) + z[i]
                    value = 1.0 / vec_max(1.0 - 2.0 * slope * a, TINY)
                    new[i], shift[i], factor[i] = a * b * b, slope * square * a * value, value
                if n_low:
                    exponential_steps(z, mean, psi, slope, width, new, shift, factor)
                after, before = &w[k, 0, first], &w[max(k - 1, 0), 0, first]
                for i in range(width):
                    mean[i] = step.weight * (v[i] + new[i]) + step.base
                    value = sqrt(own * mean[i]) * (after[i] - started * before[i]) * inverse
                    value += slope * new[i] - shift[i] - 0.5 * own * mean[i]
                    x[i] += value - 0.5 * vec_log(factor[i])
                    v[i] = new[i]
                row, integrals = &logs[k, first], &variances[k, first]
                for i in range(width):
                    row[i], integrals[i] = x[i], mean[i]
            first += width


def exact_variance(
    const double[::1] times not None,
    const double[:, :, ::1] w not None,
    double v0,
    double kappa,
    double theta,
    double xi,
    const double[:, :, ::1] tables not None,
    double radius,
    double[:, ::1] out not None,
):
    """Write the variance at time 0 and after each step, from factors 1 to 3 of `w`.

    It is a multiple of a noncentral chi-square, whose Poisson mixture is split at the first
    event, at an exponential time E. If 2 E < c it is (Z + sqrt(c - 2 E))**2 plus a central
    one with df + 1, and if not a central one with df. The two `tables` hold cubic pieces of
    the logs of those, over the normals within `radius`.
    """
    cdef Py_ssize_t i, j, k, width, first = 0, d = w.shape[0], n = w.shape[2]
    cdef Py_ssize_t pieces = tables.shape[1]
    cdef double centre[NARROW]
    cdef double central[NARROW]
    cdef double scale, started, inverse, z, t
    cdef const double* after
    cdef const double* before
    cdef const double* c
    cdef double* row
    cdef Step step
    if not (
        d == times.shape[0] == out.shape[0] - 1
        and w.shape[1] == 4
        and n == out.shape[1]
        and tables.shape[0] == 2
        and tables.shape[2] == 4
        and pieces > 0
    ):
        raise ValueError("The times, the tables and the output do not fit the paths.")
    with nogil:
        while first < n:
            width = min(n - first, <Py_ssize_t>NARROW)
            row = &out[0, first]
            for i in range(width):
                row[i] = v0
            for k in range(d):
                step, started = step_to(&times[0], k, kappa, theta), k > 0
                scale, inverse = xi * xi * step.span / 4.0, 1.0 / step.root
                after, before = &w[k, 3, first], &w[max(k - 1, 0), 3, first]
                for i in range(width):
                    z = (after[i] - started * before[i]) * inverse
                    centre[i] = row[i] * (step.decay / scale)
                    centre[i] += 2.0 * vec_log(vec_max(vec_ndtr(z), TINY))
                after, before = &w[k, 2, first], &w[max(k - 1, 0), 2, first]
                for i in range(width):
                    z = (after[i] - started * before[i]) * inverse
                    t = (z + radius) * (0.5 * pieces / radius)
                    t = vec_min(vec_max(t, 0.0), pieces - 1.0)  # also if it is NaN
                    j = <Py_ssize_t>t
                    c, t = &tables[<int>(centre[i] < 0.0), j, 0], t - j
                    central[i] = ((c[0] * t + c[1]) * t + c[2]) * t + c[3]
                after, before = &w[k, 1, first], &w[max(k - 1, 0), 1, first]
                row = &out[k + 1, first]
                for i in range(width):
                    z = (after[i] - started * before[i]) * inverse
                    z += sqrt(vec_max(centre[i], 0.0))
                    z = 0.0 if centre[i] < 0.0 else z
                    row[i] = scale * (z * z + vec_exp(central[i]))
            first += width


def log_prices(
    const double[::1] times not None,
    const double[:, ::1] v not None,
    const double[:, ::1] normals not None,
    double kappa,
    double theta,
    double xi,
    double rho,
    double[:, ::1] logs not None,
    double[:, ::1] variances not None,
):
    """Write the log prices along paths of the variance, with a normal for each step."""
    cdef Py_ssize_t i, k, d = normals.shape[0], n = normals.shape[1]
    cdef double slope, started, move, own = 1.0 - rho * rho
    cdef const double* old
    cdef const double* new
    cdef const double* z
    cdef const double* last
    cdef double* row
    cdef double* integrals
    cdef Step step
    if not (
        d == times.shape[0] == v.shape[0] - 1 == logs.shape[0] == variances.shape[0]
        and n == v.shape[1] == logs.shape[1] == variances.shape[1]
    ):
        raise ValueError("The times, the normals and the outputs do not fit the paths.")
    with nogil:
        for k in range(d if n else 0):
            step, started = step_to(&times[0], k, kappa, theta), k > 0
            slope = rho * (1.0 + kappa * step.weight) / xi
            old, new, z = &v[k, 0], &v[k + 1, 0], &normals[k, 0]
            row, integrals = &logs[k, 0], &variances[k, 0]
            last = <const double*>&logs[k - 1, 0] if k else old
            for i in range(n):
                integrals[i] = step.weight * (old[i] + new[i]) + step.base
            for i in range(n):
                move = slope * (new[i] - step.decay * old[i] - step.pull)
                move += sqrt(own * integrals[i]) * z[i] - 0.5 * integrals[i]
                row[i] = started * last[i] + move
