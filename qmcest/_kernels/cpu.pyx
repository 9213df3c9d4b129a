"""What the processor can run, and memory laid out to suit it."""

import numpy as np

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define HAS_AVX2 (HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("popcnt"))
    #define HAS_AVX512 (HAS_AVX2 && HAS("avx512f") && HAS("avx512dq") \\
                        && HAS("avx512vl") && HAS("avx512bw"))
    """
    bint HAS_AVX2
    bint HAS_AVX512


def supported_instruction_sets():
    """Return the instruction sets of this CPU, slowest first."""
    return ["baseline"] + ["avx2"] * HAS_AVX2 + ["avx512"] * HAS_AVX512


def empty_block(rows, columns):
    """Return an uninitialized C-ordered array that starts on a cache line.

    A vector that straddles two cache lines costs twice as much to load or store.
    """
    size = rows * columns
    buffer = np.empty(size + 8)
    cdef double[::1] view = buffer
    cdef size_t skip = (-<size_t>&view[0] % 64) // 8
    return buffer[skip:skip + size].reshape(rows, columns)
