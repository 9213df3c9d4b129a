"""One round of adaptive cubature: from new values to an estimate and its error."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from qmcest._memory import fits_in_memory
from qmcest._typing import FloatArray
from qmcest._warnings import warn
from qmcest.base._logs import shifted
from qmcest.base._problem import Problem
from qmcest.estimators._adaptive import _cone
from qmcest.estimators._adaptive._bases import BASES, Residual, Spectrum
from qmcest.estimators._adaptive._coefficients import fit_coefficients
from qmcest.estimators._adaptive._robust import aliasing_bound, subnet_contrasts
from qmcest.estimators._controls import (
    WRONG_MEAN,
    check_control_means,
    controlled,
    fixed_coefficients,
    leverage,
)
from qmcest.estimators._criterion import RAISE_BUDGET
from qmcest.estimators._diagnosis import Diagnosis, Doubt, Judgement, Jumps, read_row
from qmcest.estimators._evaluator import Batch, Chunk, PointSets, Record, Request
from qmcest.estimators._evaluator._record import EPSILON
from qmcest.estimators._function_of_means import Combination, LinearError
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._run import FitConfiguration
from qmcest.estimators._single_level import (
    Goal,
    SingleLevelRun,
    SingleLevelState,
    record_round,
)

_MOST_SAMPLES = 2**32  # the kappa map has 32 bits
# In one doubling, at the rate n**-1.5 of scrambled nets on smooth integrands (Owen, 1997).
_FASTEST_FALL = 2**1.5
_NO_LIMITS = np.empty((2, 0))


@dataclass(frozen=True)
class Output:
    """What is known of one output after a round."""

    coef: FloatArray  # of its own controls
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

    def shifted(self, shift: FloatArray) -> Self:
        outputs = tuple(
            replace(output, limits=shifted(output.limits, shift[k : k + 1]))
            for k, output in enumerate(self.outputs)
        )
        spectra = shifted(self.spectra, shift)
        return replace(super().shifted(shift), spectra=spectra, outputs=outputs)


class Method(NamedTuple):
    """The estimator's parameters that shape a round."""

    first_size: int
    robust: bool
    coef: str | FloatArray
    regressor: ControlVariateRegressor


class AdaptiveRun(SingleLevelRun[AdaptiveState]):
    """Carries a problem from each state to the one with twice the points."""

    def __init__(
        self,
        problem: Problem,
        configuration: FitConfiguration,
        goal: Goal,
        method: Method,
    ) -> None:
        super().__init__(problem, configuration, goal)
        self.method, self.basis = method, BASES[self.traits.spectrum]
        tent = self.traits.lattice and not problem._traits.periodic
        self.points = PointSets(
            configuration.sampler, problem.dimension, configuration.key, tent=tent
        )

    def next_round(self) -> Request:
        if old := self.state:
            return self._request(range(old.n, 2 * old.n), old.record)
        return self._request(range(self.method.first_size), None)

    def foresee(self, batch: Batch) -> Request | None:
        old, traits = self.state, self.problem._traits
        # A user's function must get no points in vain, and a readout needs its gradient.
        if old is None or traits.user_code or traits.readout:
            return None
        target = self.criterion.target
        far = target is None or (self.criterion.error > _FASTEST_FALL * target).any()
        if not far or self._obstacle_to(4 * old.n, old):
            return None
        return self._request(
            range(2 * old.n, 4 * old.n), batch.record.after(old.record)
        )

    def _request(self, indices: range, earlier: Record | None) -> Request:
        chunk, first = Chunk(range(1), indices), earlier is None
        return Request(
            self.problem, self.points, chunk, None, earlier, sampled=True, checked=first
        )

    def obstacle(self, state: AdaptiveState) -> str:
        return self._obstacle_to(2 * state.n, state)

    def _obstacle_to(self, n: int, state: AdaptiveState) -> str:
        if n > self.goal.max_samples:
            return RAISE_BUDGET
        if n > self.traits.max_points:
            return "The sampler has no more points; Sobol() has 2**52."
        rows = len(state.spectra) + sum(len(x.jacobian) for x in state.reports[-1:])
        size = peak_bytes(n, rows) * state.spectra.itemsize // 8
        if not fits_in_memory(size) or n > _MOST_SAMPLES:
            return (
                f"Another doubling needs about {size / 1e9:,.1f} GB of memory. Use "
                "ReplicatedRQMCCV, whose memory does not grow."
            )
        return ""

    def warn(self) -> None:
        state = self.state
        assert state is not None
        if not self.traits.randomized and self.method.robust:
            warn(
                "The sampler is not randomized, so the estimate is biased and error_ "
                "may not hold. Use its default randomization."
            )
        if state.n > self.traits.useful_points:
            warn(
                f"The lattice's vector is too small for {state.n:,} points: it stops "
                "improving, and error_ may not hold. Give Lattice the n_points that the "
                "vector was made for, or use its default vector."
            )
        if any((output.limits[0] > output.limits[1]).any() for output in state.outputs):
            warn(
                "The integrand is outside the cone that error_bound='cone' assumes, so "
                "error_ may not hold. Use error_bound='robust'."
            )
        self._check_control_means(state)
        super().warn()

    def advance(
        self, old: AdaptiveState | None, values: FloatArray, record: Record
    ) -> AdaptiveState:
        spectra = self.basis.extend(old.spectra if old else None, values)
        tails = [read_row(record, k) for k in range(record.n_outputs)]
        factors = self._leverage(spectra[record.n_outputs :], record)
        coef = old.coef.copy() if old else self._first_coef(record.n_outputs)
        outputs = tuple(
            self._fit(
                spectra,
                record,
                k,
                old.outputs[k] if old else None,
                coef[k],
                tail.frequent,
                factors,
            )
            for k, tail in enumerate(tails)
        )
        diagnosis = Diagnosis(self.problem, record, tails, coef)
        kappas = [output.kappa for output in outputs]
        error, doubt = self._judge(spectra, record, coef, kappas, diagnosis, self.jumps)
        integral = controlled(spectra[:, 0].real, coef, self.problem)
        if (factors > 1).any():
            error = error * np.where(coef != 0, factors, 1).max(axis=1)
        if self.problem._traits.measures_bias:
            error += [_own_bound(spectra, j) for j in range(len(coef), len(spectra))]
        return AdaptiveState(
            self.configuration,
            self.problem.dimension,
            record,
            coef,
            doubt,
            *record_round(old, spectra.shape[1], integral, error),
            spectra,
            outputs,
        )

    def control_means(self, state: AdaptiveState) -> FloatArray:
        return state.spectra[len(state.coef) :, 0].real

    def deviations(self, state: AdaptiveState) -> FloatArray:
        contrasts, k = subnet_contrasts(state.spectra), len(state.coef)
        return contrasts[:k] - state.coef @ contrasts[k:]

    def judge(self, state: AdaptiveState, sums: Combination) -> LinearError:
        spectra, m = sums.rows(state.spectra), len(sums.coef)
        kappas = [
            _cone.order(Residual(f, spectra[m:], coef).whole())
            for f, coef in zip(spectra[:m], sums.coef, strict=True)
        ]
        error, doubt = self._judge(
            spectra,
            sums.record,
            sums.coef,
            kappas,
            sums.diagnosis(),
            Jumps(self.points),
        )
        return LinearError(error, doubt, np.full(m, np.nan))

    def _leverage(self, h: Spectrum, record: Record) -> FloatArray:
        if not (self.method.robust and isinstance(self.method.coef, str)):
            return np.ones(len(h))
        return leverage(self.problem, record, h[:, 0].real, partial(_own_bound, h))

    def _fit(
        self,
        spectra: Spectrum,
        record: Record,
        k: int,
        old: Output | None,
        coefs: FloatArray,
        frequent: bool,
        factors: FloatArray,
    ) -> Output:
        """Refit the `coefs` of output `k` in place, and order what they leave."""
        own, count = self.problem._traits.controls_of(k), record.n_outputs
        f, h, factors = spectra[k], spectra[count:][own], factors[own]
        f_rounding = EPSILON * record.magnitude[k]
        h_rounding = EPSILON * record.magnitude[count:][own]
        rule, coef = self.method.coef, coefs[own].copy()

        g = Residual(f, h, coef).whole()
        kappa = _cone.order(g, old.kappa if old else None)
        # Controls can match a few rare values exactly, whatever their true coefficients.
        first_fit = frequent and not coef.any()
        fitted = len(h) and isinstance(rule, str)
        if fitted and (first_fit or (rule == "updated" and coef.any())):
            # A control whose mass the points have missed gets no coefficient.
            noise = np.where(factors > WRONG_MEAN, np.inf, h_rounding)
            coef = fit_coefficients(self.method.regressor, f, h, g, kappa, noise)
            coefs[own] = coef
            if first_fit or not self.method.robust:  # only these read all of it
                g = Residual(f, h, coef).whole()
            if first_fit:
                kappa = _cone.order(g)
        if self.method.robust:
            return Output(coef, kappa, _NO_LIMITS)
        rounding = f_rounding + np.abs(coef) @ h_rounding
        return Output(coef, kappa, self._check_cone(g, h, kappa, coef, old, rounding))

    def _judge(
        self,
        spectra: Spectrum,
        record: Record,
        coef: FloatArray,
        kappas: list[_cone.Kappa],
        diagnosis: Diagnosis,
        jumps: Jumps,
    ) -> Judgement:
        """Bound the error of each output, less its controls."""
        count, n = len(coef), spectra.shape[1]
        error = np.empty(count)
        for k, kappa in enumerate(kappas):
            g = Residual(spectra[k], spectra[count:], coef[k])
            error[k] = _cone.cone_bound(g, kappa)
            if self.method.robust:
                error[k] = aliasing_bound(g, error[k], diagnosis.inflation[k])
        if not self.method.robust:
            blind = diagnosis.doubt(error) == Doubt.NO_VARIATION
            error = np.where(blind, np.inf, error + diagnosis.rounding)
            return Judgement(error, blind * np.int8(Doubt.NO_VARIATION))
        if self.traits.digital_shift_only:
            # The points lie alike in their cells, as for a jump.
            error = np.maximum(error, record.spread[:count] / n)
        # The Fourier coefficients of a jump do not vanish, wherever it lies, unless a
        # control takes them off.
        share = 1 / n if self.traits.spectrum == "walsh" or coef.any() else 0.0
        return diagnosis.judge(error, jumps, share)

    def _first_coef(self, n_outputs: int) -> FloatArray:
        rule, traits = self.method.coef, self.problem._traits
        if isinstance(rule, str):
            return np.zeros((n_outputs, traits.n_controls))
        return fixed_coefficients(rule, n_outputs, traits)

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

    def _check_control_means(self, state: AdaptiveState) -> None:
        """Warn of each control whose own estimate is far from its given mean."""
        h = state.spectra[state.record.n_outputs :]
        check_control_means(
            self.problem, state.record, h[:, 0].real, partial(_own_bound, h)
        )


def _own_bound(spectra: Spectrum, j: int) -> float:
    """Bound the error in the mean of one control."""
    h = Residual(spectra[j], spectra[:0], np.empty(0))
    return aliasing_bound(h, _cone.cone_bound(h, _cone.order(spectra[j])), 1.0)


def peak_bytes(n: int, rows: int) -> int:
    """Return the memory of a round that ends with `n` points in real spectra.

    Each row has its new values, an old and a new spectrum and two kappa maps. Ordering one
    output takes a residual and scratch space. Both figures have some room to spare.
    """
    return n * (26 * rows + 32)
