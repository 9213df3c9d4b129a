"""The mean of a threshold integrand along lines through a Gaussian domain.

`_direction` chooses the direction of the lines. `_mean` integrates along each, between
the ends that `_roots` finds, by the rule of `_quadrature`. `_far_lines` bounds what an
estimator's lines miss, by sampling about the points of `_design_points`.
"""
