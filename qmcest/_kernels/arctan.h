/* The arctangent without branches or calls, in the manner of vecmath.h. */
#ifndef QMCEST_ARCTAN_H
#define QMCEST_ARCTAN_H

#include "vecmath.h"

/* atan(x) to 3 ulp. The polynomial is the Chebyshev economization of Taylor's. */
INLINE double vec_atan(double x) {
    static const double c[] = {
        0.021160659406873446, -0.04350236765267998, 0.0568915148219518,
        -0.06640397080889007, 0.0768997355213338, -0.09090774601216603,
        0.11111106251209447, -0.1428571418286124, 0.19999999998880624,
        -0.33333333333328574, 1.0};
    /* Turn the vector (1, |x|) by 0, 45 or 90 degrees, to within 22.5 of the axis. */
    double a = fabs(x), rise = a, run = 1.0, turn = 0.0;
    rise = a > 0.41421356237309503 ? a - 1.0 : rise;
    run = a > 0.41421356237309503 ? a + 1.0 : run;
    turn = a > 0.41421356237309503 ? 0.7853981633974483 : turn;
    rise = a > 2.414213562373095 ? -1.0 : rise;
    turn = a > 2.414213562373095 ? 1.5707963267948966 : turn;
    run = a > 2.414213562373095 ? a : run;
    double t = rise / run;
    return copysign(turn + t * POLYNOMIAL(c, t * t), x);
}

#endif
