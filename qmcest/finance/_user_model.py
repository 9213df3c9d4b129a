"""Admitting models: a user's own is wrapped, so that nothing is assumed of it."""

from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_array, check_bool, check_int
from qmcest.finance._curve import check_term
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths


class UserModel(Model):
    """A subclass with a `paths` of its own."""

    _user_code = True

    def __init__(self, model: Model) -> None:
        self.model = model
        name = type(model).__name__
        if not hasattr(model, "spot"):
            raise TypeError(f"{name}.spot must be set to the price now.")
        spots = check_array(f"{name}.spot", model.spot)
        self._several = np.ndim(model.spot) > 0
        self.spot = spots if self._several else spots.item()
        self.rate = check_term(f"{name}.rate", model.rate)
        self.dividend = check_term(f"{name}.dividend", model.dividend)
        self.n_factors = check_int(f"{name}.n_factors", model.n_factors, low=1)
        self.stepped = check_bool(f"{name}.stepped", model.stepped)

    @property
    def _assets(self) -> tuple[Model, ...]:
        if not self._several:
            return (self,)
        return tuple(_Asset(spot, self.rate, self.dividend) for spot in self.spot)

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        motion = np.moveaxis(w.copy() if self.n_factors > 1 else w[:, 0].copy(), -1, 0)
        name = f"{type(self.model).__name__}.paths"
        result = self.model.paths(times.copy(), motion)
        prices = as_real_array(f"The result of {name}", result)
        shape = (len(motion), len(times), *np.shape(self.spot))
        if prices.shape != shape:
            raise ValueError(
                f"{name} must return shape {shape}, with a price for each path and date "
                f"and for each entry of spot, got {prices.shape}. Leave out time 0."
            )
        if not np.isfinite(prices).all():
            raise ValueError(
                f"{name} gave prices that are not finite. A time step can leave the domain "
                "of the exact solution, so guard each root or log, as with np.maximum."
            )
        return Paths(np.moveaxis(prices, 0, -1).copy(), False)


class _Asset(Model):
    """One of a user's several assets, with only its spot, rate and dividend."""

    def __init__(self, spot: float, rate: Any, dividend: Any) -> None:
        self.spot, self.rate, self.dividend = spot, rate, dividend


def as_model(model: Any, name: str = "model") -> Model:
    """Check that this is a model, and wrap it if it has its own `paths`."""
    if not isinstance(model, Model):
        raise TypeError(
            f"{name} must be a model, such as BlackScholes, Heston or an SDE, got "
            f"{model!r:.80}."
        )
    return model if type(model).paths is Model.paths else UserModel(model)


def as_asset(model: Any, name: str = "model", whole_path: bool = True) -> Model:
    """Do the same for a model of one asset. A basket passes unless `whole_path`."""
    admitted = as_model(model, name)
    if admitted._several:
        raise TypeError(
            f"{name} must be a model of one asset, got {model!r:.80}. Write a payoff on "
            "several as a PathOption, or use BasketOption."
        )
    if whole_path and admitted._final_only:
        raise TypeError(
            f"{name} must be a model of one asset, got {model!r:.80}. A basket's model has "
            "only a final price."
        )
    return admitted
