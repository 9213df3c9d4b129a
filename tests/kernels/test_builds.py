import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import qmcest
from qmcest import _kernels
from qmcest._kernels import digital, paths, spectrum
from qmcest._random import derive_key


def test_show_config_names_the_build_in_use(capsys):
    qmcest.show_config()
    expected = os.environ.get("QMCEST_SIMD") or _kernels.AVAILABLE[-1]
    assert f"kernels: {expected}\n" in capsys.readouterr().out
    assert f"numerics_{expected}" in paths.__file__


def test_an_unknown_build_is_refused_at_import():
    result = subprocess.run(
        [sys.executable, "-P", "-c", "import qmcest"],
        env=os.environ | {"QMCEST_SIMD": "neon"},
        capture_output=True,
        text=True,
    )
    assert "QMCEST_SIMD='neon'" in result.stderr
    assert "baseline" in result.stderr


def test_keys_are_splitmix64_in_python_and_in_c():
    # The generator's first word for seed 0.
    assert derive_key(0, 0) == 0xE220A8397B1DCDAF
    words = np.empty(5, dtype=np.uint64)
    digital.random_digits(words, 2**64 - 3)
    assert words.tolist() == [derive_key(2**64 - 3, j) >> 12 for j in range(5)]


@given(st.integers(1, 13), st.integers(1, 13), st.integers(0, 70))
def test_matrix_product_has_the_same_bits_in_any_block(rows, depth, n):
    rng = np.random.default_rng(n)
    matrix, z = rng.normal(size=(rows, depth)), rng.normal(size=(depth, n))
    out, tail = np.empty((rows, n)), np.empty((rows, n - n // 3))
    paths.multiply(matrix, z, out)
    paths.multiply(matrix, z[:, n // 3 :].copy(), tail)
    assert_allclose(out, matrix @ z, atol=1e-13)
    assert_array_equal(tail, out[:, n // 3 :])


def zeros(*shape, dtype=float):
    return np.zeros(shape, dtype=dtype)


@pytest.mark.parametrize(
    "call",
    [
        lambda: paths.multiply(zeros(2, 3), zeros(2, 4), zeros(2, 4)),
        lambda: paths.random_walk(zeros(1), zeros(2, 4)),
        lambda: paths.bridge(
            np.array([[1, -1, -1]]), zeros(1, 3), zeros(1, 4), zeros(1, 4)
        ),
        lambda: spectrum.fwht(zeros(1, 8), zeros(1, 4)),
        lambda: spectrum.fwht(None, None),
        lambda: spectrum.merge(zeros(4), zeros(4), 1.0),
        lambda: spectrum.refine_kappa(zeros(8), zeros(4, dtype="u4")),
        lambda: digital.fill(
            zeros(1, 3, dtype="u8"), zeros(1, dtype="u8"), 7, 0, zeros(1, 2)
        ),
    ],
)
def test_kernels_check_the_shapes_they_rely_on(call):
    with pytest.raises((ValueError, TypeError)):
        call()
