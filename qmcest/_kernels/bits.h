/* Bit-level helpers shared by the point generators. */
#ifndef QMCEST_BITS_H
#define QMCEST_BITS_H

#include <stdint.h>
#include <string.h>

static inline double as_double(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline uint64_t as_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* 1 + digits / 2^52, exactly, for digits < 2^52. */
static inline double one_plus(uint64_t digits) {
    return as_double(digits | UINT64_C(0x3FF0000000000000));
}

/* The centre of cell `digits` among 2^52. It is exact, and so is 1 minus it. */
static inline double cell_centre(uint64_t digits) {
    return one_plus(digits) - (1.0 - 0x1p-53);
}

/* The integer nearest to 2^52 x, modulo 2^52, for x in [0, 1]. */
static inline uint64_t digits_of(double x) {
    return as_bits(1.0 + x) & UINT64_C(0x000FFFFFFFFFFFFF);
}

/* The number of trailing zeros of x > 0. */
static inline int trailing_zeros(uint64_t x) {
#if defined(__GNUC__)
    return __builtin_ctzll(x);
#else
    int count = 0;
    for (; !(x & 1); x >>= 1) count++;
    return count;
#endif
}

/* Word number `counter` of the SplitMix64 sequence that starts from `key`.
 * All randomization is drawn through this, so a stored key means the same points
 * on every platform and with every NumPy. */
static inline uint64_t random_word(uint64_t key, uint64_t counter) {
    uint64_t z = key + (counter + 1) * UINT64_C(0x9E3779B97F4A7C15);
    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return z ^ (z >> 31);
}

/* The same word as a number strictly between 0 and 1. */
static inline double random_unit(uint64_t key, uint64_t counter) {
    return cell_centre(random_word(key, counter) >> 12);
}

/* The point at `offset` in (0, 1) within one of `cells` <= 2^52 equal cells. It keeps
 * 2^-51 from both walls, or takes the middle, so rounding cannot push it out. */
static inline double point_in_cell(double cell, double offset, double cells) {
    double wall = cells < 0x1p50 ? cells * 0x1p-51 : 0.5;
    return (cell + (wall + (1.0 - 2.0 * wall) * offset)) / cells;
}

#endif
