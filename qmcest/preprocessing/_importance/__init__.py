"""Importance sampling, with a mixture that is learned among standard normal inputs."""

from qmcest.preprocessing._importance._transformer import ImportanceSampling

__all__ = ["ImportanceSampling"]
