"""The speed of the samplers, beside SciPy's and QMCPy's."""

from collections.abc import Iterator
from functools import partial

import qmcpy
from _common import Table, best_times
from scipy.stats import qmc

from qmcest.samplers import IID, Faure, Halton, Lattice, Sobol, Stratified

N, D = 2**14, 32

PEERS = {
    "SciPy Sobol": lambda: qmc.Sobol(D, rng=0).random(N),
    "SciPy Halton": lambda: qmc.Halton(D, rng=0).random(N),
    "SciPy LatinHypercube": lambda: qmc.LatinHypercube(D, rng=0).random(N),
    "QMCPy Faure": lambda: qmcpy.Faure(D, seed=0).gen_samples(N, warn=False),
    "QMCPy Lattice": lambda: qmcpy.Lattice(D, seed=0).gen_samples(N),
    "QMCPy IIDStdUniform": lambda: qmcpy.IIDStdUniform(D, seed=0).gen_samples(N),
}
PAIRS = [
    (Sobol(), "SciPy Sobol"),
    (Sobol("owen"), "SciPy Sobol"),
    (Halton(), "SciPy Halton"),
    (Faure(), "QMCPy Faure"),
    (Faure(randomize="owen"), "QMCPy Faure"),
    (Lattice(), "QMCPy Lattice"),
    (IID(), "QMCPy IIDStdUniform"),
    (Stratified(), "SciPy LatinHypercube"),
]


def tables() -> Iterator[Table]:
    rows = []
    for sampler, peer in PAIRS:
        draw = partial(sampler.sample, N, D, random_state=0)
        ours, theirs = (1e9 * t / (N * D) for t in best_times(draw, PEERS[peer]))
        figures = f"{ours:.2f}", peer, f"{theirs:.1f}", f"{theirs / ours:.1f}"
        rows.append([f"``{sampler}``", *figures])
    # An engine can be reset, so a user need not pay for SciPy's constructor each time.
    engine, n = qmc.Sobol(D, rng=0), 2**18
    calls = (
        partial(Sobol().sample, n, D, random_state=0),
        lambda: engine.reset().random(n),
    )
    ours, theirs = (1e9 * t / (n * D) for t in best_times(*calls))
    figures = (
        f"{ours:.2f}",
        "SciPy Sobol, reset",
        f"{theirs:.1f}",
        f"{theirs / ours:.1f}",
    )
    rows.append(["``Sobol()``, 2^18 points", *figures])
    yield Table(
        "Speed of the samplers",
        "Nanoseconds per coordinate for 2^14 randomized points in 32 dimensions, on one "
        "thread, with the set-up and the allocation of a C-ordered result. Each peer has its "
        "default randomization, which for SciPy's Sobol' points is the linear scramble. "
        "Those have 30 bits against 52 here, and SciPy has no nested scramble. A Latin "
        "hypercube is only the nearest thing that SciPy has to a stratified grid. The last "
        "row reuses SciPy's engine, which saves its constructor.",
        ["sampler", "ns", "peer", "peer ns", "speed-up"],
        rows,
    )
