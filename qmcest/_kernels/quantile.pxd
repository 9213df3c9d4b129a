cdef extern from "quantile.h" nogil:
    void normal_quantiles(double* u, Py_ssize_t n, bint finite)
