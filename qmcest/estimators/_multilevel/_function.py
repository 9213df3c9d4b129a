"""The estimate of a function of the telescoping sums of several outputs."""

import math
from collections.abc import Sequence

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._traits import Readout
from qmcest.estimators._evaluator._record import pick_extremes
from qmcest.estimators._linearization import Linearization
from qmcest.estimators._multilevel._estimate import Estimate
from qmcest.estimators._multilevel._sampling import Increment
from qmcest.estimators._multilevel._statistics import LevelStatistics, summarize
from qmcest.estimators._rules import ERRORS_IN_BOUND, unseen_event


class FunctionEstimate(Estimate):
    """The estimate of a linearized output, with the function's value and remainder."""

    def __init__(
        self,
        linear: Estimate,
        value: float,
        std_error: float,
        bias: float,
        trusted: bool,
        varied: bool,
    ) -> None:
        self._linear, self._bias = linear, bias
        self._trusted, self._varied = trusted, varied
        super().__init__(linear.levels, linear.any_order)
        self.integral, self.singular = value, std_error == math.inf
        self.std_error += std_error

    def _standard_errors(self) -> list[float]:
        return self._linear.errors

    def _extrapolate(self) -> float:
        return self._linear.bias + self._bias

    @property
    def one_signed(self) -> bool:
        return False

    @property
    def varied(self) -> bool:
        return self._varied or self.singular

    @property
    def trusted(self) -> bool:
        return self._trusted and not self.singular

    def meets(self, target: float) -> bool:
        return type(self._linear).meets(self, target)

    def undersampled_level(self) -> int | None:
        return self._linear.undersampled_level()

    def level_for_bias(self) -> int:
        if self._bias > self._linear.bias:
            return self.finest + 1
        return self._linear.level_for_bias()


class LinearizedLevels:
    """A readout of the outputs' estimates, and the levels of its linearization."""

    def __init__(
        self, readout: Readout, shape: tuple[int, ...], outputs: list[Estimate]
    ) -> None:
        self._outputs = outputs
        self._std_errors = np.array([each.std_error for each in outputs])
        self.tangent = Linearization(
            lambda mu: readout(mu.reshape(shape), 0.0),
            np.array([each.integral for each in outputs]),
            self._std_errors,
        )
        if self.tangent.is_complex:
            raise ValueError(
                "For MLQMCEstimator, function must be real, not complex. Return the real "
                "and imaginary parts separately."
            )

    def estimates(
        self, increments: Sequence[Sequence[Increment]], jumps: FloatArray
    ) -> list[Estimate]:
        """Return an estimate for each output of the readout, from the increments in use."""
        tangent, outputs, first = self.tangent, self._outputs, self._outputs[0]
        levels = [self._level(*each) for each in enumerate(increments)]
        believed = np.array([each.trusted for each in outputs])
        constant = np.array([not each.varied for each in outputs])
        may_be_flat = tangent.may_be_flat(believed, constant)
        doubted = tangent.rests_on(~believed & ~constant)
        spread = [
            each.levels[0].fine.high - each.levels[0].fine.low for each in outputs
        ]
        mismatch = unseen_event(
            np.abs(tangent.jacobian) @ spread, first.levels[0].n_samples
        )
        noise, bias = self._remainders()
        floors = np.abs(tangent.jacobian) @ [
            (x.floor, x.doubt_of_floor) for x in outputs
        ]
        estimates: list[Estimate] = []
        for j, (lowest, *finer) in enumerate(zip(*levels, strict=True)):
            linear = type(first)(
                [lowest._replace(jump=jumps[j]), *finer], first.any_order
            )
            flat = bool(may_be_flat[j]) and not linear.varied
            estimates.append(
                FunctionEstimate(
                    linear,
                    tangent.value.item(j),
                    noise.item(j) + flat * mismatch.item(j) / ERRORS_IN_BOUND,
                    bias.item(j),
                    trusted=flat or (linear.trusted and not doubted[j]),
                    varied=flat or linear.varied,
                )
            )
            estimates[-1].floor, estimates[-1].doubt_of_floor = floors[j].tolist()
        return estimates

    def _remainders(self) -> tuple[FloatArray, FloatArray]:
        """Return what the second order adds to the standard error, and to the bias."""
        levels = range(self._outputs[0].finest + 1)
        sums = self._replicates("correction", levels).sum(axis=1)
        deviations = sums - sums.mean(axis=1, keepdims=True)

        def probe(errors: FloatArray, directions: FloatArray) -> FloatArray:
            return self.tangent.remainder(ERRORS_IN_BOUND * errors, directions).size

        noise = probe(self._std_errors, deviations) / ERRORS_IN_BOUND
        errors = np.array([each.error for each in self._outputs])
        if not np.isfinite(errors).all():
            return noise, np.full(len(noise), np.inf)
        # The biases need not be related as the replicates are, so any direction will do.
        whole = probe(errors, deviations[:, :0])
        alone = probe(self._std_errors, deviations[:, :0])
        with np.errstate(invalid="ignore"):
            bias = np.where(alone < np.inf, np.maximum(whole - alone, 0), np.inf)
        return np.where(alone < np.inf, noise, np.inf), bias / ERRORS_IN_BOUND

    def _replicates(self, name: str, levels: Sequence[int]) -> FloatArray:
        """Return the (outputs, levels, replicates) means of corrections or fine values."""
        return np.array(
            [
                [getattr(output.levels[level], name).replicates for level in levels]
                for output in self._outputs
            ]
        )

    def _level(
        self, level: int, increments: Sequence[Increment]
    ) -> list[LevelStatistics]:
        """Return the statistics of each linearized output on a level."""
        weights, own = self.tangent.jacobian, [x.levels[level] for x in self._outputs]
        kept = np.split(np.hstack([x.record.kept_outputs() for x in increments]), 2)
        first = np.split(increments[0].means[: 2 * len(own)], 2)
        corrections, fines = (
            map(
                summarize,
                (weights @ self._replicates(name, [level])[:, 0]).tolist(),
                (weights @ first[part]).tolist(),
                pick_extremes(weights @ kept[part]).swapaxes(0, 1),
            )
            for part, name in enumerate(("correction", "fine"))
        )
        low, high = np.array([(x.fine.low, x.fine.high) for x in own]).T
        noise = self.tangent.resolution(high - low, np.maximum(-low, high)).tolist()
        return [
            own[0]._replace(
                correction=correction,
                fine=fine,
                rounding=rounding,
                largest=correction.largest if correction.largest > rounding else 0.0,
                jump=0.0,
                constant=all(x.constant for x in own),
                measure=None,
                floor=0.0,
            )
            for correction, fine, rounding in zip(
                corrections, fines, noise, strict=True
            )
        ]
