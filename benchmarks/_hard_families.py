"""Families of random problems that plain points cannot do: peaks, evidences and failures.

Even seeds serve to design the methods, and odd ones to report on them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from _families import log_uniform
from numpy.random import Generator
from scipy import special, stats

from qmcest import Integral, ThresholdIntegral
from qmcest.base import Problem
from qmcest.measures import Gaussian


class Case(NamedTuple):
    problem: Problem
    exact: float
    rtol: float


def rotation(rng: Generator, d: int) -> np.ndarray:
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


def peaks(rng: Generator) -> Case:
    """Draw 1 to 4 Gaussian peaks in a cube, whose widths differ by up to a factor of 2."""
    d, k = rng.integers(2, 11), rng.integers(1, 5)
    centres, masses = rng.uniform(0.15, 0.85, (k, d)), rng.uniform(0.2, 1, k)
    widths = log_uniform(rng, 0.02, 0.07) * log_uniform(rng, 1, 2, (k, 1))
    widths = widths * rng.uniform(0.8, 1.25, (k, d))
    heights = masses / (widths * np.sqrt(2 * np.pi)).prod(axis=1)

    def f(x: np.ndarray) -> np.ndarray:
        squares = (((x[:, np.newaxis] - centres) / widths) ** 2).sum(axis=2)
        return np.exp(-squares / 2) @ heights

    inside = special.ndtr((1 - centres) / widths) - special.ndtr(-centres / widths)
    return Case(Integral(f, int(d)), masses @ inside.prod(axis=1), 1e-2)


def likelihoods(rng: Generator) -> Case:
    """Draw normal, logistic, Poisson or Student's t data along orthogonal directions."""
    d, kind = int(rng.integers(2, 31)), rng.integers(4)
    axes, truth = rotation(rng, d), rng.normal(size=d)
    sizes = np.ceil(log_uniform(rng, 3, 100) * log_uniform(rng, 0.1, 10, d))
    hits = rng.binomial(sizes.astype(int), special.expit(truth))
    counts = rng.poisson(sizes * np.exp(truth))
    terms: Callable[[np.ndarray], np.ndarray] = [
        lambda t: -sizes * (t - truth) ** 2 / 2,
        lambda t: hits * t - sizes * np.logaddexp(0, t),
        lambda t: counts * t - sizes * np.exp(t),
        lambda t: -4 * np.log1p(sizes * (t - truth) ** 2 / 7),
    ][kind]
    t = np.linspace(-9, 9, 9001)[:, np.newaxis]
    logs = special.logsumexp(terms(t) + stats.norm.logpdf(t), axis=0) + np.log(0.002)
    prior = Gaussian(np.zeros(d), 1)
    problem = Integral(lambda z: terms(z @ axes).sum(axis=1), prior, log=True)
    return Case(problem, logs.sum(), 1e-2)


def failures(rng: Generator) -> Case:
    """Draw 1 to 4 independent modes, flat or curved, whose boundaries differ in slope."""
    k = rng.integers(1, 5)
    d = max(int(log_uniform(rng, 2, 101)), k)
    axes, each = rotation(rng, d), min(d // k - 1, 3)
    distances = -special.ndtri(log_uniform(rng, 1e-9, 1e-3) * rng.dirichlet([2] * k))
    slopes = log_uniform(rng, 0.3, 3, k)
    # Beyond 1 / 2 of the distance's inverse, a mode would split in two.
    bends = rng.uniform(-0.35, 1, k) / distances * rng.integers(2) * (each > 0)

    def boundary(x: np.ndarray) -> np.ndarray:
        z = x @ axes[:, : k * (1 + each)]
        squares = (z[:, k:].reshape(len(z), k, each) ** 2).sum(axis=2)
        return (slopes * (z[:, :k] - distances - bends * squares)).max(axis=1)

    r = np.linspace(0, 14, 5601)[:, np.newaxis]
    law = stats.chi.pdf(r, max(each, 1))
    chances = np.trapezoid(law * special.ndtr(-distances - bends * r**2), r, axis=0)
    problem = ThresholdIntegral(None, boundary, Gaussian(np.zeros(d), 1))
    return Case(problem, -np.expm1(np.log1p(-chances).sum()), 0.1)


FAMILIES = {each.__name__: each for each in (peaks, likelihoods, failures)}


def draw(name: str, seed: int) -> Case:
    return FAMILIES[name](np.random.default_rng([seed, *name.encode()]))
