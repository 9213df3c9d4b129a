"""What a problem tells estimators when its value may be too small for a float."""

import numpy as np

# The kernels round anything below exp(-708), or 1.5 times the least normal float, to 0.
SMALLEST = 2 * float(np.finfo(float).tiny)

UNDERFLOW = (
    "The value underflows: it is too small for double precision, whose numbers end near "
    "1e-308, so it has no relative accuracy. Give atol if it will do to know that it is "
    "this small."
)
