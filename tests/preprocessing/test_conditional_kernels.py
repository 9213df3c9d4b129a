import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qmcest._kernels import conditional

# Arguments that fit. A tuple stands for an array of that shape.
CALLS = {
    "embed": [(3,), 1, (2, 5), (3, 5)],
    "points_on_lines": [(3, 4), (3,), np.array([0, 3], np.intp), (2, 5), (3, 10)],
    "crossing": [(3,), 0.2, (3, 5), (3, 5), 1.0, True, (5,)],
    "pay_lognormal": [(5,), (5,), 1.0, 1.0, False, (5,), (5,), (5,)],
    "survive": [(3, 5), (3, 5), (3, 5), 0.5, True, 1.0, 1.0, (3, 5), (2, 5)],
    "pay_average": [(3,), 0.2, (3, 5), (3, 5), 1.0, 1.0, False, (5,)],
    "pay_average_by_series": [
        (3,),
        0.2,
        (4, 3),
        0.1,
        (3, 5),
        1.0,
        1.0,
        False,
        7.0,
        (5,),
    ],
}
every_kernel = pytest.mark.parametrize("name", CALLS)


def arguments(name, fill=1.0):
    return [np.full(a, fill) if isinstance(a, tuple) else a for a in CALLS[name]]


@every_kernel
def test_arrays_that_do_not_fit_are_refused(name):
    good = arguments(name)
    for k, array in enumerate(good):
        if isinstance(array, np.ndarray):
            strided = array.repeat(2, axis=-1)[..., ::2]
            wrong = [None, array.astype(np.float32), strided, array[..., :0].copy()]
            for bad in wrong:
                with pytest.raises((TypeError, ValueError)):
                    getattr(conditional, name)(*good[:k], bad, *good[k + 1 :])


@every_kernel
def test_only_the_output_must_be_writable(name):
    *inputs, out = arguments(name)
    for array in inputs[: -1 if name == "survive" else None]:  # which has two outputs
        if isinstance(array, np.ndarray) and array.dtype == float:
            array.flags.writeable = False
    getattr(conditional, name)(*inputs, out)
    out.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        getattr(conditional, name)(*inputs, out)


@every_kernel
@given(fill=st.floats())
def test_any_values_end_and_stay_within_the_output(name, fill):
    *inputs, out = arguments(name, fill)
    padded = np.full(out.size + 2, 7.0)
    getattr(conditional, name)(*inputs, padded[1:-1].reshape(out.shape))
    assert padded[0] == padded[-1] == 7


def test_indices_and_table_sizes_are_checked():
    for name, k, bad in [
        ("embed", 1, -1),
        ("embed", 1, 3),
        ("points_on_lines", 2, np.array([0, 4], np.intp)),
        ("points_on_lines", 2, np.array([-1, 0], np.intp)),
        ("pay_average_by_series", 2, np.ones((conditional.MAX_TERMS + 1, 3))),
    ]:
        given_arguments = arguments(name)
        given_arguments[k] = bad
        with pytest.raises(ValueError, match="fit|no such"):
            getattr(conditional, name)(*given_arguments)


@given(d=st.integers(1, 9), n=st.integers(0, 20), pivot=st.integers(0, 8))
def test_embed_is_the_stated_product(d, n, pivot, normals):
    normal, y, out = normals(1, d)[0], normals(d - 1, n), np.empty((d, n))
    conditional.embed(normal, pivot % d, y, out)
    expected = (np.eye(d) - np.outer(normal, normal)) @ np.insert(
        y, pivot % d, 0, axis=0
    )
    assert_allclose(out, expected, atol=1e-13)
