import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special

from qmcest._kernels import normal
from qmcest.primitives import fwht, kappa_map, norm_ppf

DTYPES = st.sampled_from(["?", "i1", "u8", ">i4", "f2", "f4", "f8", ">f8", "O"])


def misaligned(array):
    buffer = np.zeros(array.nbytes + 1, dtype=np.uint8)
    view = buffer[1:].view(array.dtype).reshape(array.shape)
    view[...] = array
    return view


@st.composite
def awkward(draw, shapes, elements):
    """Draw an array with any dtype, strides and alignment, and make it read-only."""
    array = draw(hnp.arrays(float, draw(shapes), elements=elements)).astype(
        draw(DTYPES)
    )
    layout = draw(st.sampled_from(["C", "F", "reversed", "strided", "misaligned"]))
    if array.ndim and layout == "F":
        array = np.asfortranarray(array)
    elif array.ndim and layout == "reversed":
        array = array[..., ::-1]
    elif array.ndim and layout == "strided":
        array = np.repeat(array, 3, axis=-1)[..., ::3]
    elif layout == "misaligned" and array.dtype != object:
        array = misaligned(array)
    array.flags.writeable = False
    return array


def slow_kappa(c):
    n, kappa = len(c), list(range(len(c)))
    for level in range(n.bit_length() - 2, 0, -1):
        half = 2**level
        for k in range(1, half):
            if abs(c[kappa[k + half]]) > abs(c[kappa[k]]):
                for j in range(k, n, 2 * half):
                    kappa[j], kappa[j + half] = kappa[j + half], kappa[j]
    return kappa


@pytest.mark.parametrize("m", range(12))
def test_fwht_is_the_hadamard_product(m):
    x = np.random.default_rng(m).integers(-99, 99, (3, 2**m))
    assert_array_equal(fwht(x), x @ linalg.hadamard(2**m, dtype=float))


@pytest.mark.parametrize("m", range(12, 20))
def test_long_fwht_is_one_butterfly_on_its_halves(m):
    x = np.random.default_rng(m).integers(-99, 99, 2**m)
    a, b = fwht(x.reshape(2, -1))
    assert_array_equal(fwht(x), np.concatenate([a + b, a - b]))


@given(
    awkward(
        st.tuples(st.integers(0, 3), st.sampled_from([1, 2, 8, 64, 256])),
        st.integers(0, 100),
    )
)
def test_fwht_takes_any_layout(x):
    assert_array_equal(fwht(x), x.astype(float) @ linalg.hadamard(x.shape[1]))


@pytest.mark.parametrize("m", [0, 1, 2, 3, 7, 13])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_kappa_map_follows_its_definition(m, unit):
    c = unit * np.random.default_rng(m).normal(size=2**m)
    before = c.copy()
    assert kappa_map(c).tolist() == slow_kappa(c)
    assert_array_equal(c, before)


@given(awkward(st.sampled_from([1, 2, 16, 64]), st.integers(0, 5)))
def test_kappa_map_takes_any_layout_and_ties(c):
    assert kappa_map(c).tolist() == slow_kappa(c.astype(float))


def test_norm_ppf_is_accurate_far_into_both_tails():
    rng = np.random.default_rng(0)
    edges = np.nextafter([[0.075], [0.925], [1.4e-11], [0.5]], [0, 1]).ravel()
    tails = [10 ** -rng.uniform(0, 323, 20_000), 1 - 10 ** -rng.uniform(0, 16, 20_000)]
    u = np.concatenate([rng.random(20_000), *tails, edges, [5e-324, 1 - 2**-53]])
    assert_allclose(norm_ppf(u), special.ndtri(u), rtol=1e-14, atol=0)


@given(awkward(hnp.array_shapes(min_dims=0, min_side=0, max_side=9), st.floats(0, 1)))
def test_norm_ppf_takes_any_layout(u):
    assert_allclose(
        norm_ppf(u), special.ndtri(u.astype(float)), rtol=1e-14, strict=True
    )


@given(hnp.arrays(float, st.integers(0, 1100)))
def test_norm_ppf_treats_any_float_as_scipy_does(u):
    assert_allclose(norm_ppf(u), special.ndtri(u), rtol=1e-14)


def test_normal_cdf_kernel():
    x = np.concatenate([np.linspace(-37, 9, 4001), [-np.inf, -50, 50, np.inf, np.nan]])
    block = x[np.newaxis].copy()
    normal.cdf(block)
    assert_allclose(block[0], special.ndtr(x), rtol=1e-12)


@pytest.mark.parametrize("function", [fwht, kappa_map])
@pytest.mark.parametrize("x", [[], [1, 2, 3], 1.0])
def test_lengths_must_be_powers_of_two(function, x):
    with pytest.raises(ValueError, match="power of 2"):
        function(x)


@pytest.mark.parametrize("function", [fwht, norm_ppf])
@pytest.mark.parametrize("x", [None, "ab", [1j, 2], [[1], [1, 2]], [None, 1], {}])
def test_only_real_arrays_are_taken(function, x):
    with pytest.raises(ValueError, match="real"):
        function(x)


@pytest.mark.parametrize("function", [fwht, kappa_map, norm_ppf])
def test_huge_views_are_refused(function):
    with pytest.raises(MemoryError, match="GB"):
        function(np.broadcast_to(0.5, 2**50))
