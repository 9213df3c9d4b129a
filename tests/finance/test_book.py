"""A book gives what its contracts give alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    AutoCubature,
    FunctionOfIntegrals,
    MLQMCEstimator,
    ReplicatedRQMCCV,
)
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    Book,
    DigitalOption,
    EuropeanOption,
    Greeks,
    Heston,
    LookbackOption,
    PathOption,
)
from qmcest.preprocessing import Preintegration

MODEL = BlackScholes(100, 0.05, 0.2)
LADDER = [AsianOption(MODEL, k, 1, n_steps=8) for k in np.linspace(85, 115, 20)]
MIXED = {
    "call": EuropeanOption(MODEL, 100, 0.3, n_steps=3, controls=["spot"], payment=1),
    "digital": DigitalOption(MODEL.replace(), 100, 0.7, n_steps=7),
    "asian": AsianOption(
        MODEL, 100, 1, average="geometric", n_steps=4, past_fixings=[90]
    ),
    "matched": BarrierOption(MODEL, 130, 1, 120, n_steps=4),
    "void": BarrierOption(
        MODEL, 130, 1, 120, knock="up-and-out", n_steps=4, controls=()
    ),
}


@pytest.mark.parametrize(
    "estimator",
    [
        AdaptiveCVCubature(1, min_samples=2**15),
        AdaptiveCVCubature(1, sampler="lattice", error_bound="cone"),
        *(
            ReplicatedRQMCCV(coef=x, n_points=64)
            for x in ("replicates", "pooled", "internal")
        ),
    ],
)
def test_each_contract_has_its_own_regression(estimator):
    fit = estimator.set_params(random_state=0).fit(Book(LADDER))
    values, errors, coef = fit.integral_, fit.error_, fit.coef_
    assert np.count_nonzero(coef) == np.count_nonzero(np.diag(coef)) == len(LADDER)
    assert_allclose(fit.predict(Book(LADDER)), values)
    for k in (0, 13):
        assert fit.fit_predict(LADDER[k]) == pytest.approx(values[k], rel=1e-12)
        assert fit.error_ == pytest.approx(errors[k], rel=1e-6)


@pytest.mark.parametrize(
    "estimator",
    [
        AdaptiveCVCubature(2e-3, random_state=0),
        ReplicatedRQMCCV(2e-3, random_state=0, n_jobs=2),
        AutoCubature(2e-3, random_state=0),
        make_pipeline(Preintegration(), AdaptiveCVCubature(2e-3, random_state=0)),
    ],
)
def test_other_dates_and_maturities(estimator):
    book = Book(MIXED)
    assert book.dimension == 10  # dates that differ only by rounding are one
    prices = pd.Series(estimator.fit_predict(book), book.names)
    assert_allclose(prices, [each.exact for each in MIXED.values()], atol=2e-3)
    assert list(prices.index) == list(MIXED)


def test_a_users_payoff_beside_built_in_ones():
    own = PathOption(
        MODEL, lambda s: np.maximum(s.mean(axis=1) - 85, 0), np.arange(1, 9) / 8
    )
    values = Book([own, LADDER[0]]).evaluate(np.random.default_rng(0).random((5, 8)))
    assert_allclose(*values.T)


def test_levels_of_a_book():
    heston = Heston(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7)
    for book in (
        Book(
            [
                LookbackOption(MODEL, 0.4),
                AsianOption(MODEL, 90, 1, average="geometric"),
                MIXED["call"],
            ]
        ),
        Book(
            [EuropeanOption(heston, 100, 0.3), EuropeanOption(heston, 90, 1, n_steps=2)]
        ),
    ):
        fit = MLQMCEstimator(0.02, random_state=0).fit(book)
        assert np.all(np.abs(fit.integral_ - book.exact) < 3 * fit.error_)


@pytest.mark.parametrize("make", [AdaptiveCVCubature, ReplicatedRQMCCV])
def test_the_value_of_a_position(make):
    spread = FunctionOfIntegrals(Book(LADDER), lambda x: x[0] - x[-1])
    alone = [make(1e-3, random_state=1).fit_predict(LADDER[k]) for k in (0, -1)]
    value = make(1e-3, random_state=0).fit_predict(spread)
    assert value == pytest.approx(alone[0] - alone[1], abs=3e-3)


def test_the_greeks_of_a_book():
    fit = AdaptiveCVCubature(1e-4, 1e-2, random_state=0)
    table = fit.fit_predict(Greeks(Book(MIXED)))
    for row, contract in zip(table, MIXED.values(), strict=True):
        assert_allclose(row, fit.fit_predict(Greeks(contract)), 2e-2, 2e-4)


@pytest.mark.parametrize(
    ("contracts", "message"),
    [
        ([], "at least one"),
        (LADDER[0], "list or a dict"),
        ({"a": Greeks(LADDER[0])}, r"contracts\['a'\] must be an option"),
        ([LADDER[0], LADDER[0].replace(model__spot=99)], "on one model"),
        ([LADDER[0], LADDER[0].replace(n_steps=None)], "continuous time"),
    ],
)
def test_bad_contracts_are_named(contracts, message):
    with pytest.raises((TypeError, ValueError), match=message):
        AdaptiveCVCubature().fit(Book(contracts))
