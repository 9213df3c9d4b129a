"""Coverage of ReplicatedRQMCCV, and the examples of Hickernell, Lemieux and Owen."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from _common import Table
from _integrands import HLO, HLO_ASIAN, exp_sum
from scipy.special import ndtri

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.finance import AsianOption
from qmcest.measures import BrownianMotion
from qmcest.samplers import Faure, Sobol, Stratified

SEEDS = 1000
N_POINTS = 256


def radius(x: np.ndarray) -> np.ndarray:
    return (x * x).sum(axis=1)


def ball(x: np.ndarray) -> np.ndarray:
    return radius(x) < 1


# Without a control, with one, the value, and a fixed coefficient.
KINDS = {
    "smooth": (
        Integral(exp_sum, 3),
        Integral(exp_sum, 3, controls=lambda x: x.sum(axis=1) ** 2, control_means=2.5),
        (np.e - 1) ** 3,
        [2.5],
    ),
    "kinked": (AsianOption(controls=(), **HLO), AsianOption(**HLO), HLO_ASIAN, [1.0]),
    "jump": (
        Integral(ball, 5),
        Integral(ball, 5, controls=radius, control_means=5 / 3),
        np.pi**2 / 60,
        [-0.3],
    ),
}


def coverage(problem: Any, exact: float, grow: bool, **parameters: Any) -> list[str]:
    """Return the coverage at 95% and 99%, and the larger of the two relative widths."""
    shares, widths = [], []
    for confidence in (0.95, 0.99):
        estimator = ReplicatedRQMCCV(
            n_points=N_POINTS, confidence=confidence, **parameters
        )
        first = estimator.set_params(random_state=SEEDS).fit(problem).error_
        rows = []
        for seed in range(SEEDS):
            atol = first / 2 ** (1 + seed / SEEDS) if grow else None
            estimator.set_params(atol=atol, random_state=seed).fit(problem)
            rows.append((estimator.integral_ - exact, estimator.error_))
        errors, half_widths = np.transpose(rows)
        shares.append(f"{np.mean(np.abs(errors) <= half_widths):.1%}")
        needed = ndtri(0.5 + confidence / 2) * np.sqrt(np.mean(errors**2))
        widths.append(half_widths.mean() / needed)
    return [*shares, f"{max(widths):.2f}"]


def coverage_rows() -> Iterator[list[str]]:
    for kind, (plain, controlled, exact, fixed) in KINDS.items():
        settings = [(plain, "no control", {}), (controlled, "replicates", {})]
        settings += [
            (controlled, rule, {"coef": rule}) for rule in ("pooled", "internal")
        ]
        settings += [(controlled, "fixed", {"coef": fixed})]
        for problem, coef, parameters in settings:
            yield [
                kind,
                coef,
                "mean",
                "fixed",
                *coverage(problem, exact, False, **parameters),
            ]
        for problem, coef, _ in settings[:2]:
            for name in ("median", "trimmed"):
                yield [
                    kind,
                    coef,
                    name,
                    "fixed",
                    *coverage(problem, exact, False, aggregate=name),
                ]
            yield [kind, coef, "mean", "grown", *coverage(problem, exact, True)]
        single = {"coef": "internal", "n_replicates": 1}
        yield [
            kind,
            "internal",
            "mean",
            "1 replicate",
            *coverage(controlled, exact, False, **single),
        ]


def coefficients() -> Table:
    def beta(
        problem: Any, sampler: Any, n_points: int, n_replicates: int = 20_000
    ) -> str:
        estimator = ReplicatedRQMCCV(
            sampler=sampler,
            n_replicates=n_replicates,
            n_points=n_points,
            random_state=0,
        )
        return f"{estimator.fit(problem).coef_[0]:.4f}"

    sawtooth = Integral(
        lambda x: (1 + 2 * np.floor(50 * x) - 50 * x)[:, 0] / 50,
        1,
        controls=lambda x: x,
        control_means=0.5,
    )
    sine = Integral(
        lambda x: np.sin(np.pi * x.sum(axis=1)),
        2,
        controls=lambda x: (s := x.sum(axis=1) - 1) * (s * s - 1),
        control_means=0,
    )
    nested = "Sobol', nested scramble"
    return Table(
        "The best control coefficient",
        "Fitted to 20,000 replicates, beside the limit for many points. On nets, n^3 times "
        "each covariance is linear in log n, so the coefficient nears its limit only like "
        "1 / log n. The last row takes the ratio of those slopes, from 2^5 to 2^11 points.",
        ["example", "points", "fitted", "limit"],
        [
            ["sawtooth", "50 independent", beta(sawtooth, "iid", 50), "0.9992"],
            ["sawtooth", "50 strata", beta(sawtooth, Stratified(), 50), "-1"],
            ["sine", "1,024 independent", beta(sine, "iid", 1024), "2.675"],
            ["sine", "32 x 32 strata", beta(sine, Stratified(), 1024), "2.809"],
            ["sine", f"1,024 {nested}", beta(sine, Sobol("owen"), 1024), "2.546"],
            ["sine", f"{nested}, extrapolated", f"{limit_on_nets(sine):.4f}", "2.546"],
        ],
    )


def limit_on_nets(problem: Integral) -> float:
    both = Integral(lambda x: np.column_stack([problem.f(x), problem.controls(x)]), 2)
    estimator = ReplicatedRQMCCV(
        sampler=Sobol("owen"), n_replicates=40_000, random_state=0
    )
    small, large = (
        n**3 * np.cov(estimator.set_params(n_points=n).fit(both).replicates_.T)
        for n in (2**5, 2**11)
    )
    return (large - small)[0, 1] / (large - small)[1, 1]


def asian_strategies() -> dict[str, tuple[Any, Any]]:
    """Return the five strategies, each as a problem and its fixed coefficients if any."""
    times = np.arange(1, 17) / 16
    names = ["geometric", "arithmetic_forward", "geometric_forward"]

    def option(controls: list[str]) -> AsianOption:
        return AsianOption(construction="cholesky", controls=controls, **HLO)

    # By put-call parity, a call minus its forward is a put.
    def put(average: Any) -> Any:
        return lambda w: (
            np.exp(-0.05)
            * np.maximum(120 - average(np.log(100) + 0.005 * times + 0.3 * w), 0)
        )

    forward = np.exp(-0.05) * (100 * np.exp(0.05 * times).mean() - 120)
    arithmetic = put(lambda logs: np.exp(logs).mean(axis=1))
    parity = Integral(
        lambda w: arithmetic(w) + forward,
        BrownianMotion(times, "cholesky"),
        controls=put(lambda logs: np.exp(logs.mean(axis=1))),
        control_means=AsianOption(average="geometric", kind="put", **HLO).exact,
    )
    return {
        "no control": (option([]), None),
        "geometric call": (option(names[:1]), None),
        "geometric call, A, G": (option(names), None),
        "A, fixed at 1": (option(names[1:2]), [1.0]),
        "that, and geometric call - G": (parity, None),
    }


def asian_table(seeds: int = 100) -> Table:
    designs = [
        ("iid", 5, 17**3, "pooled"),
        (Faure(17), 85, 17**2, "replicates"),
        (Faure(17), 5, 17**3, "pooled"),
    ]
    published = [
        (4.41e-2, 2.05e-2, 3.70e-3),
        (2.99e-3, 2.16e-3, 1.34e-3),
        (2.08e-3, 1.48e-3, 1.04e-3),
        (9.05e-2, 1.69e-2, 2.94e-3),
        (2.81e-3, 1.52e-3, 7.35e-4),
    ]
    rows = []
    for (name, (problem, fixed)), paper in zip(
        asian_strategies().items(), published, strict=True
    ):
        rows.append([name])
        for (sampler, count, n, rule), value in zip(designs, paper, strict=True):
            estimator = ReplicatedRQMCCV(
                sampler=sampler, n_replicates=count, n_points=n, coef=fixed or rule
            )
            values = [
                estimator.set_params(random_state=s).fit_predict(problem)
                for s in range(seeds)
            ]
            rmse = np.sqrt(np.mean((np.array(values) - HLO_ASIAN) ** 2))
            rows[-1].append(f"{rmse:.2e} ({value:.2e})")
    return Table(
        "Control strategies for an Asian call",
        f"True RMSE at 24,565 points over {seeds} seeds (to 7%), with the "
        "estimate of [Hickernell2005]_ in brackets; those of the last column rest on five "
        "replicates, and are too low. The paths "
        "have 16 Cholesky steps, and A and G are the arithmetic and geometric forwards.",
        ["strategy", "Monte Carlo", "Faure, 85 x 17^2", "Faure, 5 x 17^3, pooled"],
        rows,
    )


def tables() -> Iterator[Table]:
    yield coefficients()
    yield asian_table()
    with warnings.catch_warnings(action="ignore"):
        yield Table(
            "Coverage of replicated intervals",
            f"{SEEDS:,} seeds of 16 x {N_POINTS} Sobol' points, on exp(sum x) with "
            "d = 3, a "
            "16-step Asian call and the indicator of a ball in 5. A grown design stops at a "
            "tolerance of a quarter to a half of its first error. The width is the mean "
            "``error_`` over the normal quantile times the true RMSE, at the level "
            "where that is larger. It is wide with one replicate, which must allow for a "
            "jump in full, and where the pooled coefficient leaves a residual with a long "
            "tail.",
            ["integrand", "coef", "aggregate", "design", "at 95%", "at 99%", "width"],
            list(coverage_rows()),
        )
