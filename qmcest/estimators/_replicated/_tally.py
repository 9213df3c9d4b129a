"""The sums of a problem's values, by replicate and segment."""

from typing import NamedTuple

import numpy as np

from qmcest._memory import require_memory
from qmcest._typing import FloatArray, IndexArray
from qmcest.estimators._evaluator import Evaluator, PointSets, Record
from qmcest.estimators._replicated._design import Design
from qmcest.problems._base import Problem


class Tally(NamedTuple):
    """All that is kept of the values."""

    edges: IndexArray
    sums: FloatArray  # (outputs + controls, replicates, segments)
    record: Record

    @property
    def design(self) -> Design:
        """The size so far."""
        return Design(self.sums.shape[1], int(self.edges[-1]))

    @property
    def means(self) -> FloatArray:
        """The (outputs + controls, replicates) means."""
        return self.sums.sum(axis=2) / self.edges[-1]

    def block_means(self, blocks: IndexArray) -> FloatArray:
        """Return the (outputs + controls, replicates, blocks) means of equal blocks."""
        whole = self.sums[:, :, : self.edges.searchsorted(blocks[-1])]
        return _merge(whole, self.edges, blocks) / blocks[1]


def extend(
    old: Tally | None,
    n_replicates: int,
    edges: IndexArray,
    problem: Problem,
    points: PointSets,
    evaluator: Evaluator,
) -> Tally:
    """Evaluate what is missing from a larger design: new replicates, or new points."""
    require_memory(
        64 * (1 + len(problem._control_means)) * n_replicates * (len(edges) - 1),
        f"n_replicates={n_replicates:,}",
        "Use fewer replicates with more n_points.",
    )
    if old is None:
        return Tally(
            edges,
            *evaluator.sums(problem, points, range(n_replicates), edges, None, True),
        )
    done = old.design
    if n_replicates > done.n_replicates:
        added = range(done.n_replicates, n_replicates)
        new, record = evaluator.sums(problem, points, added, edges, old.record, True)
        sums = np.hstack([_merge(old.sums, old.edges, edges), new])
    else:
        later = np.append(done.n_points, edges[edges > done.n_points])
        new, record = evaluator.sums(
            problem, points, range(n_replicates), later, old.record, True
        )
        sums = _merge(
            np.dstack([old.sums, new]), np.append(old.edges, later[1:]), edges
        )
    return Tally(edges, sums, record.after(old.record))


def _merge(sums: FloatArray, edges: IndexArray, coarser: IndexArray) -> FloatArray:
    """Add up neighbouring segments, so that only the `coarser` edges are left."""
    return np.add.reduceat(sums, edges.searchsorted(coarser[:-1]), axis=2)
