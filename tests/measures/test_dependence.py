"""Student's t, copulas, and arguments with labels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmcest import AdaptiveCVCubature, Integral
from qmcest.measures import Box, Copula, Gaussian, StudentT
from qmcest.samplers import Sobol

U = Sobol().sample(1024, 4, random_state=0)
NAMES = ["a", "b", "c"]
MATRIX = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.7], [0.2, 0.7, 1]], NAMES, NAMES)
VECTOR = pd.Series([1.0, 2, 3], NAMES)
LAWS = pd.Series([stats.expon(), stats.norm(), stats.uniform()], NAMES)


def integrate(f, domain):
    return AdaptiveCVCubature(2e-3, random_state=0).fit_predict(Integral(f, domain))


@pytest.mark.parametrize("df", [0.2, 1, 4.5, 100, 1e5])
def test_the_radius_is_the_chi_squared_quantile(df):
    u = np.r_[U[:200, 0], 1e-15, 1 - 1e-15]
    x, _ = StudentT(0, 1, df).transform(np.c_[u, np.full(len(u), special.ndtr(1))])
    assert_allclose(x[:, 0], np.sqrt(df / stats.chi2.ppf(u, df)), rtol=1e-11)


def test_the_distance_of_a_student_point_has_fishers_distribution():
    shape = MATRIX.to_numpy() * np.outer(VECTOR, VECTOR)

    def near(x):
        centred = x - [3, 2, 1]
        return (centred @ np.linalg.inv(shape) * centred).sum(axis=1) < 3

    found = integrate(near, StudentT([3, 2, 1], shape, 2.5))
    assert found == pytest.approx(stats.f.cdf(1, 3, 2.5), abs=2e-3)


def test_singular_matrices_tie_the_coordinates():
    x, _ = StudentT([0, 1], np.ones((2, 2)), 3).transform(U[:, :3])
    assert_allclose(x[:, 1] - x[:, 0], 1)
    x, _ = Copula([stats.uniform()] * 2, -1, df=3).transform(U[:, :3])
    assert_allclose(x.sum(axis=1), 1)


@pytest.mark.parametrize("df", [None, 0.1, 3])
def test_a_copula_has_its_marginals_and_its_orthant_probability(df):
    domain = Copula([stats.expon(), stats.bernoulli(0.5)], 0.5, df)
    found = integrate(lambda x: np.c_[x, x[:, 1] * (x[:, 0] > np.log(2))], domain)
    assert_allclose(found, [1, 0.5, 1 / 3], atol=2e-3)


def test_a_t_copula_of_t_marginals_is_student():
    copula, student = Copula([stats.t(4)] * 3, MATRIX, 4), StudentT(0, MATRIX, 4)
    assert_allclose(copula.transform(U)[0], student.transform(U)[0], atol=1e-6)


def test_a_far_tail_of_a_copula_stays_far():
    x, _ = Copula([stats.norm()] * 3, 0.0, df=30).transform(
        [[1e-16, 1 - 1e-16, 1e-16, 0.5]]
    )
    assert_allclose(x, [[8.2, -8.2, 0]], atol=0.1)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (StudentT, (0, 1, 0), "df must be greater"),
        (StudentT, (0, [[1, 2], [2, 1]], 3), "shape must be positive"),
        (StudentT, ([0, 0], np.eye(3), 3), "but shape has 3"),
        (Copula, ([stats.gamma], 0), r"marginals\[0\]"),
        (Copula, (LAWS, np.eye(2)), r"shape \(3, 3\)"),
        (Copula, (LAWS, 2 * np.eye(3)), "ones on its diagonal"),
        (Copula, (LAWS, -0.9), "semidefinite"),
        (Copula, (LAWS, np.nan), "from -1 to 1"),
        (Copula, (LAWS, 0, 0), "df must be at least"),
        (Box, (VECTOR, VECTOR.rename({"c": "d"})), "upper has the labels"),
        (Box, (VECTOR, VECTOR[["a", "b", "c", "c"]]), "one to one"),
        (Gaussian, ([0, 1, 2], MATRIX[["c", "b", "a"]]), "mean lacks labels"),
        (Copula, (list(LAWS), MATRIX[["c", "b", "a"]]), "marginals lacks labels"),
    ],
)
def test_bad_arguments_are_refused(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)


@given(rows=st.permutations(NAMES), columns=st.permutations(NAMES))
def test_labels_are_matched_in_the_order_of_the_first_argument(rows, columns):
    shuffled = MATRIX.loc[rows, columns]
    assert_array_equal(Box(-VECTOR, VECTOR[rows]).upper, VECTOR)
    assert_array_equal(Gaussian(VECTOR, shuffled).cov, MATRIX)
    assert_array_equal(Gaussian(VECTOR, VECTOR[rows]).cov, VECTOR)
    assert_array_equal(Gaussian(0, shuffled).cov, MATRIX.loc[rows, rows])
    assert_array_equal(StudentT(VECTOR, shuffled, 3).shape, MATRIX)
    assert_array_equal(Copula(LAWS, shuffled).correlation, MATRIX)


def test_default_labels_beside_names_are_positions():
    assert_array_equal(Gaussian(VECTOR, MATRIX.reset_index(drop=True)).cov, MATRIX)
    assert_array_equal(Box(pd.Series([0, 1]), pd.Series([3, 2], [1, 0])).upper, [2, 3])
