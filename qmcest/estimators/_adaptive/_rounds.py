"""One round of adaptive cubature: from new values to an estimate and its error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.estimators._adaptive import _cone
from qmcest.estimators._adaptive._bases import BASES, Spectrum
from qmcest.estimators._adaptive._coefficients import fit_coefficients, varies_enough
from qmcest.estimators._adaptive._robust import Noise, measure_noise
from qmcest.estimators._base import Origin
from qmcest.estimators._controls import fixed_coefficients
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
    integral: float
    error: float
    evident: bool  # enough points vary for the error to be believed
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

    @property
    def evident(self) -> NDArray[np.bool_]:
        """Whether each output's error can be believed."""
        return np.array([output.evident for output in self.outputs])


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
        values, record = evaluator.values(self.problem, self.points, indices)
        record = record.after(old.record if old else None)
        spectra = self.basis.extend(old.spectra if old else None, values)
        del values
        outputs = tuple(
            self._read(spectra, record, k, old.outputs[k] if old else None)
            for k in range(record.n_outputs)
        )
        integral, error = zip(*((o.integral, o.error) for o in outputs), strict=True)
        return AdaptiveState(
            self.origin,
            self.problem.dimension,
            record,
            np.array([output.coef for output in outputs]),
            *record_round(old, indices.stop, integral, error),
            spectra,
            outputs,
        )

    def _read(
        self, spectra: Spectrum, record: Record, k: int, old: Output | None
    ) -> Output:
        """Fit the coefficients of output `k`, and bound the error of what is left."""
        f, h = spectra[k], spectra[record.n_outputs :]
        roundings = EPSILON * record.magnitude
        f_rounding, h_rounding = roundings[k], roundings[record.n_outputs :]
        rule = self.method.coef

        coef = old.coef if old else self._first_coef(k, record.n_outputs, len(h))
        g = subtract_controls(f, h, coef)
        kappa = _cone.order(g, old.kappa if old else None)
        if not (len(h) and isinstance(rule, str)):
            refit = False
        elif first_fit := not coef.any():
            refit = varies_enough(f, self.basis, len(h), 16 * f_rounding)
        else:
            refit = rule == "updated"
        if refit:
            coef = fit_coefficients(self.method.regressor, f, h, g, kappa, h_rounding)
            g = subtract_controls(f, h, coef)
            kappa = _cone.order(g) if first_fit else kappa

        rounding = f_rounding + np.abs(coef) @ h_rounding
        error, evident, limits = _cone.cone_bound(g, kappa), True, np.empty((2, 0))
        if self.method.robust:
            floor, evident = self._noise(g, record, k, rounding)
            error = max(error, floor)
        else:
            limits = self._check_cone(g, h, kappa, coef, old, rounding)
        integral = g[0].real + self.problem._control_means @ coef
        return Output(
            coef, kappa, float(integral), float(error + rounding), evident, limits
        )

    def _noise(
        self, spectrum: Spectrum, record: Record, row: int, rounding: float
    ) -> Noise:
        spread, rigid = record.spread[row], self.traits.rigid
        return measure_noise(
            spectrum, self.basis, spread=spread, rounding=rounding, rigid=rigid
        )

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

    def control_error(self, state: AdaptiveState, j: int, deviation: float) -> float:
        """Return the error bound of control `j`'s own mean, or infinity if unknown."""
        row = state.record.n_outputs + j
        h, rounding = state.spectra[row], EPSILON * state.record.magnitude[row]
        error, evident = self._noise(h, state.record, row, rounding)
        if deviation > error:  # only then is the dearer part of the bound of interest
            error = max(error, _cone.cone_bound(h, _cone.order(h)))
        return error + rounding if evident else np.inf


def subtract_controls(f: Spectrum, h: Spectrum, coef: FloatArray) -> Spectrum:
    """Return the spectrum of ``f - coef @ h``, which is `f` itself if that is all."""
    if not coef.any():
        return f
    g = coef[0] * h[0] if len(coef) == 1 else coef @ h
    return np.subtract(f, g, out=g)
