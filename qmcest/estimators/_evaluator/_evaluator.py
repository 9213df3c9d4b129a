"""The evaluator itself."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from tqdm.auto import tqdm

from qmcest._typing import FloatArray, IndexArray, Value
from qmcest._validation import check_int, check_verbose
from qmcest.base._problem import Problem
from qmcest.base._workers import Threads, check_n_jobs, open_workers
from qmcest.estimators._evaluator._batches import check_rows_are_independent
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._gatherer import Gatherer, keep_values
from qmcest.estimators._evaluator._request import Batch, Memory, Partial, Request
from qmcest.estimators._evaluator._sizes import block_size, group_size
from qmcest.estimators._evaluator._task import Result, Task

# Before a first request of more than _SMALL points, a user's function shows on _TRIAL of
# them how many outputs it has.
_SMALL, _TRIAL = 2**14, 32
_TINY = 2**10  # so many points fit in memory with any number of outputs


class _Round(NamedTuple):
    """A request that is under way."""

    request: Request
    gatherer: Gatherer
    results: Iterator[Result]
    salvage: list[Result]  # gets the blocks before a failure, if it happens here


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
        self._ahead: _Round | None = None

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

    @property
    def n_threads(self) -> int:
        """The workers if they are threads, which go on while the caller works, or else 0."""
        return self._map.n_threads if isinstance(self._map, Threads) else 0

    def start_early(self, request: Request) -> None:
        """Set the threads to work on a request. It is dropped unless it is run next."""
        self._ahead = self._start(request, None)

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
        memory, ahead = self.memory, self._ahead
        self._ahead = None
        old = memory.recall(request) if memory else None
        if old or not (ahead and ahead.request.is_same(request)):
            ahead = self._start(request, old)
        _, gatherer, results, salvage = ahead
        self.expect(request.chunk.size - gatherer.done)
        try:
            for result in results:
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

    def _start(self, request: Request, old: Partial | None) -> _Round:
        """Cut up what is still to do of a request, and hand it to any workers."""
        problem, whole = request.problem, request.chunk
        n_rows, extra = self._count_rows(request, old)
        if old:
            block = old.block_size
        else:
            block = block_size(problem, whole.size, n_rows or 1, self._batch_size)
        gatherer = Gatherer(request, block, old, extra)
        task = self._task(request, block, gatherer.summarize)
        salvage: list[Result] = []
        if self._map is map:
            results = self._results_here(task, gatherer, n_rows, salvage)
        else:
            results = self._map(task, self._chunks(task, n_rows, gatherer.done))
        return _Round(request, gatherer, results, salvage)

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

    def _results_here(
        self, task: Task, gatherer: Gatherer, n_rows: int, salvage: list[Result]
    ) -> Iterator[Result]:
        """Evaluate without workers. Each chunk then knows the extremes of those before."""
        if not n_rows and task.request.size <= _TINY:
            n_rows = 1
        elif not n_rows:  # the first block tells
            yield task(next(task.request.split(task.block_size)))
            n_rows = gatherer.n_rows
        for chunk in self._chunks(task, n_rows, gatherer.done):
            yield task.beyond(gatherer.record)(chunk, salvage)

    def _chunks(self, task: Task, n_rows: int, done: int) -> Iterator[Chunk]:
        """Cut up a request, less the points that are `done`."""
        problem, whole, block = task.problem, task.request, task.block_size
        watched = self._batch_size or (self.memory and self.memory.durable)
        if problem._traits.user_code and (watched or not n_rows):
            return whole.split(block, 1, done)
        alone = self._map is map and self._bar is None
        group = group_size(
            problem, whole.size, n_rows or 1, block, alone, self.n_threads
        )
        return whole.split(block, group, done)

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
