"""Rank-1 lattices.

In the extensible kind, a coordinate is a 64-bit fraction, so that arithmetic modulo 1
is the processor's own.
"""

from cython cimport view
from libc.stdint cimport int64_t, uint64_t

from qmcest._kernels.bits cimport DIGITS, GROUP, GROUP_BITS, one_plus, trailing_zeros


cdef inline uint64_t radical_inverse(uint64_t index) noexcept nogil:
    cdef uint64_t fraction = 0
    while index:
        fraction |= <uint64_t>1 << (63 - trailing_zeros(index))
        index &= index - 1
    return fraction


cdef inline uint64_t step_to(uint64_t index, int bits) noexcept nogil:
    """Return the change in the radical inverse from `index - 2^bits` to `index`."""
    cdef uint64_t top = <uint64_t>1 << 63
    cdef uint64_t last = top >> trailing_zeros(index)
    return 3 * last - 2 * (top >> bits)


def fill_extensible(
    const uint64_t[::1] vector not None,
    const uint64_t[::1] shift not None,
    uint64_t start,
    bint centred,
    double[:, ::view.contiguous] out not None,
):
    """Write the points from index `start` on, in radical-inverse order, into a block.

    The shift is in units of 2^-52. If `centred`, each point moves to the middle of its
    cell of that width.
    """
    cdef Py_ssize_t j, k, n = out.shape[1]
    cdef double one = 1.0 - 2.0 ** -53 if centred else 1.0
    cdef uint64_t inverses[GROUP]
    cdef uint64_t group[GROUP]
    cdef uint64_t z, x, index, stop = start + n, first = radical_inverse(start)
    cdef double* row
    if not vector.shape[0] == shift.shape[0] == out.shape[0]:
        raise ValueError("There must be one component and one shift for each coordinate.")
    if n == 0:
        return
    if (start | (stop - 1)) >> DIGITS:
        raise ValueError("A lattice has at most 2^52 points.")
    with nogil:
        for k in range(GROUP):
            inverses[k] = radical_inverse(k)
        for j in range(out.shape[0]):
            row, z, index = &out[j, 0], vector[j], start
            x = first * z + (shift[j] << (64 - DIGITS))
            for k in range(GROUP):
                group[k] = inverses[k] * z
            while index < stop:
                if index % GROUP == 0 and stop - index >= GROUP:
                    # Aligned groups of points differ from the first by one sum.
                    for k in range(GROUP):
                        row[k] = one_plus((x + group[k]) >> (64 - DIGITS)) - one
                    row += GROUP
                    index += GROUP
                    x += step_to(index, GROUP_BITS) * z
                else:
                    row[0] = one_plus(x >> (64 - DIGITS)) - one
                    row += 1
                    index += 1
                    x += step_to(index, 0) * z


def fill_fixed(
    const uint64_t[::1] vector not None,
    uint64_t modulus,
    uint64_t start,
    double[:, ::view.contiguous] out not None,
):
    """Write the points ``i * vector / modulus`` modulo 1, from `start` on, into a block."""
    cdef Py_ssize_t i, j
    cdef int64_t z, residue, size = modulus
    if vector.shape[0] != out.shape[0]:
        raise ValueError("There must be one component for each coordinate.")
    if not 0 < modulus <= <uint64_t>1 << 32:
        raise ValueError("A fixed rule has from 1 to 2^32 points.")
    with nogil:
        for j in range(out.shape[0]):
            z = vector[j] % modulus
            residue = start % modulus * <uint64_t>z % modulus
            for i in range(out.shape[1]):
                out[j, i] = <double>residue / <double>size
                residue += z - (size if residue + z >= size else 0)
