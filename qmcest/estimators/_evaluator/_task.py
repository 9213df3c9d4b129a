"""The work on one chunk: points, values, checks and a summary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._logs import shifted
from qmcest.base._meter import metered
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._fingerprint import Fingerprint
from qmcest.estimators._evaluator._outliers import Outliers
from qmcest.estimators._evaluator._record import (
    Record,
    check_same_kind,
    check_same_shape,
    pick_extremes,
    unexplained,
)
from qmcest.estimators._evaluator._sample import Sample


class Result(NamedTuple):
    """What a worker sends back."""

    chunk: Chunk
    summary: Any
    record: Record


@dataclass(frozen=True)
class Task:
    """Everything that a worker needs to evaluate any chunk of a request."""

    problem: Problem
    points: PointSets
    block_size: int
    # Takes a chunk and its values, of shape (rows, replicates, indices).
    summarize: Callable[[Chunk, FloatArray], Any]
    request: Chunk
    before: int  # the points that come before the request in the record's sample
    extremes: FloatArray | None  # of those points
    exponents: FloatArray | None  # of those points too
    slopes: Any  # of their sample once it is full, as a dense or a sparse matrix
    gradient: FloatArray | None  # by which outliers are picked

    def __call__(self, chunk: Chunk) -> Result:
        problem, filled, scales = self.problem, 0, []
        with metered() as meter:
            for part in chunk.split(self.block_size):
                block = problem._inputs(self.points.block(part))
                found = problem._evaluate(block)
                outputs, controls = found.outputs, found.controls
                rows = found.output_rows()
                if filled == 0:
                    shape, k = outputs.shape[:-1], len(rows)
                    is_complex = outputs.dtype.kind == "c"
                    values = np.empty((k + len(controls), chunk.size))
                check_same_shape(outputs.shape[:-1], shape)
                check_same_kind(outputs.dtype.kind == "c", is_complex)
                columns = slice(filled, filled := filled + part.size)
                values[:k, columns], values[k:, columns] = rows, controls
                if found.exponents is not None:
                    scales.append((columns, found.exponents))
        exponents = _share_exponents(values, scales) if scales else None
        kept = pick_extremes(values, None if scales else self.extremes)
        if np.isnan(kept.item(0)):
            raise self._not_finite(chunk, values, k)
        slopes, outliers = self.slopes, None
        sample = Sample.of(values, k, chunk, self.before + self.request.offset(chunk))
        if problem._traits.readout and not problem._traits.logarithmic:
            outliers = self._outliers(values[:k, sample.values.shape[1] :], exponents)
        record = Record(
            shape,
            chunk.size,
            kept,
            Fingerprint.of(values, chunk),
            sample,
            None if slopes is None else pick_extremes(unexplained(values, slopes)),
            max(meter.n_evaluations, chunk.size * problem._traits.evaluations),
            meter.epsilon,
            outliers,
            is_complex,
            exponents,
        )
        by_replicate = values.reshape(len(values), len(chunk.replicates), -1)
        return Result(chunk, self.summarize(chunk, by_replicate), record)

    def _outliers(self, outputs: FloatArray, exponents: FloatArray | None) -> Outliers:
        if self.gradient is None:
            return Outliers.of(outputs, np.empty((0, len(outputs))))
        weights = self.gradient
        if exponents is not None and self.exponents is not None:
            earlier = Outliers(outputs[:, :0], weights)
            weights = earlier.shifted(self.exponents - exponents).weights
        return Outliers.of(outputs, weights)

    def _not_finite(
        self, chunk: Chunk, values: FloatArray, n_outputs: int
    ) -> ValueError:
        column, row = np.argwhere(~np.isfinite(values.T))[0].tolist()
        r, i = divmod(column, len(chunk.indices))
        u = self.points.point(chunk.replicates[r], chunk.indices[i])
        x = self.problem._locate(self.problem._inputs(u))[:, 0]
        point = np.array2string(x, separator=", ", floatmode="unique", threshold=32)
        name = "The integrand"
        if row >= n_outputs:
            name = f"The {self.problem._traits.control_names[row - n_outputs]}"
        return ValueError(
            f"{name} is not finite: it gave {values[row, column]} at the point {point}. "
            "Make it return a finite value everywhere in the domain."
        )


def _share_exponents(
    values: FloatArray, scales: list[tuple[slice, FloatArray]]
) -> FloatArray:
    """Bring blocks of columns, in place, from their own exponents to the largest."""
    exponents = np.max([own for _, own in scales], axis=0)
    for columns, own in scales:
        values[:, columns] = shifted(values[:, columns], own - exponents)
    return exponents
