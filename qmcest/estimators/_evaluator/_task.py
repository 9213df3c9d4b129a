"""The work on one chunk: points, values, checks and a summary."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._blas import serial_blas
from qmcest.base._logs import shifted
from qmcest.base._meter import metered
from qmcest.base._problem import Problem
from qmcest.base._traits import Values
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._fingerprint import Fingerprint
from qmcest.estimators._evaluator._outliers import Outliers
from qmcest.estimators._evaluator._record import (
    Record,
    check_same_kind,
    check_same_shape,
    merge_extremes,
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
    mismatches: FloatArray | None  # and these
    slopes: Any  # of their sample once it is full, as a dense or a sparse matrix
    gradient: FloatArray | None  # by which outliers are picked

    def beyond(self, record: Record | None) -> "Task":
        """Return the task for the chunks that follow those of a record."""
        if record is None or record.exponents is not None:
            return self
        extremes = merge_extremes(record.extremes, self.extremes)
        mismatches = merge_extremes(record.mismatches, self.mismatches)
        return replace(self, extremes=extremes, mismatches=mismatches)

    def __call__(self, chunk: Chunk, salvage: list[Result] | None = None) -> Result:
        """Evaluate a chunk. If that fails, the blocks before the failure go to `salvage`."""
        problem, filled = self.problem, _Filled(chunk.size)
        own_threads = serial_blas.released if problem._traits.user_code else nullcontext
        try:
            with metered() as meter, own_threads():
                for part in chunk.split(self.block_size):
                    block = problem._inputs(self.points.block(part))
                    filled.add(problem._evaluate(block), meter.n_evaluations)
        except BaseException as error:
            if salvage is not None and filled.counts:
                head = chunk.head(max(filled.counts))
                with suppress(ValueError):  # what is not finite will fail again
                    salvage.append(self._result(head, filled, meter.epsilon))
            if isinstance(error, StopIteration):  # it would end a map without a word
                raise RuntimeError("The integrand raised StopIteration.") from error
            raise
        return self._result(chunk, filled, meter.epsilon)

    def _result(self, chunk: Chunk, filled: "_Filled", epsilon: float) -> Result:
        problem, k = self.problem, filled.n_outputs
        values = np.ascontiguousarray(filled.values[:, : chunk.size])
        scales = [each for each in filled.scales if each[0].stop <= chunk.size]
        exponents = _share_exponents(values, scales) if scales else None
        kept = pick_extremes(values, None if scales else self.extremes)
        if np.isnan(kept.item(0)):
            raise self._not_finite(chunk, values, k)
        slopes, outliers = self.slopes, None
        sample = Sample.of(values, k, chunk, self.before + self.request.offset(chunk))
        if problem._traits.readout and not problem._traits.logarithmic:
            outliers = self._outliers(values[:k, sample.values.shape[1] :], exponents)
        record = Record(
            filled.shape,
            chunk.size,
            kept,
            Fingerprint.of(values, chunk),
            sample,
            None
            if slopes is None
            else pick_extremes(unexplained(values, slopes), self.mismatches),
            max(filled.counts[chunk.size], chunk.size * problem._traits.evaluations),
            epsilon,
            outliers,
            filled.is_complex,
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


class _Filled:
    """The values of a chunk, block by block."""

    def __init__(self, size: int) -> None:
        self._size, self._done = size, 0
        self.counts: dict[int, int] = {}  # the evaluations up to the end of each block
        self.scales: list[tuple[slice, FloatArray]] = []

    def add(self, found: Values, n_evaluations: int) -> None:
        outputs, controls, rows = found.outputs, found.controls, found.output_rows()
        if not self._done:
            self.shape, self.n_outputs = outputs.shape[:-1], len(rows)
            self.is_complex = outputs.dtype.kind == "c"
            self.values = np.empty((len(rows) + len(controls), self._size))
        check_same_shape(outputs.shape[:-1], self.shape)
        check_same_kind(outputs.dtype.kind == "c", self.is_complex)
        columns, k = slice(self._done, self._done + rows.shape[1]), self.n_outputs
        self.values[:k, columns], self.values[k:, columns] = rows, controls
        if found.exponents is not None:
            self.scales.append((columns, found.exponents))
        self._done, self.counts[columns.stop] = columns.stop, n_evaluations


def _share_exponents(
    values: FloatArray, scales: list[tuple[slice, FloatArray]]
) -> FloatArray:
    """Bring blocks of columns, in place, from their own exponents to the largest."""
    exponents = np.max([own for _, own in scales], axis=0)
    for columns, own in scales:
        values[:, columns] = shifted(values[:, columns], own - exponents)
    return exponents
