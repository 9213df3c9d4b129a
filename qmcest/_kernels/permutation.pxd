from libc.stdint cimport uint64_t


cdef extern from "permutation.h" nogil:
    double modulo(double x, double base)
    double digit_below(uint64_t word, double count)
    double permute_zero(uint64_t word, double base)
    double permute(double digit, uint64_t word, double base)


cdef inline int digits_in(uint64_t base) noexcept nogil:
    """Return how many digits fit in 52 bits, for a base of at least 2."""
    cdef uint64_t cells = 1, limit = (<uint64_t>1 << 52) // base
    cdef int count = 0
    while cells <= limit:
        cells *= base
        count += 1
    return count
