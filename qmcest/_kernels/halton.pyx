"""Halton points, whose digits may be multiplied, permuted or shifted."""

from cython cimport view
from libc.stdint cimport uint64_t

from qmcest._kernels.bits cimport point_in_cell, random_unit, random_word
from qmcest._kernels.permutation cimport (
    digit_below,
    digits_in,
    modulo,
    permute,
    permute_zero,
)

cdef enum:
    HALTON_TILE = 2048

cdef enum HaltonRandomization:
    HALTON_PLAIN
    HALTON_PERMUTATION
    HALTON_DIGITAL_SHIFT
    HALTON_PADIC_SHIFT

cdef struct Axis:
    Py_ssize_t base
    int digits
    uint64_t multiplier  # 0 for the reverse-radix permutation
    HaltonRandomization randomization
    uint64_t key


cdef inline Py_ssize_t reverse_radix(Py_ssize_t digit, Py_ssize_t base) noexcept nogil:
    """Return number `digit` among those below `base`, sorted by their reversed bits."""
    cdef Py_ssize_t evens, value = 0
    cdef int bit = 0
    while digit:
        # So many numbers end in the bits of `value` and have a 0 before them.
        evens = ((base - value - 1) >> (bit + 1)) + 1
        if digit >= evens:
            digit -= evens
            value += 1 << bit
        bit += 1
    return value


cdef void map_digits(const Axis* axis, int level, double* x, int n) noexcept nogil:
    """Replace digits of the index, at one level, by those of the point."""
    cdef uint64_t word = random_word(axis.key, level)
    cdef double shift, base = axis.base, multiplier = axis.multiplier
    cdef int i
    if axis.multiplier == 0:
        for i in range(n):
            x[i] = reverse_radix(<Py_ssize_t>x[i], axis.base)
    elif axis.multiplier > 1:
        for i in range(n):
            x[i] = modulo(multiplier * x[i], base)
    if axis.randomization == HALTON_DIGITAL_SHIFT:
        shift = digit_below(word, base)
        for i in range(n):
            x[i] = modulo(x[i] + shift, base)
    elif axis.randomization == HALTON_PERMUTATION:
        if n == 1 and x[0] == 0:
            x[0] = permute_zero(word, base)
        else:
            for i in range(n):
                x[i] = permute(x[i], word, base)


cdef double fill_cells(
    const Axis* axis, int level, uint64_t index, int n, double* out, double* table
) noexcept nogil:
    """Write the reflected digits of `n` consecutive indices, as whole numbers.

    The digits below `level` are already gone from `index`. Return the number of cells.
    """
    cdef int base = axis.base, first = index % axis.base
    cdef int k, run, begin, end, runs = (first + n - 1) // base + 1, size = min(n, base)
    cdef int origin = first if n < base else 0
    cdef double upper, weight
    cdef const double* images
    if level == axis.digits:
        for k in range(n):
            out[k] = 0
        return 1
    # A run of indices differs in this level's digit alone.
    weight = fill_cells(axis, level + 1, index // axis.base, runs, out, table)
    for k in range(size):
        table[k] = origin + k - (base if origin + k >= base else 0)
    map_digits(axis, level, table, size)
    # Going backwards, a run overwrites only what has been used.
    for run in range(runs - 1, -1, -1):
        upper = out[run]
        begin, end = max(run * base - first, 0), min((run + 1) * base - first, n)
        images = table + (begin if n < base else first + begin - run * base)
        for k in range(end - begin):
            out[begin + k] = upper + weight * images[k]
    return weight * base


cdef void fill_axis(
    const Axis* axis, uint64_t index, Py_ssize_t n, double* out
) noexcept nogil:
    cdef double table[HALTON_TILE]
    cdef double cells, tail = random_unit(axis.key, axis.digits)
    cdef uint64_t offset = 0
    cdef int k, size
    if axis.randomization == HALTON_PADIC_SHIFT:
        for k in range(axis.digits):
            offset *= axis.base
            offset += <uint64_t>digit_below(random_word(axis.key, k), axis.base)
    while n > 0:
        size = min(n, HALTON_TILE)
        cells = fill_cells(axis, 0, index + offset, size, out, table)
        if axis.randomization == HALTON_PLAIN:
            for k in range(size):
                out[k] /= cells
        else:
            for k in range(size):
                out[k] = point_in_cell(out[k], tail, cells)
        index += size
        out += size
        n -= size


def fill_halton(
    const uint64_t[::1] bases not None,
    const uint64_t[::1] multipliers not None,
    str randomize,
    uint64_t key,
    uint64_t start,
    double[:, ::view.contiguous] out not None,
):
    """Write the points from index `start` on into a block.

    The bases are primes. A multiplier of 0 stands for the reverse-radix permutation.
    """
    cdef Py_ssize_t j
    cdef Axis axis
    axis.randomization = {
        None: HALTON_PLAIN,
        "permutation": HALTON_PERMUTATION,
        "digital_shift": HALTON_DIGITAL_SHIFT,
        "padic_shift": HALTON_PADIC_SHIFT,
    }[randomize]
    if not bases.shape[0] == multipliers.shape[0] == out.shape[0]:
        raise ValueError("There must be one base and one multiplier for each coordinate.")
    for j in range(bases.shape[0]):
        if not (2 <= bases[j] < 1 << 24 and multipliers[j] < bases[j]):
            raise ValueError("A base is from 2 to 2^24, and exceeds its multiplier.")
    if out.shape[1] == 0:
        return
    with nogil:
        for j in range(out.shape[0]):
            axis.base, axis.digits = bases[j], digits_in(bases[j])
            axis.multiplier, axis.key = multipliers[j], random_word(key, j)
            fill_axis(&axis, start, out.shape[1], &out[j, 0])
