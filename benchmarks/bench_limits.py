"""The integrands on which a fit can still be wrong with confidence."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from _common import Table
from scipy.special import gamma

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.measures import Box
from qmcest.problems import SobolG

SEEDS = 400
EXP = np.e - 1

CASES = [
    (
        "A rare event or a narrow peak that no point hits, beside something that varies: "
        "``exp(x) + 10 * (x + y < 0.02)`` to 1e-3",
        partial(AdaptiveCVCubature, 1e-3),
        Integral(
            lambda x: np.exp(x[:, 0]) + 10 * (x.sum(axis=1) < 0.02), 2, exact=EXP + 2e-3
        ),
        "Integrate the rare part on its own, or raise ``min_samples`` until ten points "
        "would hit it.",
    ),
    (
        "A small jump within 0.2% of a face: ``exp(y) + 0.2 * (x < 0.00104)``, replicated",
        ReplicatedRQMCCV,
        Integral(
            lambda x: np.exp(x[:, 1]) + 0.2 * (x[:, 0] < 0.00104),
            2,
            exact=EXP + 2.08e-4,
        ),
        "Split the domain at the jump.",
    ),
    (
        "A tail just below the limit: Watson's integral, whose k is 2/3, replicated",
        ReplicatedRQMCCV,
        Integral(
            lambda x: 1 / (1 - np.cos(x).prod(axis=1)),
            Box([0] * 3, np.pi),
            exact=gamma(0.25) ** 4 / 4,
        ),
        "Change variables, or take the pole off with a control.",
    ),
    (
        "A linear scramble with one large alias: ``SobolG(0, 6)`` to 0.005",
        partial(AdaptiveCVCubature, 5e-3),
        SobolG(0, 6),
        'Use ``Sobol("owen")`` or a lattice.',
    ),
    (
        "A small region that lines up with a lattice: ``sum(x) < 1/4`` in 3 dimensions",
        partial(AdaptiveCVCubature, 1e-3, sampler="lattice"),
        Integral(lambda x: x.sum(axis=1) < 0.25, 3, exact=1 / 384),
        "Use Sobol' points for rare events.",
    ),
    (
        "A wave that is constant on a lattice: ``exp(x) + cos(2048 pi x)``",
        partial(AdaptiveCVCubature, 1e-3, sampler="lattice"),
        Integral(
            lambda x: np.exp(x[:, 0]) + np.cos(2048 * np.pi * x[:, 0]), 1, exact=EXP
        ),
        "Use ``ReplicatedRQMCCV``, whose replicates each see the wave differently.",
    ),
    (
        'One replicate with ``coef="internal"``, whose blocks share an error: ``exp(x)``',
        partial(ReplicatedRQMCCV, n_replicates=1, coef="internal"),
        Integral(lambda x: np.exp(x[:, 0]), 1, exact=EXP),
        'Use ``Sobol("owen")``, or more replicates.',
    ),
]


def tables() -> Iterator[Table]:
    rows = []
    for case, make, problem, remedy in CASES:
        with warnings.catch_warnings(action="ignore"):
            fits = [make(random_state=seed).fit(problem) for seed in range(SEEDS)]
        misses = [
            fit.converged_ and abs(fit.integral_ - problem.exact) > fit.error_
            for fit in fits
        ]
        rows.append([case, f"{np.mean(misses):.1%}", remedy])
    yield Table(
        "Known blind spots",
        f"{SEEDS} seeds each.",
        ["case", "misses", "what to do"],
        rows,
    )
