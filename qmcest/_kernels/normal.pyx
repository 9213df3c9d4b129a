"""The normal quantile and distribution function."""

from qmcest._kernels.quantile cimport normal_quantiles
from qmcest._kernels.vecmath cimport vec_ndtr


def quantile(double[:, ::1] block not None, bint finite):
    """Replace probabilities by normal quantiles. If `finite`, 0 and 1 give 0."""
    cdef Py_ssize_t size = block.shape[0] * block.shape[1]
    if size:
        with nogil:
            normal_quantiles(&block[0, 0], size, finite)


def cdf(double[:, ::1] block not None):
    """Replace values by their normal probabilities."""
    cdef Py_ssize_t i, size = block.shape[0] * block.shape[1]
    if size == 0:
        return
    cdef double* x = &block[0, 0]
    with nogil:
        for i in range(size):
            x[i] = vec_ndtr(x[i])
