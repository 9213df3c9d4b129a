"""The mean of a threshold integrand along lines through a Gaussian domain.

`_mean` finds it with the roots of `_roots` and the integrals of `_quadrature`.
"""
