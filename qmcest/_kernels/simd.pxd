cdef extern from "simd.h" nogil:
    enum:
        LANES
        TILE_ROWS
        TILE_WIDTH

    ctypedef double vec

    vec load(const double* p)
    void store(double* p, vec v)
    void hadamard_vectors(
        const double* source, double* out, Py_ssize_t stride, int radix, bint lanes
    )
    void multiply_tile(
        const double* a,
        const double* panel,
        Py_ssize_t depth,
        double* out,
        Py_ssize_t stride,
    )
