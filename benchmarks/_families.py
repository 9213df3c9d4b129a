"""Families of random integrands with exact values.

Each draw has a new dimension, weights, thresholds, scale and tolerance. Draws with even
seeds serve to design the error bars, and those with odd seeds to report on them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special, stats
from scipy.special import ndtr, ndtri

from qmcest import Integral
from qmcest.base import Measure
from qmcest.measures import Gaussian
from qmcest.problems import Genz


class Term(NamedTuple):
    """A function of (n, d) points, its domain and its exact mean."""

    f: Callable[[np.ndarray], np.ndarray]
    domain: Any
    mean: float
    control: "Term | None" = None


class Family(NamedTuple):
    draw: Callable[[Generator], Term]
    # The range of the tolerance, as a share of the mean absolute deviation.
    tolerances: tuple[float, float]
    ordinary: bool  # a fit is expected to converge


FAMILIES: dict[str, Family] = {}


def family(tight: float, loose: float, ordinary: bool = True) -> Callable:
    def register(draw: Callable[[Generator], Term]) -> Callable:
        name = draw.__name__.replace("_", " ")
        FAMILIES[name] = Family(draw, (tight, loose), ordinary)
        return draw

    return register


def draw(name: str, seed: int) -> tuple[Integral, float]:
    """Return a problem of a family, with its `exact` value, and an absolute tolerance."""
    rng = np.random.default_rng([seed, *name.encode()])
    term = FAMILIES[name].draw(rng)
    scale = rng.choice([-1, 1]) * log_uniform(rng, 1e-6, 1e6)
    size = abs(term.mean)
    if FAMILIES[name].ordinary:
        points, log_weights = pilot(term.domain, rng)
        values = term.f(points) * np.exp(log_weights)
        size = np.abs(values - term.mean).mean()
    controls = {}
    if term.control:
        controls = {"controls": term.control.f, "control_means": term.control.mean}
    problem = Integral(
        lambda x: scale * term.f(x), term.domain, exact=scale * term.mean, **controls
    )
    return problem, abs(scale) * size * log_uniform(rng, *FAMILIES[name].tolerances)


def pilot(domain: Any, rng: Generator, n: int = 512) -> tuple[np.ndarray, Any]:
    """Return random points of a domain, and their log weights."""
    if isinstance(domain, Gaussian):
        return rng.normal(size=(n, domain.dimension)), 0.0
    if isinstance(domain, Measure):
        return domain.transform(rng.random((n, domain.dimension)))
    return rng.random((n, domain)), 0.0


def log_uniform(rng: Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def dimension(rng: Generator, low: int, high: int) -> int:
    return int(log_uniform(rng, low, high + 1))


def weights(rng: Generator, d: int) -> np.ndarray:
    """Return a positive unit vector whose entries decay at a random rate."""
    w = rng.uniform(0.5, 1, d) * np.arange(1, d + 1) ** -rng.uniform(0, 2)
    return w / np.linalg.norm(w)


def threshold(rng: Generator) -> float:
    """Return a number in (0, 1), often a round one as people write them."""
    return round(rng.uniform(0.02, 0.98), rng.choice([2, 3, 15]))


def normals(d: int) -> Gaussian:
    return Gaussian(np.zeros(d), 1)


def genz(rng: Generator, name: str, d: int, difficulty: float) -> Term:
    a = weights(rng, d)
    a *= difficulty / a.sum()
    u = rng.uniform(0.05, 0.95, d)
    forms = {
        "oscillatory": lambda x: np.cos(2 * np.pi * u[0] + x @ a),
        "product_peak": lambda x: 1 / (1 + (a * (x - u)) ** 2).prod(axis=1),
        "corner_peak": lambda x: (1 + x @ a) ** -(d + 1.0),
        "gaussian": lambda x: np.exp(-((x - u) ** 2) @ (a * a)),
        "continuous": lambda x: np.exp(-np.abs(x - u) @ a),
        "discontinuous": lambda x: (x[:, :2] <= u[:2]).all(axis=1) * np.exp(x @ a),
    }
    return Term(forms[name], d, Genz(name, d, a=a, u=u).exact)


def smooth_on(rng: Generator, d: int) -> Term:
    form = rng.integers(5)
    if form == 0:
        a = weights(rng, d) * rng.uniform(0.3, 3) * rng.choice([-1, 1], d)
        return Term(lambda x: np.exp(x @ a), d, special.exprel(a).prod())
    name = ("oscillatory", "product_peak", "corner_peak", "gaussian")[form - 1]
    return genz(rng, name, d, rng.uniform(0.3, 1) * (9, 7, 1.5, 7)[form - 1])


@family(1e-4, 1e-2)
def smooth(rng: Generator) -> Term:
    return smooth_on(rng, dimension(rng, 1, 12))


@family(3e-4, 1e-2)
def smooth_of_normals(rng: Generator) -> Term:
    d, form, b = dimension(rng, 1, 32), rng.integers(3), rng.normal()
    a = weights(rng, d) * rng.uniform(0.3, 1.2)
    if form == 0:
        return Term(
            lambda z: np.cos(b + z @ a), normals(d), np.cos(b) * np.exp(-a @ a / 2)
        )
    if form == 1:
        return Term(lambda z: ndtr(b + z @ a), normals(d), ndtr(b / np.sqrt(1 + a @ a)))
    return Term(lambda z: (b + z @ a) ** 2, normals(d), b * b + a @ a)


def call(rng: Generator, d: int, depth: float) -> tuple[Term, np.ndarray, float]:
    """Return a call on exp(a z), struck `depth` deviations out, with a and the strike."""
    s = rng.uniform(0.1, 0.6)
    a, strike = s * weights(rng, d), np.exp(s * depth)
    mean = np.exp(s * s / 2) * ndtr(s - depth) - strike * ndtr(-depth)
    return Term(lambda z: np.maximum(np.exp(z @ a) - strike, 0), normals(d), mean), a, s


@family(5e-4, 2e-2)
def kinked(rng: Generator) -> Term:
    d, form = dimension(rng, 1, 16), rng.integers(4)
    if form == 0:
        return genz(rng, "continuous", d, rng.uniform(2, 10))
    if form == 1:
        return call(rng, d, rng.uniform(-1, 1.2))[0]
    if form == 2:
        p = rng.uniform(0.5, 3)
        return Term(lambda x: x.max(axis=1) ** p, d, d / (d + p))
    a = rng.uniform(0, 2) * np.arange(1, d + 1) ** rng.uniform(0.5, 2)
    return Term(lambda x: ((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1), d, 1.0)


@family(4e-3, 5e-2)
def discontinuous(rng: Generator) -> Term:
    d, form = dimension(rng, 2, 10), rng.integers(4)
    if form == 0:
        return genz(rng, "discontinuous", d, rng.uniform(0.5, 4))
    if form == 1:
        a, t = weights(rng, d), rng.uniform(-1.5, 1.5)
        return Term(lambda z: 1.0 * (z @ a > t), normals(d), ndtr(-t))
    if form == 2:
        p = rng.uniform(0.1, 0.9)
        radius = stats.chi2.ppf(p, d)
        return Term(lambda z: 1.0 * ((z * z).sum(axis=1) < radius), normals(d), p)
    upper = np.array([threshold(rng) for _ in range(d)]) ** (1.5 / d)
    return Term(lambda x: 1.0 * (x < upper).all(axis=1), d, upper.prod())


@family(3e-5, 1e-2)
def step_beside_smooth(rng: Generator) -> Term:
    d = dimension(rng, 1, 6)
    base = smooth_on(rng, int(rng.integers(1, min(d, 3) + 1)))
    columns = rng.permutation(d)[: base.domain]
    count = rng.choice([1, 1, 2, 3])
    where = rng.integers(d, size=count)
    edges = np.array([threshold(rng) for _ in where])
    heights = log_uniform(rng, 0.03, 3, count) * rng.choice([-1, 1], count)
    return Term(
        lambda x: base.f(x[:, columns]) + (x[:, where] < edges) @ heights,
        d,
        base.mean + edges @ heights,
    )


@family(5e-4, 2e-2)
def discrete_inputs(rng: Generator) -> Term:
    d, laws = dimension(rng, 1, 6), []
    for _ in range(d):
        p, size = threshold(rng), int(rng.integers(2, 11))
        choices = [
            (stats.bernoulli, p),
            (stats.binom, size, p),
            (stats.randint, 0, size),
        ]
        law, *parameters = [*choices, (stats.poisson, 5 * p)][rng.integers(4)]
        laws.append(law(*parameters))
    k = np.arange(40)
    cdfs = [law.cdf(k) for law in laws]  # SciPy's own quantile functions are slow
    a = weights(rng, d) * rng.uniform(0.1, 0.6) / [law.std() for law in laws]

    def total(x: np.ndarray) -> np.ndarray:
        return sum(a[j] * cdfs[j].searchsorted(x[:, j]) for j in range(d))

    if rng.integers(2):
        return Term(total, d, a @ [law.mean() for law in laws])
    means = [law.pmf(k) @ np.exp(-c * k) for law, c in zip(laws, a, strict=True)]
    return Term(lambda x: np.exp(-total(x)), d, np.prod(means))


@family(3e-4, 1e-2)
def with_a_control(rng: Generator) -> Term:
    d = dimension(rng, 1, 16)
    term, a, s = call(rng, d, rng.uniform(-1, 1))
    if rng.integers(2):
        return term._replace(
            control=Term(lambda z: np.exp(z @ a), d, np.exp(s * s / 2))
        )
    b = rng.choice([-1, 1], d) * weights(rng, d) * rng.uniform(0.3, 1)
    share = log_uniform(rng, 0.01, 0.3) * s
    mean = term.mean + share * np.exp(-b @ b / 2)
    return Term(lambda z: term.f(z) + share * np.cos(z @ b), term.domain, mean, term)


@family(3e-3, 1e-1, ordinary=False)
def peaks(rng: Generator) -> Term:
    d = dimension(rng, 1, 8)
    # A peak fills from a hundredth to a millionth of the cube.
    width = min(log_uniform(rng, 1e-6, 1e-2) ** (1 / d) / 2.5, 0.2)
    centre = rng.uniform(0.2, 0.8, d) if rng.integers(4) else np.full(d, 0.5)
    if rng.integers(3):
        sides = ndtr((1 - centre) / width) - ndtr(-centre / width)
        return Term(
            lambda x: np.exp(-(((x - centre) / width) ** 2).sum(axis=1) / 2),
            d,
            (sides * width * np.sqrt(2 * np.pi)).prod(),
        )
    sides = width * (np.arctan((1 - centre) / width) + np.arctan(centre / width))
    return Term(
        lambda x: 1 / (1 + ((x - centre) / width) ** 2).prod(axis=1), d, sides.prod()
    )


@family(3e-3, 1e-1, ordinary=False)
def singularities(rng: Generator) -> Term:
    d, form, p = dimension(rng, 1, 4), rng.integers(4), rng.uniform(0.1, 0.9)
    if form == 0:
        powers = p * rng.uniform(0.3, 1, d)
        return Term(lambda x: (x**-powers).prod(axis=1), d, 1 / (1 - powers).prod())
    if form == 1:
        t = rng.uniform(0.1, 0.9)
        mean = (t ** (1 - p) + (1 - t) ** (1 - p)) / (1 - p)
        return Term(lambda x: np.abs(x[:, -1] - t) ** -p, d, mean)
    if form == 2:
        return Term(lambda x: x.max(axis=1) ** (-p * d), d, 1 / (1 - p))
    return Term(lambda x: np.log(x[:, 0]) * x[:, 0] ** -p, d, -1 / (1 - p) ** 2)


@family(3e-3, 1e-1, ordinary=False)
def lognormals(rng: Generator) -> Term:
    d, s = dimension(rng, 1, 16), rng.uniform(0.5, 3.5)
    a = s * weights(rng, d)
    if rng.integers(2):
        return Term(lambda z: np.exp(z @ a), normals(d), np.exp(s * s / 2))
    forward = np.exp(s * s / 2)
    mean = forward * (ndtr(s / 2) - ndtr(-s / 2))
    return Term(lambda z: np.maximum(np.exp(z @ a) - forward, 0), normals(d), mean)


@family(1e-2, 3e-1, ordinary=False)
def likelihoods(rng: Generator) -> Term:
    """Draw the evidence of a linear model with standard normal priors."""
    d = dimension(rng, 1, 12)
    n = d + dimension(rng, 1, 60)
    design = rng.normal(size=(n, d)) * log_uniform(rng, 0.2, 4)
    y = design @ rng.normal(size=d) * rng.uniform(0.5, 1.5) + rng.normal(size=n)
    gram, moment = design.T @ design, design.T @ y
    evidence = stats.multivariate_normal(cov=design @ design.T + np.eye(n)).pdf(y)

    def likelihood(z: np.ndarray) -> np.ndarray:
        squares = y @ y - 2 * z @ moment + (z @ gram * z).sum(axis=1)
        return np.exp(-squares / 2) / (2 * np.pi) ** (n / 2)

    return Term(likelihood, normals(d), evidence)


@family(5e-3, 1e-1, ordinary=False)
def long_products(rng: Generator) -> Term:
    d, form = dimension(rng, 5, 40), rng.integers(3)
    # The variance of each factor, for a product whose mean square is 2 to 3,000.
    variance = np.expm1(rng.uniform(0.7, 8) / d)
    if form == 0:
        a = max((3 * variance) ** -0.5 - 1, 0)
        return Term(lambda x: ((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1), d, 1.0)
    if form == 1:
        c = min(np.sqrt(12 * variance), 2)
        return Term(lambda x: (1 + c * (x - 0.5)).prod(axis=1), d, 1.0)
    c = min(np.sqrt(2 * variance), 1)
    return Term(lambda x: (1 + c * np.cos(np.pi * x)).prod(axis=1), d, 1.0)


@family(3e-2, 3, ordinary=False)
def rare_events(rng: Generator) -> Term:
    d, form, p = dimension(rng, 1, 10), rng.integers(4), log_uniform(rng, 3e-6, 1e-2)
    if form == 0:
        a, t = weights(rng, d), -ndtri(p)
        return Term(lambda z: 1.0 * (z @ a > t), normals(d), p)
    if form == 1:
        return call(rng, d, -ndtri(p))[0]
    if form == 2:
        shares = rng.dirichlet(np.full(d, 3))
        return Term(lambda x: 1.0 * (x < p**shares).all(axis=1), d, p)
    d = min(d, 4)
    side = (p * special.factorial(d)) ** (1 / d)
    return Term(lambda x: 1.0 * (x.sum(axis=1) < side), d, p)


@family(1e-4, 1e-2, ordinary=False)
def near_matching_controls(rng: Generator) -> Term:
    """Draw a call that an independent event knocks out, controlled by the plain call."""
    d, p = dimension(rng, 1, 8), log_uniform(rng, 1e-6, 3e-2)
    plain, b, t = call(rng, d, rng.uniform(-1, 1))[0], weights(rng, 2), -ndtri(p)
    control = plain._replace(f=lambda z: plain.f(z[:, :d]))
    return Term(
        lambda z: control.f(z) * (z[:, d:] @ b < t),
        normals(d + 2),
        plain.mean * (1 - p),
        control,
    )
