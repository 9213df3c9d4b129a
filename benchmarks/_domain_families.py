"""Families of random integrands on infinite and curved domains, and on dependent inputs."""

import numpy as np
from _families import Term, dimension, family, log_uniform, weights
from numpy.random import Generator
from scipy import special, stats

from qmcest.measures import Ball, Box, Copula, Region, Simplex, Sphere, StudentT


def infinite_side(rng: Generator) -> Term:
    """Draw a function of one variable, with its limits as the domain."""
    form, s = rng.integers(6), log_uniform(rng, 0.4, 3)
    c, p = rng.normal(), rng.uniform(1.6, 5)
    line = (-np.inf, np.inf)
    if form == 0:
        return Term(lambda x: np.exp(-(((x - c) / s) ** 2)), line, s * np.pi**0.5)
    if form == 1:
        mean = s * special.beta(0.5, (p - 1) / 2)
        return Term(lambda x: (1 + ((x - c) / s) ** 2) ** (-p / 2), line, mean)
    if form == 2:
        mean = s * np.pi**0.5 * np.exp(-((s * c) ** 2) / 4)
        return Term(lambda x: np.cos(c * x) * np.exp(-((x / s) ** 2)), line, mean)
    if form == 3:
        mean = s ** (p - 0.6) * special.gamma(p - 0.6)
        return Term(lambda x: x ** (p - 1.6) * np.exp(-x / s), (0, np.inf), mean)
    if form == 4:
        return Term(lambda x: (s + x - c) ** -p, (c, np.inf), s ** (1 - p) / (p - 1))
    mean = s * (2 * np.pi) ** 0.5 * special.ndtr(c / s)
    return Term(lambda x: np.exp(-((x / s) ** 2) / 2), (-np.inf, c), mean)


@family(1e-3, 2e-2)
def infinite_boxes(rng: Generator) -> Term:
    sides = [infinite_side(rng) for _ in range(dimension(rng, 1, 4))]
    return Term(
        lambda x: np.prod([side.f(x[:, j]) for j, side in enumerate(sides)], axis=0),
        Box(*np.transpose([side.domain for side in sides])),
        np.prod([side.mean for side in sides]),
    )


@family(1e-3, 1e-1, ordinary=False)
def far_bumps(rng: Generator) -> Term:
    d, s = dimension(rng, 1, 3), log_uniform(rng, 0.1, 10)
    c = rng.choice([-1, 1], d) * weights(rng, d) * log_uniform(rng, 3, 1e4 ** (1 / d))
    domain = Box(np.full(d, -np.inf), np.inf)
    if rng.integers(3):
        mean = (s * np.pi**0.5) ** d
        return Term(lambda x: np.exp(-(((x - c) / s) ** 2).sum(axis=1)), domain, mean)
    mean = (s * np.pi) ** d
    return Term(lambda x: 1 / (1 + ((x - c) / s) ** 2).prod(axis=1), domain, mean)


@family(3e-3, 1e-1, ordinary=False)
def slow_tails(rng: Generator) -> Term:
    d, p, s = dimension(rng, 1, 3), rng.uniform(0.05, 0.8), log_uniform(rng, 0.01, 100)
    if rng.integers(2):
        domain, mean = Box(np.zeros(d), np.inf), (s / p) ** d
        return Term(lambda x: (1 + x / s).prod(axis=1) ** -(1 + p), domain, mean)
    mean = (s * np.pi**0.5) ** d * special.gamma(p / 2) / special.gamma((d + p) / 2)
    return Term(
        lambda x: (1 + ((x / s) ** 2).sum(axis=1)) ** (-(d + p) / 2),
        Box(np.full(d, -np.inf), np.inf),
        mean,
    )


@family(3e-4, 1e-2)
def regions(rng: Generator) -> Term:
    d, form = dimension(rng, 2, 5), rng.integers(4)
    a, b = rng.uniform(0.3, 2, d), rng.uniform(0.5, 2)
    if form == 0:  # each coordinate is below the one before
        limits = [(0, b)] + [(0, lambda x: x[:, -1])] * (d - 1)
        mean = b ** (a + 1).sum() / np.cumsum(a[::-1] + 1).prod()
        return Term(lambda x: (x**a).prod(axis=1), Region(limits), mean)
    if form == 1:  # and here above it, without end
        limits = [(0, np.inf)] + [(lambda x: x[:, -1], np.inf)] * (d - 1)
        mean = 1 / np.cumsum(a[::-1] / d).prod()
        return Term(lambda x: np.exp(-x @ a / d), Region(limits), mean)
    if form == 2:  # the limits cross at 1
        limits = [(0, 1 + b), (lambda x: x[:, 0] ** (1 + a[0]), lambda x: x[:, 0])]
        mean = 1 / (a[1] + 2) - 1 / (a[1] + a[0] + 2)
        return Term(lambda x: x[:, 0] ** a[1], Region(limits), mean)

    def half_chord(x: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(1 - (x * x).sum(axis=1), 0))

    limits = [(-1, 1)] + [(lambda x: -half_chord(x), half_chord)] * (d - 1)
    return plane_wave(rng, d, solid=True)._replace(domain=Region(limits))


@family(3e-4, 1e-2)
def simplices(rng: Generator) -> Term:
    d, form = dimension(rng, 1, 16), rng.integers(3)
    a, volume = weights(rng, d) * rng.uniform(0.5, 3), 1 / special.factorial(d)
    if form == 0:  # Dirichlet's integral
        mean = special.gamma(a + 1).prod() / special.gamma(d + 1 + a.sum())
        return Term(lambda x: (x**a).prod(axis=1), Simplex(d), mean)
    if form == 1:  # Feynman's
        mean = volume / (1 + a).prod()
        return Term(lambda x: (1 + x @ a) ** -(d + 1.0), Simplex(d), mean)
    mean = volume * special.hyp1f1(d, d + 1, a[0])
    return Term(lambda x: np.exp(a[0] * x.sum(axis=1)), Simplex(d), mean)


def plane_wave(rng: Generator, d: int, solid: bool) -> Term:
    """Draw a function of one direction, on the ball or on the sphere."""
    size = 2 * np.pi ** (d / 2) / special.gamma(d / 2) / (d if solid else 1)
    # A coordinate in the ball is distributed as one on the sphere of two more dimensions.
    domain, m = (Ball(d), d + 2) if solid else (Sphere(d), d)
    k, b, form = rng.uniform(0.3, 1.2) * m**0.5, rng.normal(), rng.integers(3)
    a = k * rng.choice([-1, 1], d) * rng.permutation(weights(rng, d))
    if form == 0:
        mean = special.hyp0f1(m / 2, k * k / 4)
        return Term(lambda x: np.exp(x @ a), domain, size * mean)
    if form == 1:
        mean = np.cos(b) * special.hyp0f1(m / 2, -k * k / 4)
        return Term(lambda x: np.cos(b + x @ a), domain, size * mean)
    mean = k * special.gamma(m / 2) / special.gamma((m + 1) / 2) / np.pi**0.5
    return Term(lambda x: np.abs(x @ a), domain, size * mean)


@family(5e-4, 1e-2)
def balls(rng: Generator) -> Term:
    return plane_wave(rng, dimension(rng, 1, 16), solid=True)


@family(5e-4, 1e-2)
def spheres(rng: Generator) -> Term:
    return plane_wave(rng, dimension(rng, 2, 16), solid=False)


def correlations(rng: Generator, d: int) -> np.ndarray:
    """Draw a correlation matrix, which is sometimes singular."""
    root = rng.normal(size=(d, max(d + rng.integers(-1, 4), 2)))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


@family(2e-3, 2e-2)
def student_inputs(rng: Generator) -> Term:
    d, form, df = dimension(rng, 1, 12), rng.integers(3), log_uniform(rng, 1, 30)
    centre, shape, a = rng.normal(size=d), correlations(rng, d), weights(rng, d)
    a /= np.sqrt(a @ shape @ a)  # so that (x - centre) @ a is a standard t
    b, k = rng.uniform(-1.2, 1.2), rng.uniform(0.3, 1.2)
    if form == 0:
        domain, mean = StudentT(centre, shape, df), special.stdtr(df, b)
        return Term(lambda x: 1.0 * ((x - centre) @ a < b), domain, mean)
    if form == 1:  # the characteristic function
        r, v = k * df**0.5, df / 2
        mean = 2 * (r / 2) ** v * special.kv(v, r) / special.gamma(v)
        domain = StudentT(centre, shape, df)
        return Term(lambda x: np.cos(k * (x - centre) @ a), domain, mean)
    df += 3
    mean = (df + b * b) / (df - 1) * stats.t.pdf(b, df) - b * stats.t.sf(b, df)
    domain = StudentT(centre, shape, df)
    return Term(lambda x: np.maximum((x - centre) @ a - b, 0), domain, mean)


@family(3e-3, 3e-2)
def copulas(rng: Generator) -> Term:
    d, form = dimension(rng, 2, 6), rng.integers(3)
    matrix, a = correlations(rng, d), weights(rng, d)
    if form == 0:  # a product of lognormals
        s = a * rng.uniform(0.2, 0.6)
        domain = Copula([stats.lognorm(each) for each in s], matrix)
        return Term(lambda x: x.prod(axis=1), domain, np.exp(s @ matrix @ s / 2))
    df = log_uniform(rng, 2, 20) if rng.integers(2) else None
    choices = [stats.expon(), stats.weibull_min(2), stats.uniform(), stats.logistic()]
    if form == 1:  # Sheppard's orthant probability holds for every elliptical law
        laws = [choices[k] for k in rng.integers(4, size=d)]
        medians, r = [laws[0].median(), laws[1].median()], 0.9 * matrix[0, 1]
        domain = Copula(laws, 0.9 * matrix + 0.1 * np.eye(d), df)
        mean = 1 / 4 + np.arcsin(r) / (2 * np.pi)
        return Term(lambda x: 1.0 * (x[:, :2] > medians).all(axis=1), domain, mean)
    choices.append(stats.randint(0, rng.integers(2, 11)))
    laws = [choices[k] for k in rng.integers(5, size=d)]
    mean = a @ [law.mean() for law in laws]
    return Term(lambda x: x @ a, Copula(laws, matrix, df), mean)
