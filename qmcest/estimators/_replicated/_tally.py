"""The sums of a problem's values, by replicate and segment."""

from typing import NamedTuple

import numpy as np

from qmcest._typing import FloatArray, IndexArray
from qmcest.estimators._evaluator import Chunk, Record
from qmcest.estimators._replicated._design import Design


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


def missing(
    old: Tally | None, n_replicates: int, edges: IndexArray
) -> tuple[Chunk, IndexArray]:
    """Return what a larger design adds, new replicates or new points, and its edges."""
    done = old.design if old else Design(0, 0)
    if n_replicates > done.n_replicates:
        return Chunk(range(done.n_replicates, n_replicates), range(edges[-1])), edges
    later = np.append(done.n_points, edges[edges > done.n_points])
    return Chunk(range(n_replicates), range(later[0], later[-1])), later


def joined(old: Tally, new: FloatArray, edges: IndexArray) -> FloatArray:
    """Return the sums of a larger design, given those of what was `missing`."""
    if edges[-1] == old.edges[-1]:
        return np.hstack([_merge(old.sums, old.edges, edges), new])
    finer = np.append(old.edges, edges[edges > old.edges[-1]])
    return _merge(np.dstack([old.sums, new]), finer, edges)


def _merge(sums: FloatArray, edges: IndexArray, coarser: IndexArray) -> FloatArray:
    """Add up neighbouring segments, so that only the `coarser` edges are left."""
    return np.add.reduceat(sums, edges.searchsorted(coarser[:-1]), axis=2)
