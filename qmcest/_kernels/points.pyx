"""The kernels that make points. Every build rounds them alike."""

include "digital.pyx"
include "halton.pyx"
include "lattice.pyx"
include "nested.pyx"
include "radix.pyx"
include "uniform.pyx"
