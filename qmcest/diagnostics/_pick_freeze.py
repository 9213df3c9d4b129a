"""Experiments that evaluate a problem on mixtures of two independent points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._warnings import warn
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls
from qmcest.diagnostics._points import N_REPLICATES, sobol_in
from qmcest.estimators._diagnosis import unseen_mass
from qmcest.estimators._evaluator import Evaluator, PointSets

_QUANTILE = stdtrit(N_REPLICATES - 1, 0.995)  # of Student's t, for 99% bounds
# The delta method needs a ratio's denominator to be well known. There is a warning if the
# bound on the variance exceeds this share of it. The value is a choice.
_MAX_VARIANCE_ERROR = 0.25

# A point costs about d evaluations of d coordinates each, so the default size of a
# replicate is the power of 2 below _WORK / d**2, within two limits. All three are choices,
# between the time of a call and the width of its bounds.
_WORK = 2**24
_MIN_DEFAULT_POINTS = 2**6
_MAX_DEFAULT_POINTS = 2**12

_MAX_NAMED_OUTPUTS = 8


def check_n_points(n_points: int | None, d: int) -> int:
    """Accept the size of a replicate, or choose one whose cost hardly depends on d."""
    if n_points is None:
        n = _WORK >> (d * d - 1).bit_length()
        return min(max(n, _MIN_DEFAULT_POINTS), _MAX_DEFAULT_POINTS)
    return check_size("n_points", n_points, "points", low=2)


class Scaled(NamedTuple):
    """A problem's outputs, brought to about unit size so that squares are safe."""

    problem: Problem
    shape: tuple[int, ...]
    varied: NDArray[np.bool_]  # (outputs,); the others are left out
    centre: FloatArray  # (varied outputs, 1)
    scale: FloatArray  # (varied outputs, 1)
    n_evaluations: int  # spent on finding the centre and the scale

    @classmethod
    def measure(
        cls, problem: Problem, n: int, evaluator: Evaluator, key: int
    ) -> "Scaled":
        """Find the centre and the range of each output, from replicates of n points."""
        points = PointSets(sobol_in(problem.dimension), problem.dimension, key)
        sums, record = evaluator.sums(problem, points, range(N_REPLICATES), (0, n))
        varied = record.varied[: record.n_outputs]
        rows = np.flatnonzero(varied)
        centre = sums[rows].mean(axis=1) / n
        scale = record.spread[rows, np.newaxis]
        return cls(problem, record.shape, varied, centre, scale, record.n_evaluations)

    def constant_outputs(self) -> str:
        """Name the outputs that never varied."""
        if not self.varied.any():
            return "The problem"
        places = np.argwhere(~self.varied.reshape(self.shape)).tolist()
        names = [str(x[0] if len(x) == 1 else tuple(x)) for x in places]
        if len(names) > _MAX_NAMED_OUTPUTS:
            names[_MAX_NAMED_OUTPUTS:] = ["..."]
        return f"Output {', '.join(names)}"

    def __call__(self, block: FloatArray) -> FloatArray:
        """Return the (outputs, n) values on a block of inputs, which is left as it is."""
        values = self.problem._evaluate(block.copy()).output_rows()
        finite = np.isfinite(values).all(axis=0)
        if not finite.all():
            point = self.problem._locate(block[:, [finite.argmin()]])[:, 0]
            raise ValueError(f"The integrand is not finite at the point {point}.")
        return (values[self.varied] - self.centre) / self.scale


class Shares(NamedTuple):
    """Parts of the variance as shares of it, by output, with 99% error bounds."""

    value: FloatArray  # (outputs, parts)
    error: FloatArray
    n_evaluations: int


class PickFreeze(Problem):
    """A problem whose outputs estimate the variance of `f`, and then parts of it.

    Its inputs are two points for `f`, and then any `extra` ones.
    """

    def __init__(self, f: Scaled, extra: int = 0) -> None:
        self._f = f
        self._d = f.problem.dimension
        self.dimension = 2 * self._d + extra
        # Each point costs many evaluations. Marked as user code, even a small request is
        # divided among the workers.
        self._traits = ProblemTraits(
            gaussian=f.problem._traits.gaussian, user_code=True
        )

    def _parts(self, x: FloatArray, y: FloatArray, extra: FloatArray) -> FloatArray:
        """Return (1 + parts, outputs, n) values. The points may be overwritten."""
        raise NotImplementedError

    def _two_points(self, pairs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Interleave the points, so that both start on the sampler's best coordinates."""
        return pairs[::2], pairs[1::2]

    def _evaluate(self, block: FloatArray) -> Values:
        pairs, extra = block[: 2 * self._d], block[2 * self._d :]
        parts = self._parts(*self._two_points(pairs), extra)
        return without_controls(parts.reshape(-1, block.shape[1]))

    def shares(self, n: int, evaluator: Evaluator, key: int) -> Shares:
        """Run the experiment. The errors of the ratios come from the delta method."""
        points = PointSets(sobol_in(self.dimension), self.dimension, key)
        sums, record = evaluator.sums(self, points, range(N_REPLICATES), (0, n))
        sums = sums.reshape(-1, len(self._f.scale), N_REPLICATES)
        total = sums[0].mean(axis=1, keepdims=True)
        if not total.min() > 0:
            raise no_variance("The problem hardly ever varied")
        variance, parts = sums[0] / total, sums[1:] / total
        doubt = _half_width(variance).max()
        if doubt > _MAX_VARIANCE_ERROR:
            warn(
                f"The variance of the problem is itself uncertain by {doubt:.0%}: a few "
                "points carry most of it, so the results and their error bounds may be "
                "far off. Raise n_points."
            )
        value = parts.mean(axis=2, keepdims=True)
        error = _half_width(parts - value * variance)
        unseen = unseen_mass(self, record).reshape(len(sums), -1)[1:]
        error += unseen / (total.T / n)
        return Shares(value[:, :, 0].T, error.T, record.n_evaluations)


def _half_width(replicates: FloatArray) -> FloatArray:
    return _QUANTILE * replicates.std(axis=-1, ddof=1) / np.sqrt(N_REPLICATES)


def no_variance(what: str) -> ValueError:
    """Return the error for a problem whose variance cannot be shared out."""
    return ValueError(
        f"{what}, so it has no variance to share among its coordinates. If "
        "it varies only on a rare event, raise n_points."
    )
