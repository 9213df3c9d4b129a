"""The evaluator itself."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from tqdm.auto import tqdm

from qmcest._kernels.cpu import empty_block
from qmcest._memory import require_memory
from qmcest._typing import FloatArray, IndexArray, Value
from qmcest._validation import check_int, check_verbose
from qmcest.base._cube import BLOCK_COORDINATES
from qmcest.base._logs import shifted
from qmcest.base._problem import Problem
from qmcest.base._workers import check_n_jobs, open_workers
from qmcest.estimators._evaluator._batches import check_rows_are_independent
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._record import Record
from qmcest.estimators._evaluator._request import Batch, Request
from qmcest.estimators._evaluator._task import Result, Task

_BLOCK_POINTS = range(32, 2**14 + 1)
# A chunk this large takes some milliseconds, far longer than handing it to a thread.
_CHUNK_COORDINATES = 2**20
_CHUNK_POINTS = 2**16
_MERGED_POINTS = 2**14
_CHUNK_VALUES = 2**22
# A smaller request is still cut into several chunks, and for a user's function, which may
# be slow, into less than blocks. Their number grows slowly, within these limits.
_SHARES = range(4, 64 + 1)


class Evaluator:
    """Evaluates problems on index ranges, with workers and a progress bar.

    Use it as a context manager. The arguments are those of the estimators.
    """

    def __init__(
        self,
        *,
        batch_size: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        if batch_size is not None:
            batch_size = check_int("batch_size", batch_size, low=1)
        self._batch_size, self._n_jobs = batch_size, check_n_jobs(n_jobs)
        self.verbose = check_verbose(verbose)
        self._bar: Any = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._map = stack.enter_context(open_workers(self._n_jobs))
            if self.verbose:
                self._bar = stack.enter_context(
                    tqdm(total=0, unit="pt", unit_scale=True)
                )
            self._open = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._open.__exit__(*exception)

    def expect(self, n_points: int) -> None:
        """Tell the bar that at least so many more points are to come."""
        if self._bar is not None:
            self._bar.total = max(self._bar.total, self._bar.n + n_points)

    def report(self, estimate: Value, error: Value, target: FloatArray | None) -> None:
        """Show the state of a fit on the bar. Of several outputs, show the worst."""
        estimate, error = np.ravel(estimate), np.ravel(error)
        goal = np.broadcast_to(1.0 if target is None else target, error.shape)
        with np.errstate(all="ignore"):
            k = np.argmax(np.nan_to_num(error / goal))
        text = f"estimate={estimate[k]:.8g}, error={error[k]:.2g}"
        self._bar.set_postfix_str(
            text if target is None else f"{text}, target={goal[k]:.2g}"
        )

    def run(self, request: Request) -> Batch:
        """Evaluate a request."""
        problem, points = request.problem, request.points
        with noting(request.note):
            edges = request.edges
            batch = (
                self._values(request) if edges is None else self._sums(request, edges)
            )
            if request.checked and problem._traits.user_code:
                check = partial(check_rows_are_independent, problem, points)
                (count,) = self._map(check, [batch.record])
                count += batch.record.n_evaluations
                return Batch(batch.values, replace(batch.record, n_evaluations=count))
        return batch

    def sums(
        self,
        problem: Problem,
        points: PointSets,
        replicates: range,
        edges: Sequence[int] | IndexArray,
    ) -> Batch:
        """Sum the values between strictly increasing indices, in each replicate."""
        if problem._traits.readout:
            raise ValueError(
                "Diagnostics look at the values of an integrand, but this problem's value "
                "is a function of their means. Give them the plain integrals."
            )
        chunk = Chunk(replicates, range(edges[0], edges[-1]))
        batch = self.run(
            Request(problem, points, chunk, np.asarray(edges, dtype=np.intp))
        )
        if batch.record.is_complex:
            raise ValueError(
                "Diagnostics take real values, and these are complex. Return their real "
                "and imaginary parts as separate outputs."
            )
        return batch

    def _values(self, request: Request) -> Batch:
        indices, record = request.chunk.indices, None
        for chunk, part, seen in self._results(request, _keep):
            if record is None:
                size = 8 * len(part) * len(indices)
                what = f"Keeping {len(part)} values at each of {len(indices):,} points"
                require_memory(size, what, "Use ReplicatedRQMCCV, which keeps none.")
                values = empty_block(len(part), len(indices))
            first = chunk.indices.start - indices.start
            record, part = _join(record, values[:, :first], seen, part)
            values[:, first : first + chunk.size] = part
        assert record is not None
        return Batch(values, record)

    def _sums(self, request: Request, edges: IndexArray) -> Batch:
        replicates, record = request.chunk.replicates, None
        summarize = partial(_sum_segments, edges)
        for chunk, (first, part), seen in self._results(request, summarize):
            if record is None:
                sums = np.zeros((len(part), len(replicates), len(edges) - 1))
            record, part = _join(record, sums, seen, part)
            r = chunk.replicates.start - replicates.start
            sums[:, r : r + part.shape[1], first : first + part.shape[2]] += part
        assert record is not None
        return Batch(sums, record)

    def _results(
        self,
        request: Request,
        summarize: Callable[[Chunk, FloatArray], Any],
    ) -> Iterator[Result]:
        """Yield, in order, the workers' summary of the values on each chunk."""
        problem, points, whole, edges, earlier = request[:5]
        most = _power_of_two(_CHUNK_VALUES // problem._traits.n_rows)
        block_size, chunk_size = (
            min(x, most) for x in self._sizes(problem, whole.size)
        )
        alone = self._map is map and self._bar is None
        # With nothing to share out, small chunks can be the blocks of one, as long as that
        # leaves each sum in the order that workers would give it.
        same_sums = edges is None or chunk_size % len(whole.indices) == 0
        if alone and same_sums and chunk_size <= block_size:
            block_size = chunk_size
            chunk_size *= max(1, min(_MERGED_POINTS, most) // block_size)
        before, extremes, slopes = (0 if request.sampled else sys.maxsize), None, None
        if earlier is not None:
            before, extremes = earlier.count, earlier.extremes
            if problem._traits.n_regressors and earlier.sample.is_full:
                slopes = earlier.sample.slopes(problem._traits)
                if problem._traits.control_edges is not None:
                    slopes = csr_array(slopes)
        task = Task(
            problem,
            points,
            block_size,
            summarize,
            whole,
            before,
            extremes,
            earlier.exponents if earlier else None,
            slopes,
            request.gradient,
        )
        self.expect(whole.size)
        for result in self._map(task, whole.split(chunk_size)):
            if self._bar is not None:
                self._bar.update(result.chunk.size)
            yield result

    def _sizes(self, problem: Problem, n: int) -> tuple[int, int]:
        """Return the points in a block and in a chunk, for a request of `n` points."""
        d = problem.dimension
        room = _clip(BLOCK_COORDINATES // d, _BLOCK_POINTS)
        block = self._batch_size or _power_of_two(room)
        share = _power_of_two(n // _power_of_two(_clip(math.isqrt(n) // 8, _SHARES)))
        chunk = _power_of_two(min(_CHUNK_COORDINATES // d, _CHUNK_POINTS, share))
        if not problem._traits.user_code:
            chunk = max(block, chunk)
        elif self._batch_size:
            chunk = min(block, share)
        size = min(block, chunk, n)
        require_memory(
            16 * d * size,
            f"A block of {size:,} points in {d:,} dimensions",
            "Lower batch_size.",
        )
        return block, chunk


@contextmanager
def noting(note: str) -> Iterator[None]:
    """Add a note, unless it is empty, to any error."""
    try:
        yield
    except Exception as error:
        if note:
            error.add_note(note)
        raise


def _join(
    earlier: Record | None, held: FloatArray, seen: Record, part: FloatArray
) -> tuple[Record, FloatArray]:
    """Combine two records, and scale what is `held`, in place, and a new part to match."""
    record = seen.after(earlier)
    if earlier is not None and (shift := earlier.shift_to(record)) is not None:
        held[...] = shifted(held, shift)
    shift = seen.shift_to(record)
    return record, part if shift is None else shifted(part, shift)


def _clip(n: int, limits: range) -> int:
    return min(max(n, limits[0]), limits[-1])


def _power_of_two(n: int) -> int:
    """Round down to a power of 2, and up to 1."""
    return 1 << max(n.bit_length() - 1, 0)


def _keep(chunk: Chunk, values: FloatArray) -> FloatArray:
    return values[:, 0]


def _sum_segments(
    edges: IndexArray, chunk: Chunk, values: FloatArray
) -> tuple[int, FloatArray]:
    """Return the first segment that a chunk meets, and its sums over all it meets."""
    start, stop = chunk.indices.start, chunk.indices.stop
    first, last = edges.searchsorted((start, stop - 1), side="right") - 1
    cuts = np.maximum(edges[first : last + 1] - start, 0)
    return first, np.add.reduceat(values, cuts, axis=2)
