"""Randomized QMC with independent replicates, for any sampler."""

from qmcest.estimators._replicated._estimator import ReplicatedRQMCCV

__all__ = ["ReplicatedRQMCCV"]
