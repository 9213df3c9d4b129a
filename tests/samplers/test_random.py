"""Pseudo-random, stratified and padded points."""

import numpy as np
import pytest
from scipy import stats

from qmcest.samplers import IID, Halton, Lattice, Padded, Sobol, Stratified


def test_iid_points_are_independent():
    cells = (IID().sample(20_001, 4, random_state=0) * 8).astype(int)
    across, along = cells[:, :3].T, [cells[1:, 0], cells[:-1, 0], cells[:-1, 1]]
    for triples in (across, along):
        counts = np.bincount(np.ravel_multi_index(triples, (8, 8, 8)))
        assert 1e-3 < stats.chisquare(counts).pvalue < 1 - 1e-3


@pytest.mark.parametrize(
    "strata",
    [[50], [7, 7], [6, 6, 6], [12, 12], [16, 8, 8], [10, 5], [13, 1, 1], [1, 1]],
)
def test_one_point_in_each_cell(strata):
    n = np.prod(strata)
    points = Stratified().sample(n, len(strata), random_state=0)
    assert len(np.unique((points * strata).astype(int), axis=0)) == n


def test_cells_are_jittered_independently(replicates):
    means = replicates(Stratified(), 3000, 50, 1).mean(axis=(1, 2))
    assert ((means - 0.5) ** 2).mean() * 12 * 50**3 == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("inner", [Sobol(), Lattice(), Halton(), IID(), Stratified()])
def test_padding_is_independent_of_the_leading_coordinates(inner):
    points = Padded(inner, 2).sample(4096, 5, random_state=0)
    assert abs(np.corrcoef(points.T)[2:] - np.eye(5)[2:]).max() < 0.07
    assert stats.kstest(points[:, 2:].ravel(), "uniform").pvalue > 1e-3


def test_a_sample_large_enough_for_huge_pages():
    points = IID().sample(2**17 + 1, 3, random_state=0)
    assert points.shape == (2**17 + 1, 3)
    assert (points[-2:] == IID().sample(2, 3, start=2**17 - 1, random_state=0)).all()
