"""Several assets whose Brownian motions are correlated."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array
from qmcest.finance._curve import same_term
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths, increments, roots_of
from qmcest.finance._user_model import as_asset
from qmcest.measures._gaussian import (
    CORRELATION_ATOL,
    check_covariance,
    principal_factor,
)

# A solve with a larger condition number loses over half its digits.
_MAX_CONDITION = 1e8


class Correlated(Model):
    """Several assets, each with a model of its own, whose prices move together.

    Use it with :class:`PathOption`. Each model's other sources of noise, such as its jumps
    or the part of its variance that its price does not explain, are independent.

    Parameters
    ----------
    models : list of models
        The assets, which must have one interest rate.
    correlation : array_like of shape (n_assets, n_assets), or float
        The correlations of the Brownian motions that drive the prices, or one for every
        pair. For an :class:`SDE` or your own model, that motion is the first factor.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import BlackScholes, Correlated, PathOption
    >>> pair = Correlated([BlackScholes(100, 0.05, 0.2), BlackScholes(100, 0.05, 0.3)], 0.5)
    >>> swap = PathOption(pair, lambda s: np.maximum(s[:, -1, 0] - s[:, -1, 1], 0), [1])
    >>> round(AdaptiveCVCubature(1e-3, random_state=0).fit_predict(swap), 2)
    10.52
    """

    _several = True

    def __init__(self, models: Iterable[Model], correlation: ArrayLike) -> None:
        if not isinstance(models, Iterable):
            raise TypeError(f"models must be a list of models, got {models!r:.80}.")
        self.models = tuple(models)
        self._members = members = _check_models(self.models)
        self.correlation = _check_correlation(correlation, len(members))
        self._factor = principal_factor(self.correlation)
        self.spot = np.array([x.spot for x in members])
        self.rate = members[0].rate
        self.n_factors = sum(x.n_factors for x in members)
        self.stepped = any(x.stepped for x in members)
        self._n_noises = sum(x._n_noises for x in members)
        self._intensities = tuple(rate for x in members for rate in x._intensities)
        self._deterministic = all(x._deterministic for x in members)
        self._continuous = all(x._continuous for x in members)
        self._needs_breaks = True  # or else the covariances within a step would be off
        self._user_code = any(x._user_code for x in members)

    @property
    def _assets(self) -> tuple[Model, ...]:
        return self._members

    @property
    def _scales_with_spot(self) -> bool:
        return all(x._scales_with_spot for x in self._members)

    def _delayed(self, delay: float) -> Model:
        return self.replace(models=[x._delayed(delay) for x in self.models])

    def _common_shock(
        self, times: FloatArray, paths: Paths, count: int
    ) -> tuple[FloatArray, FloatArray] | None:
        if paths.variances is None or paths.motion is None:
            return None
        deviations = np.sqrt(paths.variances[:count])
        normals = increments(paths.motion[:count]) / roots_of(times[:count])[..., None]
        cov = deviations[..., 0].T @ deviations[..., 0] * self.correlation
        if np.linalg.cond(cov) > _MAX_CONDITION:
            return None
        # The component along (1, ..., 1) of a normal vector, as generalized least squares.
        weights = np.linalg.solve(cov, np.ones(len(cov)))
        root = np.sqrt(weights.sum(keepdims=True))
        return 1 / root, weights @ (deviations * normals).sum(axis=0) / root

    def _drivers(self, w: FloatArray) -> FloatArray:
        """Turn the first factors into the (assets, steps, n) motions of the prices."""
        independent = w[:, : len(self._members)].swapaxes(0, 1)
        return np.tensordot(self._factor, independent, axes=1)

    def _split(self, w: FloatArray) -> Iterator[tuple[Model, FloatArray]]:
        """Yield each member with its factors. The drivers come first, and noises last."""
        next_other = len(self._members)
        next_noise = self.n_factors - self._n_noises
        for model, driver in zip(self._members, self._drivers(w), strict=True):
            n_others = model.n_factors - model._n_noises - 1
            others = w[:, next_other : next_other + n_others]
            noises = w[:, next_noise : next_noise + model._n_noises]
            next_other += n_others
            next_noise += model._n_noises
            own = np.concatenate([driver[:, np.newaxis], others, noises], axis=1)
            yield model, model._from_driver(own)

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        parts = [x._simulate(times, own, scheme) for x, own in self._split(w)]
        return self._stack(parts)

    def _coarsen(
        self, times: FloatArray, w: FloatArray, scheme: str, fine: Paths | None
    ) -> tuple[Paths, FloatArray]:
        parts = [x._coarsen(times, own, scheme, None) for x, own in self._split(w)]
        # No payoff on several assets reads the bulges, so those of the first will do.
        return self._stack([paths for paths, _ in parts]), parts[0][1]

    @property
    def _antithetic(self) -> bool:
        return any(x._antithetic for x in self._members)

    def _known_breaks(self) -> FloatArray:
        return np.unique(np.concatenate([x._known_breaks() for x in self._members]))

    def _find_breaks(self, maturity: float) -> FloatArray | None:
        found: list[Any] = [x._find_breaks(maturity) for x in self._members]
        return None if any(x is None for x in found) else np.concatenate(found)

    def _longest_step(self) -> float:
        return min(x._longest_step() for x in self._members)

    def _coarsest_step(self) -> float | None:
        steps: list[Any] = [x._coarsest_step() for x in self._members]
        return None if None in steps else min(steps)

    def _stack(self, parts: list[Any]) -> Paths:
        if not all(each.logarithmic for each in parts):
            return Paths(np.stack([each.prices() for each in parts], axis=1), False)
        paths = Paths(np.stack([each.levels() for each in parts], axis=1), True)
        if self.stepped:
            return paths
        return paths._replace(
            variances=np.stack([each.variances for each in parts], axis=1),
            motion=np.stack([each.motion for each in parts], axis=1),
        )


def _check_models(models: tuple[Any, ...]) -> tuple[Model, ...]:
    assets = tuple(as_asset(model, "Each of models") for model in models)
    if not assets:
        raise ValueError("models must hold at least one model.")
    for asset in assets[1:]:
        if not same_term(asset.rate, assets[0].rate):
            raise ValueError(
                f"models must have one rate, which discounts the payoff, got "
                f"{assets[0].rate!r} and {asset.rate!r}. Use dividend to give an asset "
                "another drift."
            )
    return assets


def _check_correlation(correlation: ArrayLike, n: int) -> FloatArray:
    matrix = as_real_array("correlation", correlation)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(n, dtype=bool), 1.0, matrix)
    if matrix.shape != (n, n):
        raise ValueError(
            f"correlation must be a number or have shape {(n, n)}, got {matrix.shape}."
        )
    matrix = check_covariance("correlation", matrix)
    if np.abs(np.diagonal(matrix) - 1).max() > CORRELATION_ATOL:
        raise ValueError("correlation must have ones on its diagonal.")
    return matrix
