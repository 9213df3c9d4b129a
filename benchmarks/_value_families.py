"""Families of random problems whose values are not plain real means.

Most are put together from the ordinary families of `_families`, and so have their kinks,
jumps and tails. Even seeds serve to design the error bars, and odd ones to report on them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import _families
import numpy as np
from _families import dimension, log_uniform, normals, weights
from numpy.random import Generator
from scipy import stats
from scipy.special import ndtr, ndtri

from qmcest import FunctionOfIntegrals, Integral, MultilevelIntegral, PosteriorMean
from qmcest.base import Problem
from qmcest.problems import NormalProbability


class Case(NamedTuple):
    problem: Problem
    exact: Any
    atol: float


FAMILIES: dict[str, Callable[[Generator], Case]] = {}


def family(draw: Callable[[Generator], Case]) -> Callable[[Generator], Case]:
    FAMILIES[draw.__name__.replace("_", " ")] = draw
    return draw


def generator(name: str, seed: int) -> Generator:
    return np.random.default_rng([seed, *name.encode()])


def two_terms(rng: Generator) -> tuple[Callable[[np.ndarray], np.ndarray], int, float]:
    """Return two ordinary integrands as columns, their dimension, and a tolerance.

    Each has the mean 0 and a mean absolute deviation near 1.
    """
    names = [name for name, each in _families.FAMILIES.items() if each.ordinary]
    terms, atol = [], 0.0
    for name in rng.choice(names, 2):
        problem, own = _families.draw(name, int(rng.integers(2**31)) + 2**31)
        values = problem.evaluate(rng.random((512, problem.dimension)))
        size = np.abs(values - problem.exact).mean()
        terms.append((problem, size))
        atol = max(atol, own / size)

    def columns(u: np.ndarray) -> np.ndarray:
        parts = [
            (p.evaluate(u[:, : p.dimension]) - p.exact) / size for p, size in terms
        ]
        return np.column_stack(parts)

    return columns, max(problem.dimension for problem, _ in terms), atol


def ratio(m: np.ndarray) -> float:
    return m[0] / m[1]


@family
def correlated_ratios(rng: Generator) -> Case:
    terms, d, atol = two_terms(rng)
    mean, slope = log_uniform(rng, 1, 10), rng.normal()
    own = log_uniform(rng, 1e-4, 1)
    mixing, means = (
        np.array([[slope, 1], [own, 0]]),
        np.array([slope * mean + own, mean]),
    )
    parts = Integral(lambda u: terms(u) @ mixing + means, d)
    return Case(FunctionOfIntegrals(parts, ratio), ratio(means), atol * own / mean)


@family
def small_denominators(rng: Generator) -> Case:
    """Draw a denominator from far within the usual error to far beyond it."""
    terms, d, atol = two_terms(rng)
    means = atol * log_uniform(rng, 1e-2, 1e2, 2)
    problem = FunctionOfIntegrals(Integral(lambda u: terms(u) + means, d), ratio)
    return Case(problem, ratio(means), ratio(means) * log_uniform(rng, 0.1, 10))


@family
def vanishing_gradients(rng: Generator) -> Case:
    terms, d, atol = two_terms(rng)
    means = atol * log_uniform(rng, 1e-3, 3, 2) * rng.integers(2)
    function, degree = [
        (np.prod, 2),
        (lambda m: m @ m, 2),
        (lambda m: m[0] ** 3, 3),
        (np.linalg.norm, 1),
        (np.max, 1),
    ][rng.integers(5)]
    problem = FunctionOfIntegrals(Integral(lambda u: terms(u) + means, d), function)
    return Case(problem, function(means), (2 * atol) ** degree)


@family
def conditional_probabilities(rng: Generator) -> Case:
    d, p = dimension(rng, 1, 8), log_uniform(rng, 1e-4, 0.5)
    share = log_uniform(rng, 1e-3, 0.5)
    share = rng.choice([share, 1 - share])
    a, cuts = weights(rng, d), -ndtri([p * share, p])
    parts = Integral(lambda z: (z @ a)[:, np.newaxis] > cuts, normals(d))
    exact = ratio(ndtr(-cuts))
    return Case(FunctionOfIntegrals(parts, ratio), exact, log_uniform(rng, 3e-3, 0.3))


@family
def complex_values(rng: Generator) -> Case:
    terms, d, atol = two_terms(rng)
    phase = np.exp(2j * np.pi * rng.random()) if rng.integers(2) else 1
    mixing = phase * np.array([1, 1j * rng.choice([0, log_uniform(rng, 1e-3, 1), 1])])
    mean = complex(*rng.normal(size=2))
    return Case(Integral(lambda u: terms(u) @ mixing + mean, d), mean, atol)


def regression(rng: Generator) -> tuple[Callable, int, float, np.ndarray]:
    """Return a linear model's log likelihood, dimension, log evidence and posterior mean."""
    d, n = dimension(rng, 1, 6), dimension(rng, 1, 30)
    design = rng.normal(size=(n, d)) * log_uniform(rng, 0.1, 2)
    y = design @ rng.normal(size=d) + rng.normal(size=n)
    gram, moment, offset = design.T @ design, design.T @ y, rng.uniform(-1e5, 1e5)

    def log_likelihood(z: np.ndarray) -> np.ndarray:
        squares = y @ y - 2 * z @ moment + (z @ gram * z).sum(axis=1)
        return offset - (squares + n * np.log(2 * np.pi)) / 2

    evidence = stats.multivariate_normal(cov=np.eye(n) + design @ design.T).logpdf(y)
    return (
        log_likelihood,
        d,
        offset + evidence,
        np.linalg.solve(np.eye(d) + gram, moment),
    )


@family
def log_evidences(rng: Generator) -> Case:
    f, d, exact, _ = regression(rng)
    return Case(Integral(f, normals(d), log=True), exact, log_uniform(rng, 2e-3, 0.5))


@family
def posterior_means(rng: Generator) -> Case:
    f, d, _, mean = regression(rng)
    a = weights(rng, d)
    problem = PosteriorMean(f, normals(d), lambda z: z @ a)
    return Case(problem, mean @ a, log_uniform(rng, 2e-3, 0.3))


def one_factor(
    loadings: np.ndarray,
    lower: Any,
    upper: Any,
    df: float | None = None,
    complement: bool = False,
) -> tuple[np.ndarray, float]:
    """Return a covariance and a box's probability, by quadrature over factor and radius."""
    z, rest = np.linspace(-14, 14, 561), np.sqrt(1 - loadings**2)
    radii = masses = np.ones(1)
    if df:
        radii = np.exp(np.linspace(-3 - 40 / df, 3, 500))
        masses = stats.chi.pdf(radii * df**0.5, df) * radii
    values = []
    for radius in radii:
        a, b = ((x * radius - np.outer(z, loadings)) / rest for x in (lower, upper))
        inside = ndtr(np.minimum(b, -a)) - ndtr(np.minimum(a, -b))
        value = inside.prod(axis=1)
        if complement:  # by the first limit that is broken
            before = np.c_[np.ones(len(z)), inside[:, :-1]].cumprod(axis=1)
            value = (before * (ndtr(a) + ndtr(-b))).sum(axis=1)
        values.append(np.trapezoid(value * stats.norm.pdf(z), z))
    cov = np.outer(loadings, loadings) + np.diag(rest**2)
    return cov, float(masses @ values / masses.sum())


@family
def normal_and_t_boxes(rng: Generator) -> Case:
    """Draw a far tail or an adjusted p-value, in logs or not."""
    d, complement, log = dimension(rng, 2, 20), *rng.integers(2, size=2).astype(bool)
    loadings = rng.uniform(rng.choice([-0.9, 0]) if complement else 0, 0.9, d)
    df = log_uniform(rng, 2, 50) if rng.integers(3) else None
    limits = rng.uniform(0.8, 1.2, d) * rng.uniform(1, 6 if complement or df else 3)
    lower, upper = -np.inf, -limits
    if complement:
        lower, upper = -limits if rng.integers(2) else -np.inf, limits
    cov, exact = one_factor(loadings, lower, upper, df, complement)
    problem = NormalProbability(
        cov, lower, upper, df=df, complement=complement, log=log
    )
    share = log_uniform(rng, 1e-3, 1e-1)
    return Case(problem, *((np.log(exact), share) if log else (exact, share * exact)))


def multilevel_moments(rng: Generator) -> Case:
    """Draw a function of the first two moments of Euler's approximations of exp(a @ u)."""
    a = weights(rng, dimension(rng, 1, 6)) * rng.uniform(0.3, 1.2)

    def moments(level: int, u: np.ndarray) -> list[np.ndarray]:
        ys = ((1 + u @ a / n) ** n for n in (2.0**level, 2.0 ** (level - 1)))
        return [np.column_stack([y, y * y]) for y in ys]

    means = np.array([np.prod(np.expm1(k * a) / (k * a)) for k in (1, 2)])
    function, size = [
        (ratio, ratio(means)),
        (lambda m: m[1] - m[0] ** 2, means[1] - means[0] ** 2),
        (lambda m: (m[0] - means[0]) ** 2, 1e-2),
    ][rng.integers(3)]
    problem = FunctionOfIntegrals(MultilevelIntegral(moments, len(a)), function)
    return Case(problem, function(means), size * log_uniform(rng, 3e-3, 0.1))
