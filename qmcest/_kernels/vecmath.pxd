cdef extern from "vecmath.h" nogil:
    double vec_min(double a, double b)
    double vec_max(double a, double b)
    double vec_exp(double x)
    double vec_log(double x)
    double vec_ndtr(double x)
