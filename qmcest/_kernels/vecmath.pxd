# The points that a loop works on together, so that its scratch rows stay in the first-level
# cache. Loops with many such rows, or that iterate until all points settle, are narrow.
cdef enum:
    WIDTH = 256
    NARROW = 64

cdef extern from "vecmath.h" nogil:
    double vec_min(double a, double b)
    double vec_max(double a, double b)
    double vec_exp(double x)
    double vec_log(double x)
    double vec_ndtr(double x)
