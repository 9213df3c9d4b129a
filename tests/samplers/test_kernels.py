"""The compiled generators: the same bits everywhere, and safe with any input."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from qmcest._kernels import AVAILABLE, digital, halton, lattice, nested, radix, uniform
from qmcest.estimators._evaluator import Chunk, PointSets
from qmcest.samplers import DigitalNet, Faure, Halton, Lattice, Sobol

# Eight threads make the first use of every table and kernel.
SCRIPT = """
import hashlib
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from qmcest.samplers import *

digital = ["lms", "owen", "digital_shift", "shift", None]
samplers = [
    *map(Sobol, digital),
    *(Faure(randomize=r) for r in digital),
    *map(Halton, ["permutation", "digital_shift", "padic_shift", "shift", None]),
    Halton(None, "rr2"),
    Faure(factors="gf1"),
    DigitalNet([[k + 1, 5, 2, 7, 11, 3, 8, 1] for k in range(7)], 3),
    Lattice(),
    Lattice(range(1, 8), n_points=5003),
    IID(),
    Stratified(),
    Padded(Sobol(), 3),
]
barrier = Barrier(8)

def digest(_):
    barrier.wait()
    points = (s.sample(601, 7, start=4001, random_state=0) for s in samplers)
    data = b"".join(x.astype("<f8").tobytes() for x in points)
    return hashlib.sha256(data).hexdigest()[:16]

with ThreadPoolExecutor(8) as pool:
    print(*set(pool.map(digest, range(8))))
"""
# Stored fits name their points by a seed, so a release must not change this.
DIGEST = "e8237aa84943e481"


@pytest.mark.parametrize("build", AVAILABLE)
def test_every_build_and_thread_gives_the_same_bits(build):
    result = subprocess.run(
        [sys.executable, "-P", "-c", SCRIPT],
        env=os.environ | {"QMCEST_SIMD": build},
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == [DIGEST], result.stderr


def words(*values):
    return np.array(values, dtype=np.uint64)


def test_extreme_digits_stay_inside():
    out, ends = np.empty((2, 1)), words(0, 2**52 - 1)
    digital.fill(np.zeros((2, 1), np.uint64), ends, 0, True, out)
    assert out.ravel().tolist() == [2**-53, 1 - 2**-53]
    lattice.fill_extensible(words(1, 1), ends, 0, True, out)
    assert out.ravel().tolist() == [2**-53, 1 - 2**-53]


@given(cells=st.integers(1, 2**52), index=st.sampled_from([0, 1, -1]))
def test_rounding_never_moves_a_point_out_of_its_cell(cells, index):
    # With this key the grid starts at cell 0.
    key = -0x9E3779B97F4A7C15 % 2**64
    cell = index % cells
    for offset in (2**-53, 1 - 2**-53):
        block = np.full((1, 1), offset)
        uniform.stratify(words(cells), key, cell, block)
        numerator, denominator = block.item().as_integer_ratio()
        assert 0 < numerator < denominator
        assert numerator * cells // denominator == cell


OUT, DIGITS = np.zeros((2, 4)), np.ones((2, 2, 2), np.uint32)
FILLS = [
    lambda out: digital.fill(np.ones((2, 9), np.uint64), words(0, 0), 0, True, out),
    lambda out: halton.fill_halton(words(2, 3), words(1, 1), None, 0, 0, out),
    lambda out: lattice.fill_extensible(words(1, 3), words(0, 0), 0, True, out),
    lambda out: lattice.fill_fixed(words(1, 3), 7, 0, out),
    lambda out: nested.scramble(0, out),
    lambda out: radix.fill_net(DIGITS, 3, "owen", 0, 0, out),
    lambda out: uniform.fill_random(0, 0, out),
    lambda out: uniform.shift(0, out),
    lambda out: uniform.stratify(words(2, 2), 0, 0, out),
]


@pytest.mark.parametrize("fill", FILLS)
def test_unfit_blocks_are_refused(fill):
    fill(np.empty((2, 0)))
    read_only = np.broadcast_to(OUT, OUT.shape)
    for out in (None, read_only, OUT[:, ::2], OUT.astype(np.float32), OUT[0]):
        with pytest.raises((ValueError, TypeError)):
            fill(out)


@pytest.mark.parametrize(
    "call",
    [
        lambda: digital.fill(np.ones((2, 1), np.uint64), words(0, 0), 0, True, OUT),
        lambda: digital.fill(np.ones((1, 9), np.uint64), words(0), 0, True, OUT),
        lambda: halton.fill_halton(words(2), words(1), None, 0, 0, OUT),
        lambda: halton.fill_halton(words(2, 1), words(1, 0), None, 0, 0, OUT),
        lambda: lattice.fill_extensible(words(1), words(0), 0, True, OUT),
        lambda: lattice.fill_extensible(words(1, 1), words(0, 0), 2**64 - 1, True, OUT),
        lambda: lattice.fill_fixed(words(1, 3), 0, 0, OUT),
        lambda: radix.fill_net(DIGITS, 1, None, 0, 0, OUT),
        lambda: radix.fill_net(DIGITS[:1], 3, None, 0, 0, OUT),
        lambda: radix.fill_net(DIGITS, 3, None, 0, 6, OUT),
        lambda: radix.scramble_matrices(np.ones((1, 2, 60), np.uint32), 3, 0),
        lambda: radix.pair_discrepancy(OUT[0], np.arange(1, 5), OUT[1], np.arange(4)),
        lambda: uniform.stratify(words(2, 0), 0, 0, OUT),
        lambda: uniform.stratify(words(2, 2, 2), 0, 0, OUT),
    ],
)
def test_inconsistent_arguments_are_refused(call):
    with pytest.raises(ValueError):
        call()


@given(
    values=st.lists(
        st.integers(0, 20).map(lambda k: 6 * k + 1), min_size=2, max_size=2
    ),
    dtype=st.sampled_from(["i1", "u2", ">i4", "u8", "f4", "f8", object]),
    step=st.sampled_from([1, 2, -1]),
)
def test_parameters_of_any_layout(values, dtype, step):
    array = np.zeros(2 * abs(step), dtype)[::step]
    array[:] = values
    array.flags.writeable = False
    for make in (
        Lattice,
        lambda x: Halton(multipliers=x),
        lambda x: Faure(3, x),
        lambda x: DigitalNet(
            [x, x] if isinstance(x, list) else np.broadcast_to(x, (2, 2))
        ),
    ):
        assert_array_equal(
            make(array).sample(4, 2, random_state=0),
            make(values).sample(4, 2, random_state=0),
        )


@pytest.mark.parametrize("sampler", [Sobol(), DigitalNet([[9, 5, 3, 1, 7, 2, 4]] * 3)])
@given(first=st.integers(0, 99), start=st.integers(0, 60), n=st.integers(1, 68))
def test_replicates_filled_together_are_those_of_their_streams(
    sampler, first, start, n
):
    points, indices = PointSets(sampler, 3, 2**64 - 5), range(start, start + n)
    alone = [
        points.block(Chunk(range(r, r + 1), indices)) for r in range(first, first + 3)
    ]
    assert points.together
    assert np.array_equal(
        points.block(Chunk(range(first, first + 3), indices)), np.hstack(alone)
    )


@pytest.mark.parametrize(
    "sampler", [Sobol(), Sobol(None), Sobol("owen"), Sobol(interlacing=2)]
)
@given(
    start=st.integers(0, 2**52 - 600),
    n=st.integers(0, 600),
    d=st.sampled_from([1, 5, 300]),
)
def test_points_come_in_c_order_with_the_values_of_blocks(sampler, start, n, d):
    points, block = sampler.sample(n, d, start=start, random_state=0), np.empty((d, n))
    sampler._open(d, sampler._key_of(0), 0).fill(block, start)
    assert points.flags.c_contiguous
    assert np.array_equal(points, block.T)
