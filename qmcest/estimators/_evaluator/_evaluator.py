"""The evaluator itself."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from tqdm.auto import tqdm

from qmcest._typing import FloatArray, IndexArray, Value
from qmcest._validation import check_int, check_verbose
from qmcest.base._problem import Problem
from qmcest.base._workers import check_n_jobs, open_workers
from qmcest.estimators._evaluator._batches import check_rows_are_independent
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._gatherer import Gatherer, keep_values
from qmcest.estimators._evaluator._request import Batch, Memory, Partial, Request
from qmcest.estimators._evaluator._sizes import block_size, group_size
from qmcest.estimators._evaluator._task import Result, Task

# A user's function shows how many outputs it has on so many points, before a first request
# that is larger than the other number.
_TRIAL, _SMALL = 32, 2**14
_TINY = 2**10  # so many points fit in memory with any number of outputs


class Evaluator:
    """Evaluates problems on index ranges, with workers and a progress bar.

    Use it as a context manager. The arguments are those of the estimators.

    Attributes
    ----------
    memory : Memory or None
        What keeps the finished chunks.
    """

    memory: Memory | None = None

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
            batch = self._answer(request)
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

    def _answer(self, request: Request) -> Batch:
        memory, whole = self.memory, request.chunk
        old = memory.recall(request) if memory else None
        n_rows, extra = self._count_rows(request, old)
        block = (
            old.block_size
            if old
            else block_size(request.problem, whole.size, n_rows or 1, self._batch_size)
        )
        gatherer = Gatherer(request, block, old, extra)
        task = self._task(request, block, gatherer.summarize)
        self.expect(whole.size - gatherer.done)
        salvage: list[Result] = []
        try:
            for result in self._results(task, gatherer, n_rows, salvage):
                gatherer.add(result)
                if memory:
                    memory.keep(gatherer.partial())
                if self._bar is not None:
                    self._bar.update(result.chunk.size)
        finally:
            if memory and salvage:
                gatherer.add(salvage[0])
                memory.keep(gatherer.partial())
        return gatherer.batch()

    def _count_rows(self, request: Request, old: Partial | None) -> tuple[int, int]:
        """Return the rows of the values or 0 if unknown, and what finding them has cost."""
        traits = request.problem._traits
        if record := old.record if old else request.earlier:
            return record.extremes.shape[1], 0
        if request.n_rows or not traits.user_code:
            return request.n_rows or traits.n_rows, 0
        if not request.checked or request.chunk.size <= _SMALL:
            return 0, 0
        size = min(self._batch_size or _TRIAL, _TRIAL)
        first = next(request.chunk.split(size))
        (result,) = self._map(self._task(request, size, keep_values), [first])
        return result.record.extremes.shape[1], result.record.n_evaluations

    def _results(
        self, task: Task, gatherer: Gatherer, n_rows: int, salvage: list[Result]
    ) -> Iterator[Result]:
        """Yield, in order, the summaries of the chunks that are still to do."""
        problem, whole, block = task.problem, task.request, task.block_size
        here = self._map is map
        alone = here and self._bar is None
        watched = self._batch_size or (self.memory and self.memory.durable)
        if here and not n_rows and whole.size <= _TINY:
            n_rows = 1
        elif here and not n_rows:  # the first block tells
            yield task(next(whole.split(block)))
            n_rows = gatherer.n_rows
        group = group_size(problem, whole.size, n_rows or 1, block, alone)
        if problem._traits.user_code and (watched or not n_rows):
            group = 1
        chunks = whole.split(block, group, gatherer.done)
        if not here:
            yield from self._map(task, chunks)
            return
        for chunk in chunks:  # each can pass over what the others have outdone
            yield task.beyond(gatherer.record)(chunk, salvage)

    def _task(
        self,
        request: Request,
        block: int,
        summarize: Callable[[Chunk, FloatArray], Any],
    ) -> Task:
        problem, earlier = request.problem, request.earlier
        before, extremes, slopes = (0 if request.sampled else sys.maxsize), None, None
        if earlier is not None:
            before, extremes = earlier.count, earlier.extremes
            if problem._traits.n_regressors and earlier.sample.is_full:
                slopes = earlier.sample.slopes(problem._traits)
                if problem._traits.control_edges is not None:
                    slopes = csr_array(slopes)
        return Task(
            problem,
            request.points,
            block,
            summarize,
            request.chunk,
            before,
            extremes,
            earlier.exponents if earlier else None,
            earlier.mismatches if earlier else None,
            slopes,
            request.gradient,
        )


@contextmanager
def noting(note: str) -> Iterator[None]:
    """Add a note, unless it is empty, to any error."""
    try:
        yield
    except Exception as error:
        if note:
            error.add_note(note)
        raise
