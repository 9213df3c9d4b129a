/* The normal quantile, with the coefficients of Wichura's algorithm AS 241 (1988). */
#ifndef QMCEST_QUANTILE_H
#define QMCEST_QUANTILE_H

#include <stddef.h>

#include "vecmath.h"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define QUANTILE_BATCH 512
#define QUANTILE_CENTRE 0.425 /* the central formula holds for |u - 1/2| up to this */
#define QUANTILE_FAR 1.4e-11  /* the near tail's holds down to exp(-25), just below */

INLINE double central_quantile(double u) {
    static const double top[] = {
        2.5090809287301226727e+3, 3.3430575583588128105e+4, 6.7265770927008700853e+4,
        4.5921953931549871457e+4, 1.3731693765509461125e+4, 1.9715909503065514427e+3,
        1.3314166789178437745e+2, 3.3871328727963666080e+0};
    static const double bottom[] = {
        5.2264952788528545610e+3, 2.8729085735721942674e+4, 3.9307895800092710610e+4,
        2.1213794301586595867e+4, 5.3941960214247511077e+3, 6.8718700749205790830e+2,
        4.2313330701600911252e+1, 1.0};
    double q = u - 0.5, r = 0.180625 - q * q;
    return q * POLYNOMIAL(top, r) / POLYNOMIAL(bottom, r);
}

/* The size of the quantile at p, from root = sqrt(-log p) <= 5. */
INLINE double near_tail_quantile(double root) {
    static const double top[] = {
        7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
        1.27045825245236838258e+0, 3.64784832476320460504e+0, 5.76949722146069140550e+0,
        4.63033784615654529590e+0, 1.42343711074968357734e+0};
    static const double bottom[] = {
        1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
        1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940e+0,
        2.05319162663775882187e+0, 1.0};
    return POLYNOMIAL(top, root - 1.6) / POLYNOMIAL(bottom, root - 1.6);
}

/* Everything that is left: the far tails, the end points and invalid input. */
static inline double extreme_quantile(double u) {
    static const double top[] = {
        2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
        2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580e+0,
        5.46378491116411436990e+0, 6.65790464350110377720e+0};
    static const double bottom[] = {
        2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
        7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
        5.99832206555887937690e-1, 1.0};
    double p = vec_min(u, 1.0 - u);
    if (!(p > 0.0)) return p == 0.0 ? copysign(INFINITY, u - 0.5) : NAN;
    double r = sqrt(-log(p)) - 5.0;
    return copysign(POLYNOMIAL(top, r) / POLYNOMIAL(bottom, r), u - 0.5);
}

/* Copy the values outside the centre, and their places, to the front of two lists
 * that have room for n + 8 entries. Return their number. */
INLINE int collect_tails(const double *u, int n, double *tail, int32_t *place) {
    int count = 0, i = 0;
#if defined(__AVX512VL__)
    __m256i index = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    for (; i + 8 <= n; i += 8) {
        __m512d v = _mm512_loadu_pd(u + i);
        __mmask8 outside = _mm512_cmp_pd_mask(
            _mm512_abs_pd(_mm512_sub_pd(v, _mm512_set1_pd(0.5))),
            _mm512_set1_pd(QUANTILE_CENTRE), _CMP_GT_OQ);
        _mm512_storeu_pd(tail + count, _mm512_maskz_compress_pd(outside, v));
        _mm256_storeu_si256((__m256i *)(place + count),
                            _mm256_maskz_compress_epi32(outside, index));
        index = _mm256_add_epi32(index, _mm256_set1_epi32(8));
        count += __builtin_popcount(outside);
    }
#elif defined(__AVX2__)
    /* Row k lists the bits that are set in k. */
    static const int32_t lanes[16][4] = {
        {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
    for (; i + 4 <= n; i += 4) {
        __m256d q = _mm256_sub_pd(_mm256_loadu_pd(u + i), _mm256_set1_pd(0.5));
        int outside = _mm256_movemask_pd(
            _mm256_cmp_pd(_mm256_andnot_pd(_mm256_set1_pd(-0.0), q),
                          _mm256_set1_pd(QUANTILE_CENTRE), _CMP_GT_OQ));
        __m128i lane = _mm_loadu_si128((const __m128i *)lanes[outside]);
        _mm_storeu_si128((__m128i *)(place + count),
                         _mm_add_epi32(lane, _mm_set1_epi32(i)));
        count += __builtin_popcount(outside);
    }
    for (int k = 0; k < count; k++) tail[k] = u[place[k]];
#endif
    for (; i < n; i++) {
        tail[count] = u[i];
        place[count] = i;
        count += fabs(u[i] - 0.5) > QUANTILE_CENTRE;
    }
    return count;
}

/* Replace n <= QUANTILE_BATCH probabilities by their quantiles. The central formula
 * runs on all of them, and the dearer one only on the 15% in the tails. */
INLINE void quantile_batch(double *u, int n, int finite) {
    double tail[QUANTILE_BATCH + 8], size[QUANTILE_BATCH + 8];
    int32_t place[QUANTILE_BATCH + 8];
    int count = collect_tails(u, n, tail, place), whole = (count + 7) & ~7;
    int64_t extreme = 0;

    for (int i = 0; i < n; i++) u[i] = central_quantile(u[i]);
    for (int k = 0; k < 8; k++) tail[count + k] = 0.05;
    /* Two short loops overlap their iterations better than one long one. */
    for (int k = 0; k < whole; k++) {
        double p = vec_min(tail[k], 1.0 - tail[k]);
        extreme |= p < QUANTILE_FAR;
        size[k] = -vec_log(vec_max(p, QUANTILE_FAR));
    }
    for (int k = 0; k < whole; k++)
        size[k] = copysign(near_tail_quantile(sqrt(size[k])), tail[k] - 0.5);
    for (int k = 0; k < count; k++) u[place[k]] = size[k];
    for (int k = 0; extreme && k < count; k++) {
        double p = vec_min(tail[k], 1.0 - tail[k]);
        if (p < QUANTILE_FAR)
            u[place[k]] = finite && p == 0.0 ? 0.0 : extreme_quantile(tail[k]);
    }
}

/* Replace n probabilities by their quantiles. If `finite`, 0 and 1 give 0. */
static inline void normal_quantiles(double *u, ptrdiff_t n, int finite) {
    for (; n > 0; u += QUANTILE_BATCH, n -= QUANTILE_BATCH)
        quantile_batch(u, n < QUANTILE_BATCH ? (int)n : QUANTILE_BATCH, finite);
}

#endif
