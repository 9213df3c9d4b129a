/* A vector of doubles as wide as the build allows, for the few loops that a compiler
 * does not vectorize by itself. Without GNU vector extensions it has one lane. */
#ifndef QMCEST_SIMD_H
#define QMCEST_SIMD_H

#include <stddef.h>

#include "vecmath.h"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#elif defined(__GNUC__)
#define LANES 2
#else
#define LANES 1
#endif

#if LANES > 1
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
typedef double vec;
#endif

INLINE vec load(const double *p) { return *(const vec *)p; }
INLINE void store(double *p, vec v) { *(vec *)p = v; }

/* The Walsh-Hadamard transform of the lanes of v. */
INLINE vec hadamard_lanes(vec v) {
#if LANES == 8
    v = v * (vec){1, -1, 1, -1, 1, -1, 1, -1} + _mm512_permute_pd(v, 0x55);
    v = v * (vec){1, 1, -1, -1, 1, 1, -1, -1} + _mm512_permutex_pd(v, 0x4E);
    v = v * (vec){1, 1, 1, 1, -1, -1, -1, -1} + _mm512_shuffle_f64x2(v, v, 0x4E);
#elif LANES == 4
    v = v * (vec){1, -1, 1, -1} + _mm256_permute_pd(v, 0x5);
    v = v * (vec){1, 1, -1, -1} + _mm256_permute2f128_pd(v, v, 0x1);
#elif LANES == 2
    v = (vec){v[0] + v[1], v[0] - v[1]};
#endif
    return v;
}

/* The Walsh-Hadamard transform across `radix` vectors that lie `stride` apart, and
 * within each of them too if `lanes`. Both must be constants, with radix <= 16. */
INLINE void hadamard_vectors(const double *in, double *out, ptrdiff_t stride,
                             int radix, int lanes) {
    vec v[16];
    UNROLL
    for (int k = 0; k < radix; k++)
        v[k] = lanes ? hadamard_lanes(load(in + k * stride)) : load(in + k * stride);
    UNROLL
    for (int level = 0; level < 4; level++) {
        int half = 1 << level;
        UNROLL
        for (int k = 0; k < radix; k++) {
            if (half < radix && !(k & half)) {
                vec a = v[k], b = v[k + half];
                v[k] = a + b;
                v[k + half] = a - b;
            }
        }
    }
    UNROLL
    for (int k = 0; k < radix; k++) store(out + k * stride, v[k]);
}

/* A tile of a matrix product, sized to fill the vector registers. */
#define TILE_ROWS 4
#define TILE_VECTORS (LANES == 8 ? 4 : 3)
#define TILE_WIDTH (TILE_VECTORS * LANES)

/* out = a @ panel, for a of shape (TILE_ROWS, depth) and a packed panel of shape
 * (depth, TILE_WIDTH). The rows of out lie `stride` apart. */
INLINE void multiply_tile(const double *a, const double *panel, ptrdiff_t depth,
                          double *out, ptrdiff_t stride) {
    vec sum[TILE_ROWS][TILE_VECTORS] = {0};
    for (ptrdiff_t k = 0; k < depth; k++) {
        UNROLL
        for (int r = 0; r < TILE_ROWS; r++) {
            UNROLL
            for (int c = 0; c < TILE_VECTORS; c++)
                sum[r][c] += a[r * depth + k] * load(panel + k * TILE_WIDTH + c * LANES);
        }
    }
    UNROLL
    for (int r = 0; r < TILE_ROWS; r++) {
        UNROLL
        for (int c = 0; c < TILE_VECTORS; c++)
            store(out + r * stride + c * LANES, sum[r][c]);
    }
}

#endif
