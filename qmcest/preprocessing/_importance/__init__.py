"""Importance sampling, with a mixture that is learned among standard normal inputs.

`_target` evaluates the density to be matched, `_modes` finds starting components of the
kind in `_mixture`, and `_adaptation` refits them.

Any proposal gives an unbiased estimate. The constants of the search are heuristic choices
unless a derivation stands beside them. They trade the cost of the pilot against the
variance of the weights, and against the chance of leaving a mode to the defensive component.
"""

from qmcest.preprocessing._importance._transformer import ImportanceSampling

__all__ = ["ImportanceSampling"]
