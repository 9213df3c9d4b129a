from libc.stdint cimport uint64_t

cdef enum:
    DIGITS = 52  # the binary digits of a coordinate
    GROUP_BITS = 4
    GROUP = 16  # the consecutive points that are made from the first of them

cdef extern from "bits.h" nogil:
    double as_double(uint64_t bits)
    uint64_t as_bits(double x)
    double one_plus(uint64_t digits)
    double cell_centre(uint64_t digits)
    int trailing_zeros(uint64_t x)
    uint64_t random_word(uint64_t key, uint64_t counter)
    double random_unit(uint64_t key, uint64_t counter)
    uint64_t digits_of(double x)
    double point_in_cell(double cell, double offset, double cells)
