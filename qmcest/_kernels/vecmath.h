/* Elementary functions without branches or calls, so that loops over them vectorize.
 * The polynomials of exp, log and ndtr are Chebyshev fits to 50-digit values. */
#ifndef QMCEST_VECMATH_H
#define QMCEST_VECMATH_H

#include <math.h>

#include "bits.h"

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")
#else
#define INLINE static inline
#define UNROLL
#endif

#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33

/* Horner's rule, highest power first, on the even and the odd powers side by side.
 * One long chain of multiply-adds would leave the vector units waiting. */
INLINE double horner(const double *c, int count, double x) {
    double square = x * x, a = c[0], b = c[1];
    UNROLL
    for (int k = 2; k < count; k++) {
        if (k % 2) b = b * square + c[k];
        else a = a * square + c[k];
    }
    return count % 2 ? b * x + a : a * x + b;
}
#define POLYNOMIAL(c, x) horner(c, sizeof c / sizeof c[0], x)

INLINE double vec_min(double a, double b) { return a < b ? a : b; }
INLINE double vec_max(double a, double b) { return a > b ? a : b; }

/* exp(x) to 3 ulp; 0 below -708 and infinity above 709. */
INLINE double vec_exp(double x) {
    static const double c[] = {
        2.510038549551032e-08, 2.7620088445409746e-07, 2.7557268459997064e-06,
        2.4801521295954376e-05, 0.00019841269863053618, 0.0013888888917213717,
        0.008333333333330062, 0.04166666666662413, 0.16666666666666669,
        0.5000000000000001, 1.0, 1.0};
    /* The sum leaves round(x / ln 2) + 1023, an exponent field, in the low bits. */
    const double rounder = 0x1.8p52 + 1023;
    double shifted = x * 1.4426950408889634 + rounder;
    double k = shifted - rounder;
    double r = x - k * LN2_HIGH - k * LN2_LOW;
    double y = POLYNOMIAL(c, r) * as_double(as_bits(shifted) << 52);
    y = x < -708.0 ? 0.0 : y;
    return x > 709.0 ? INFINITY : y;
}

/* log(x) to 3 ulp, for finite x > 0 only. */
INLINE double vec_log(double x) {
    static const double c[] = {
        0.1461703754879165, 0.1533167403016786, 0.18182890556695602,
        0.2222221111514416, 0.2857142862609589, 0.3999999999989924,
        0.666666666666667, 2.0};
    /* Write x = 2^k m with m in [sqrt(1/2), sqrt(2)); subnormals are scaled first. */
    const uint64_t root_half = UINT64_C(0x3FE6A09E667F3BCD);
    double bias = x < 0x1p-1022 ? 0x1p52 + 1023 + 54 : 0x1p52 + 1023;
    uint64_t bits = as_bits(x < 0x1p-1022 ? x * 0x1p54 : x) + (as_bits(1.0) - root_half);
    double k = as_double(bits >> 52 | as_bits(0x1p52)) - bias;
    double m = as_double((bits & UINT64_C(0xFFFFFFFFFFFFF)) + root_half);
    double s = (m - 1.0) / (m + 1.0);
    return k * LN2_HIGH + (s * POLYNOMIAL(c, s * s) + k * LN2_LOW);
}

/* The normal distribution function, with relative error about (4 + x^2) / 2^53. */
INLINE double vec_ndtr(double x) {
    static const double c[] = {
        2.352082405665796e-09, -7.389204600141193e-09, -5.12176335203692e-08,
        4.5359556863040614e-08, 4.151939755132271e-07, -3.440325800941884e-07,
        -2.757029083229564e-06, 3.9871651229775396e-06, 1.6676129498416067e-05,
        -4.976565041874776e-05, -5.937440617755696e-05, 0.0005448998108227089,
        -0.0007978696113208544, -0.002993376883613333, 0.020795066820094334,
        -0.06911863869712301, 0.16502036616937343, -0.313533156671641,
        0.495305615969997, -0.6653825028900531, 0.7691930497500629};
    /* (a + 5) exp(a^2 / 2) Phi(-a) is smooth in (a - 5) / (a + 5). */
    double a = vec_min(39.0, fabs(x));
    double w = 1.0 / (a + 5.0);
    double tail = POLYNOMIAL(c, (a - 5.0) * w) * w * vec_exp(-0.5 * a * a);
    return x > 0.0 ? 1.0 - tail : tail;
}

#endif
