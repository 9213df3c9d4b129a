"""One round of adaptive cubature: from new values to an estimate and its error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcest._typing import FloatArray
from qmcest.estimators._adaptive import _cone
from qmcest.estimators._adaptive._bases import BASES, Spectrum
from qmcest.estimators._adaptive._coefficients import fit_coefficients
from qmcest.estimators._adaptive._robust import aliasing_bound
from qmcest.estimators._base import Origin
from qmcest.estimators._controls import (
    check_control_means,
    controlled,
    fixed_coefficients,
)
from qmcest.estimators._diagnosis import Diagnosis, Doubt, Judgement, read_rows
from qmcest.estimators._evaluator import Evaluator, PointSets, Record
from qmcest.estimators._evaluator._record import EPSILON
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._single_level import SingleLevelState, record_round
from qmcest.problems._base import Problem


@dataclass(frozen=True)
class Output:
    """What is known of one output after a round."""

    coef: FloatArray
    kappa: _cone.Kappa  # orders the spectrum of the output minus its controls
    limits: FloatArray  # of the cone check


@dataclass(frozen=True)
class AdaptiveState(SingleLevelState):
    """The spectra of all the values so far, and what was read from them."""

    spectra: Spectrum  # (outputs + controls, n)
    outputs: tuple[Output, ...]

    @property
    def n(self) -> int:
        """The number of points."""
        return self.spectra.shape[1]


class Method(NamedTuple):
    """The estimator's parameters that shape a round."""

    first_size: int
    robust: bool
    coef: str | FloatArray
    regressor: ControlVariateRegressor


class Rounds:
    """Carries a problem from each state to the one with twice the points."""

    def __init__(self, problem: Problem, origin: Origin, method: Method) -> None:
        self.problem, self.origin, self.method = problem, origin, method
        self.traits = origin.sampler._traits(problem.dimension)
        self.basis = BASES[self.traits.spectrum]
        tent = self.traits.spectrum == "fourier" and not problem._periodic
        self.points = PointSets(
            origin.sampler, problem.dimension, origin.key, tent=tent
        )

    def advance(self, old: AdaptiveState | None, evaluator: Evaluator) -> AdaptiveState:
        """Evaluate the first points, or as many again as there are."""
        indices = range(old.n, 2 * old.n) if old else range(self.method.first_size)
        earlier = old.record if old else None
        values, record = evaluator.values(self.problem, self.points, indices, earlier)
        if old is None:
            evaluator.check_batches(self.problem, self.points, record)
        record = record.after(earlier)
        spectra = self.basis.extend(old.spectra if old else None, values)
        del values
        tail = read_rows(record, slice(record.n_outputs))
        outputs = tuple(
            self._fit(spectra, record, k, old.outputs[k] if old else None, frequent)
            for k, frequent in enumerate(tail.frequent)
        )
        coef = np.array([output.coef for output in outputs])
        diagnosis = Diagnosis(self.problem, record, tail, coef)
        error, doubt = self._judge(spectra, record, outputs, diagnosis)
        integral = controlled(spectra[:, 0].real, coef, self.problem)
        return AdaptiveState(
            self.origin,
            self.problem.dimension,
            record,
            coef,
            doubt,
            *record_round(old, indices.stop, integral, error),
            spectra,
            outputs,
        )

    def _fit(
        self,
        spectra: Spectrum,
        record: Record,
        k: int,
        old: Output | None,
        frequent: bool,
    ) -> Output:
        """Fit the coefficients of output `k`, and order the spectrum of what is left."""
        f, h = spectra[k], spectra[record.n_outputs :]
        roundings = EPSILON * record.magnitude
        f_rounding, h_rounding = roundings[k], roundings[record.n_outputs :]
        rule = self.method.coef

        coef = old.coef if old else self._first_coef(k, record.n_outputs, len(h))
        g = subtract_controls(f, h, coef)
        kappa = _cone.order(g, old.kappa if old else None)
        # Controls can match a few rare values exactly, whatever their true coefficients.
        first_fit = frequent and not coef.any()
        fitted = len(h) and isinstance(rule, str)
        if fitted and (first_fit or (rule == "updated" and coef.any())):
            coef = fit_coefficients(self.method.regressor, f, h, g, kappa, h_rounding)
            g = subtract_controls(f, h, coef)
            kappa = _cone.order(g) if first_fit else kappa
        if self.method.robust:
            return Output(coef, kappa, np.empty((2, 0)))
        rounding = f_rounding + np.abs(coef) @ h_rounding
        return Output(coef, kappa, self._check_cone(g, h, kappa, coef, old, rounding))

    def _judge(
        self,
        spectra: Spectrum,
        record: Record,
        outputs: tuple[Output, ...],
        diagnosis: Diagnosis,
    ) -> Judgement:
        """Bound the error of each output, less its controls."""
        count, n = len(outputs), spectra.shape[1]
        error = np.empty(count)
        for k, output in enumerate(outputs):
            g = subtract_controls(spectra[k], spectra[count:], output.coef)
            error[k] = _cone.cone_bound(g, output.kappa)
            if self.method.robust:
                error[k] = aliasing_bound(g, error[k], diagnosis.inflation[k])
        if not self.method.robust:
            blind = diagnosis.doubt(error) == Doubt.NO_VARIATION
            error = np.where(blind, np.inf, error + diagnosis.rounding)
            return Judgement(error, blind * np.int8(Doubt.NO_VARIATION))
        if self.traits.rigid:  # the points lie alike in their cells, as for a jump
            error = np.maximum(error, record.spread[:count] / n)
        # The Fourier coefficients of a jump do not vanish, wherever it lies.
        share = 1 / n if self.traits.spectrum == "walsh" else 0.0
        return diagnosis.judge(error, self.points, share)

    def _first_coef(self, k: int, n_outputs: int, n_controls: int) -> FloatArray:
        rule = self.method.coef
        if isinstance(rule, str):
            return np.zeros(n_controls)
        return fixed_coefficients(rule, n_outputs, n_controls)[k]

    def _check_cone(
        self,
        g: Spectrum,
        h: Spectrum,
        kappa: _cone.Kappa,
        coef: FloatArray,
        old: Output | None,
        rounding: float,
    ) -> FloatArray:
        limits = np.empty((2, 0))
        if old is not None:
            # The old limits are for another residual, which differs by known controls.
            slack = rounding * 2.0 ** np.arange(old.limits.shape[1])
            if (coef != old.coef).any():
                slack += _cone.band_sums((coef - old.coef) @ h, kappa)[:-1]
            limits = old.limits + np.array([-slack, slack])
        first_level = self.method.first_size.bit_length() - 1 - _cone.LAG
        return _cone.narrow(limits, _cone.band_sums(g, kappa), first_level)

    def check_control_means(self, state: AdaptiveState) -> None:
        """Warn of each control whose own estimate is far from its given mean."""
        k = state.record.n_outputs

        def error(j: int) -> float:
            h = state.spectra[k + j]
            return aliasing_bound(h, _cone.cone_bound(h, _cone.order(h)), 1.0)

        check_control_means(
            self.problem, state.record, state.spectra[k:, 0].real, error
        )


def subtract_controls(f: Spectrum, h: Spectrum, coef: FloatArray) -> Spectrum:
    """Return the spectrum of ``f - coef @ h``, which is `f` itself if that is all."""
    if not coef.any():
        return f
    g = coef[0] * h[0] if len(coef) == 1 else coef @ h
    return np.subtract(f, g, out=g)
