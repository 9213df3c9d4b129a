"""The fast Walsh-Hadamard transform, and the ordering of a spectrum by size."""

from cython cimport view
from libc.math cimport fabs
from libc.stdint cimport uint32_t

from qmcest._kernels.simd cimport LANES, hadamard_vectors

cdef enum:
    BATCH = 2048


cdef void transform(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    # Depth first, so that all but the last few passes stay in cache.
    cdef Py_ssize_t i, part = n // 8
    if n == 8 * LANES:
        hadamard_vectors(x, out, LANES, 8, True)
    elif n == 16 * LANES:
        hadamard_vectors(x, out, LANES, 16, True)
    elif n == 32 * LANES:
        part = n // 4
        for i in range(4):
            hadamard_vectors(x + i * part, out + i * part, LANES, 8, True)
        for i in range(part // LANES):
            hadamard_vectors(out + i * LANES, out + i * LANES, part, 4, False)
    else:
        for i in range(8):
            transform(x + i * part, out + i * part, part)
        for i in range(part // LANES):
            hadamard_vectors(out + i * LANES, out + i * LANES, part, 8, False)


cdef void transform_short(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, half = 1
    for i in range(n):
        out[i] = x[i]
    while half < n:
        for i in range(n):
            if not i & half:
                out[i], out[i + half] = out[i] + out[i + half], out[i] - out[i + half]
        half *= 2


def fwht(
    const double[:, ::view.contiguous] x not None,
    double[:, ::view.contiguous] out not None,
):
    """Write the unnormalized transform of each row of `x` to `out`, which may be x."""
    cdef Py_ssize_t row, n = x.shape[1]
    if n == 0 or n & (n - 1) or out.shape[0] != x.shape[0] or out.shape[1] != n:
        raise ValueError("The arrays must have one shape, with rows of length 2^m.")
    with nogil:
        for row in range(x.shape[0]):
            if n < 8 * LANES:
                transform_short(&x[row, 0], &out[row, 0], n)
            else:
                transform(&x[row, 0], &out[row, 0], n)


def merge(const double[::1] old not None, double[::1] out not None, double scale):
    """Do the last butterfly of a transform whose length has doubled.

    On entry the upper half of `out`, times `scale`, is the new half's transform.
    """
    cdef Py_ssize_t i, n = old.shape[0]
    cdef double a, b
    if n == 0 or out.shape[0] != 2 * n:
        raise ValueError("The output must be twice as long as the old spectrum.")
    cdef const double* first = &old[0]
    cdef double* low = &out[0]
    cdef double* high = &out[n]
    with nogil:
        for i in range(n):
            a = 0.5 * first[i]
            b = 0.5 * scale * high[i]
            low[i] = a + b
            high[i] = a - b


cdef inline void swap_where(
    uint32_t* a, uint32_t* b, const uint32_t* mask, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t k
    cdef uint32_t difference
    for k in range(n):
        difference = (a[k] ^ b[k]) & mask[k]
        a[k] ^= difference
        b[k] ^= difference


cdef void order_level(
    double* size, uint32_t* kappa, Py_ssize_t n, Py_ssize_t half
) noexcept nogil:
    cdef uint32_t mask[BATCH]
    cdef Py_ssize_t batch, k, first, offset, width = min(half, <Py_ssize_t>BATCH)
    cdef double a, b, mean = size[0], partner = size[half]
    for batch in range(half // width):
        first = batch * width
        for k in range(width):
            a, b = size[first + k], size[first + half + k]
            mask[k] = -<uint32_t>(b > a)
            size[first + k] = b if b > a else a
            size[first + half + k] = a if b > a else b
        if first == 0:  # the mean keeps its place
            mask[0], size[0], size[half] = 0, mean, partner
        for k in range(n // (2 * half)):
            offset = first + 2 * half * k
            swap_where(kappa + offset, kappa + offset + half, mask, width)


cdef void order_levels(
    double* size, uint32_t* kappa, Py_ssize_t n, Py_ssize_t half, int levels
) noexcept nogil:
    while half > 1 and levels > 0:
        order_level(size, kappa, n, half)
        half //= 2
        levels -= 1


def refine_kappa(double[::1] size not None, uint32_t[::1] kappa not None):
    """Move the larger of each aliased pair of coefficients to the lower wavenumber.

    `size` holds the moduli in the order of `kappa`, and is overwritten.
    """
    cdef Py_ssize_t n = size.shape[0]
    if n == 0 or n & (n - 1) or kappa.shape[0] != n:
        raise ValueError("The arrays must have one length, a power of 2.")
    with nogil:
        order_levels(&size[0], &kappa[0], n, n // 2, 64)


def extend_kappa(
    const double[::1] c not None,
    const uint32_t[::1] old not None,
    double[:, ::1] scratch not None,
    uint32_t[::1] kappa not None,
    int levels,
):
    """Extend the map `old` to the spectrum `c`, twice as long, and sort the top levels.

    This equals `refine_kappa` on ``[old, old + len(old)]``, with half the cache misses:
    the pairs of the top level are compared in natural order, and only then gathered.
    """
    cdef Py_ssize_t k, half = old.shape[0], n = 2 * half
    cdef uint32_t j, moved
    cdef double a, b
    if half < 2 or half & (half - 1) or c.shape[0] != n or kappa.shape[0] != n:
        raise ValueError("The new arrays must be twice as long as the old, a power of 2.")
    if scratch.shape[0] != 2 or scratch.shape[1] != half:
        raise ValueError("The scratch array must have two rows as long as the old map.")
    cdef double* larger = &scratch[0, 0]  # negative if it is the second of its pair
    cdef double* size = &scratch[1, 0]
    with nogil:
        for k in range(half):
            a, b = fabs(c[k]), fabs(c[k + half])
            larger[k] = -b if b > a else a
        larger[0] = fabs(c[0])
        for k in range(half):
            size[k] = larger[old[k] & (half - 1)]
        for k in range(half):
            j, moved = old[k], <uint32_t>half if size[k] < 0 else 0
            kappa[k], kappa[k + half] = j + moved, j + <uint32_t>half - moved
            size[k] = fabs(size[k])
        order_levels(size, &kappa[0], n, half // 2, levels - 1)
