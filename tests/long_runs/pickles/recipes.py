"""What the stored fixtures were made from. They name the functions here.

Add to this file, and change nothing in it.
"""

from functools import partial

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    AutoCubature,
    FunctionOfIntegrals,
    Integral,
    MLQMCEstimator,
    MultilevelIntegral,
    PosteriorMean,
    ReplicatedRQMCCV,
    ThresholdIntegral,
    diagnostics,
    finance,
    measures,
    preprocessing,
    problems,
    samplers,
)


def wave(x):
    return np.cos(x.sum(axis=1) / 4)


def pair(x):
    return np.column_stack([wave(x), x[:, 0] ** 5])


def one_point(x):
    return np.cos(x.sum() / 4)


def square(x):
    return x[:, 0] ** 2


def bowl(x):
    return x[:, 0] + 0.1 * x[:, 1] ** 2 - 0.5


def euler(level, u):
    a, n = u[:, 0], 2**level
    return (1 + a / n) ** n, (1 + 2 * a / n) ** (n / 2)


def drift(s, t):
    return 0.05 * s


def diffusion(s, t):
    return 0.2 * s


def rising(s, t):
    return (0.2 if t < 0.375 else 0.22) * s


def all_samplers():
    net = samplers.DigitalNet([[1 << 15 - k for k in range(16)], list(range(1, 17))])
    return {
        "sobol": samplers.Sobol(),
        "owen": samplers.Sobol("owen"),
        "digital_shift": samplers.Sobol("digital_shift"),
        "shifted": samplers.Sobol("shift"),
        "lattice": samplers.Lattice(),
        "own_lattice": samplers.Lattice([1, 27], n_points=64),
        "halton": samplers.Halton(),
        "faure": samplers.Faure(),
        "iid": samplers.IID(),
        "stratified": samplers.Stratified(),
        "padded": samplers.Padded(samplers.Sobol(), 1),
        "net": net,
        "scipy": samplers.ScipySampler(stats.qmc.Sobol),
    }


def all_measures():
    times = [0.25, 0.5, 0.75, 1]
    return {
        "box": measures.Box([0, -1], [2, 3]),
        "gaussian": measures.Gaussian([1, 2], [[1, 0.5], [0.5, 2]]),
        "independent": measures.Gaussian([1, 2], [1, 2]),
        "marginals": measures.Marginals([stats.expon(), stats.uniform(0, 3)]),
    } | {
        name: measures.BrownianMotion(times, name)
        for name in ("pca", "bridge", "cholesky", "hybrid_pca")
    }


def all_problems():
    model = finance.BlackScholes(100, 0.05, 0.2, 0.01)
    sde = finance.SDE(100, drift, diffusion, rate=0.05)
    normal, cov = measures.Gaussian([0, 0], 1), 0.5 + 0.5 * np.eye(3)
    basket = ([model, model], [0.5, 0.5], 0.3, 100, 1)
    return {
        "integral": Integral(wave, 2),
        "outputs": Integral(pair, 2, controls=[square], control_means=[1 / 3]),
        "pointwise": Integral(one_point, measures.Box(0, [1, 2]), vectorized=False),
        "expectation": Integral(wave, normal, controls=square, control_means=1),
        "threshold": ThresholdIntegral(wave, bowl, normal),
        "genz": problems.Genz("gaussian", 3),
        "keister": problems.Keister(3),
        "sobol_g": problems.SobolG("linear", 3),
        "product": problems.LinearProduct(3, 0.5),
        "orthant": problems.NormalProbability(cov, -np.inf, 0),
        "tail": problems.NormalProbability(cov, -np.inf, -3),
        "bulk": problems.NormalProbability(cov, -3, 3),
        "european": finance.EuropeanOption(model, 100, 1, n_steps=2),
        "digital": finance.DigitalOption(model, 100, 1, times=[0.3, 1], kind="put"),
        "asian": finance.AsianOption(model, 100, 1, n_steps=4),
        "barrier": finance.BarrierOption(model, 100, 1, 115, n_steps=4),
        "lookback": finance.LookbackOption(model, 1, n_steps=4),
        "basket": finance.BasketOption(*basket, n_steps=1),
        "stepped": finance.AsianOption(sde, 100, 1, n_steps=4),
        "ratchet": finance.RatchetOption(model, 1, 4),
        "mortgage": finance.MortgageBackedSecurity(n_steps=6),
    }


def all_multilevel_problems():
    model = finance.BlackScholes(1, 0.05, 0.2)
    return {
        "levels": MultilevelIntegral(euler, 1),
        "european": finance.EuropeanOption(model, 1, 1),
        "digital": finance.DigitalOption(model, 1, 1),
        "asian": finance.AsianOption(model, 1, 1),
        "geometric": finance.AsianOption(model, 1, 1, average="geometric"),
        "barrier": finance.BarrierOption(model, 1, 1, 0.85, knock="down-and-out"),
        "lookback": finance.LookbackOption(model, 1),
        "basket": finance.BasketOption([model, model], [0.5, 0.5], 0.3, 1, 1),
        "sde": finance.EuropeanOption(finance.SDE(1, drift, diffusion), 1, 1),
        "dated_sde": finance.EuropeanOption(finance.SDE(1, drift, rising), 1, 1),
    }


def all_fits():
    """Return (estimator or pipeline, problem) by name."""

    def adaptive(**options):
        return AdaptiveCVCubature(rtol=0.03, min_samples=256, random_state=0, **options)

    def replicated(**options):
        return ReplicatedRQMCCV(rtol=0.03, n_points=32, random_state=0, **options)

    single = all_problems()
    fits = {name: (adaptive(), problem) for name, problem in single.items()}
    fits |= {
        f"multilevel_{name}": (MLQMCEstimator(3e-3, random_state=0), problem)
        for name, problem in all_multilevel_problems().items()
    }
    fits |= {
        "cone": (adaptive(error_bound="cone"), single["integral"]),
        "replicated_lattice": (replicated(sampler="lattice"), single["integral"]),
        "replicated_outputs": (replicated(coef="pooled"), single["outputs"]),
        "replicated_bulk": (replicated(), single["bulk"]),
        "fixed_design": (ReplicatedRQMCCV(random_state=0), single["barrier"]),
    }
    pre, rotate = preprocessing.Preintegration, preprocessing.ActiveSubspace
    mirror, fold = preprocessing.Antithetic, preprocessing.Periodization
    pipelines = {
        "antithetic": ([mirror()], "outputs"),
        "antithetic_bulk": ([mirror()], "bulk"),
        "tent": ([fold()], "expectation"),
        "polynomial": ([fold("polynomial")], "integral"),
        "sine": ([fold("sine")], "integral"),
        "rotated": ([rotate()], "asian"),
        "preintegrated_asian": ([pre()], "asian"),
        "preintegrated_barrier": ([pre()], "barrier"),
        "preintegrated_threshold": ([pre()], "threshold"),
        "all_steps": ([rotate(), pre(), mirror(), fold()], "asian"),
    }
    return fits | {
        f"pipeline_{name}": (make_pipeline(*steps, adaptive()), single[problem])
        for name, (steps, problem) in pipelines.items()
    }


def spike(x):
    return np.exp(-300 * ((x - 0.4) ** 2).sum(axis=1))


def fits_since_format_2():
    """Return what `all_fits` does, for the kinds that format 1 did not have."""
    peak, seed = Integral(spike, 4), {"random_state": 0}
    auto = partial(AutoCubature, rtol=0.01, **seed)
    last = partial(AdaptiveCVCubature, rtol=0.01, **seed)
    fold = preprocessing.Periodization("polynomial", 4)
    proposal = preprocessing.ImportanceSampling(**seed)
    return {
        "auto": (auto(), Integral(wave, 2)),
        "auto_peak": (auto(), peak),
        "auto_levels": (auto(), all_multilevel_problems()["asian"]),
        "importance": (make_pipeline(proposal, last()), peak),
        "order": (make_pipeline(fold, last()), Integral(wave, 2)),
    } | {name: (auto(), X) for name, X in contracts_since_format_2().items()}


def best_of(prices):
    return prices[:, -1].max(axis=1)


def contracts_since_format_2():
    curve = finance.Curve([0.4, 1], [0.1, 0.3])
    plain = finance.BlackScholes(100, 0.05, curve)
    heston = finance.Heston(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7)
    merton = finance.Merton(100, 0.05, 0.2, 1, -0.1, 0.2)
    out = {"knock": "down-and-out", "rebate": 2}
    return {
        "curve": finance.AsianOption(plain, 100, 1, n_steps=3, past_fixings=[90]),
        "book": finance.Book(
            [finance.AsianOption(plain, 100, t, n_steps=2) for t in (1, 2)]
        ),
        "greeks": finance.Greeks(
            finance.BarrierOption(plain, 100, 1, 90, n_steps=3, **out)
        ),
        "level_greeks": finance.Greeks(finance.EuropeanOption(heston, 100, 1)),
        "heston": finance.BarrierOption(heston, 100, 1, 90, **out),
        "rough_heston": finance.EuropeanOption(heston.replace(xi=1), 100, 1),
        "merton": finance.LookbackOption(merton, 1, strike=100, n_steps=3),
        "path": finance.PathOption(
            finance.Correlated([plain, merton], 0.5), best_of, [1]
        ),
    }


def all_results():
    product, seed = problems.SobolG("linear", 3), {"random_state": 0}
    levels = MultilevelIntegral(euler, 1)
    return {
        "comparison": diagnostics.compare_samplers(
            product, ["sobol", "iid"], [16, 64], n_replicates=4, **seed
        ),
        "indices": diagnostics.sobol_indices(product, n_points=256, **seed),
        "dimension": diagnostics.effective_dimension(product, n_points=256, **seed),
        "levels": diagnostics.check_levels(levels, 3, **seed),
    }


def fixed_rule(problem):
    """Return the value of a problem on points that never change."""
    inner = problem
    while hasattr(inner, "problem"):
        inner = inner.problem
    continuous = getattr(inner, "times", 0) is None and inner.n_steps is None
    if continuous or isinstance(inner, MultilevelIntegral):
        return diagnostics.check_levels(problem, 3, n_points=8, random_state=0).mean
    zero = np.zeros(2) if getattr(inner, "f", None) is pair else 0.0
    result = diagnostics.compare_samplers(
        problem, ["sobol"], 32, n_replicates=2, exact=zero, random_state=0
    )
    return result.rmse["sobol"]


def turning(x):
    return np.exp(1j * x.sum(axis=1))


def falling(x):
    return -(x**2).sum(axis=1)


def bell(x):
    return np.exp(falling(x))


def problems_since_format_2():
    """Return single-level problems of the kinds that format 1 did not have."""
    normal, correlation = measures.Gaussian([0, 1], 1), [[1, 0.5], [0.5, 1]]
    domains = {
        "infinite": measures.Box([0, -np.inf], np.inf),
        "region": measures.Region([(0, 1), (0, square)]),
        "simplex": measures.Simplex(3),
        "ball": measures.Ball(3),
        "student": measures.StudentT([0, 1], correlation, 5),
        "copula": measures.Copula([stats.expon(), stats.norm()], correlation, 5),
    }
    contracts = contracts_since_format_2()
    return {name: Integral(bell, each) for name, each in domains.items()} | {
        "sphere": Integral(wave, measures.Sphere(3)),
        "complex": Integral(turning, 2),
        "log": Integral(falling, normal, log=True),
        "function": FunctionOfIntegrals(Integral(pair, 2), np.prod),
        "posterior": PosteriorMean(falling, normal),
        "t_box": problems.NormalProbability(correlation, -1, 2, df=4, complement=True),
        "book": contracts["book"],
        "greeks": contracts["greeks"],
    }


def checkpointed(path):
    """Return each estimator with a checkpoint, and its problem."""
    shared, single = {"checkpoint": path, "random_state": 0}, Integral(wave, 2)
    return {
        "adaptive": (AdaptiveCVCubature(1e-3, **shared), single),
        "replicated": (ReplicatedRQMCCV(1e-3, n_points=64, **shared), single),
        "multilevel": (MLQMCEstimator(1e-2, **shared), MultilevelIntegral(euler, 1)),
        "auto": (AutoCubature(1e-3, **shared), single),
    }
