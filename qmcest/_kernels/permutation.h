/* Random permutations of the digits in a prime base below 2^24, without tables.
 *
 * Digits are held in doubles, where this arithmetic is exact and vectorizes on every
 * instruction set. */
#ifndef QMCEST_PERMUTATION_H
#define QMCEST_PERMUTATION_H

#include "vecmath.h"

/* x modulo base, for a whole number 0 <= x < 2^51. */
INLINE double modulo(double x, double base) {
    double quotient = (x * (1.0 / base) + 0x1p52) - 0x1p52;
    double rest = x - quotient * base;
    return rest + (rest < 0.0 ? base : 0.0);
}

/* A uniform whole number below `count`, from the leading 52 bits of a word. */
INLINE double digit_below(uint64_t word, double count) {
    double x = (one_plus(word >> 12) - 1.0) * count;
    double nearest = (x + 0x1p52) - 0x1p52;
    return nearest - (nearest > x ? 1.0 : 0.0);
}

/* The image of 0 under the permutation that a random word names. */
INLINE double permute_zero(uint64_t word, double base) { return digit_below(word, base); }

/* The image of a digit under the same permutation.
 *
 * The last step is a random affine map. It sends any two digits to a uniform pair of
 * distinct ones, and that alone gives the mean and the variance of a uniform random
 * permutation. But its values lie on a line, which makes errors heavy-tailed. So the
 * nonzero digits are first shuffled among themselves, by rounds of swap-or-not (Hoang,
 * Morris and Rogaway). */
INLINE double permute(double digit, uint64_t word, double base) {
    int32_t count = (int32_t)base - 1, x = (int32_t)digit - 1;
    UNROLL
    for (int round = 1; round <= 8; round++) {
        uint64_t noise = random_word(word, round);
        int32_t partner = (int32_t)((noise >> 32) * (uint32_t)count >> 32) - x;
        partner += partner < 0 ? count : 0;
        uint32_t coin = (uint32_t)((x > partner ? x : partner) + 1) * (uint32_t)noise;
        x = (coin ^ coin << 15) >> 31 ? partner : x;
    }
    double slope = 1.0 + digit_below(random_word(word, 0), base - 1.0);
    double shuffled = digit == 0.0 ? 0.0 : x + 1.0;
    return modulo(slope * shuffled + permute_zero(word, base), base);
}

#endif
