import itertools

import numpy as np
import pytest


@pytest.fixture
def is_net():
    """Tell whether every elementary box of volume base**(t - m) has base**t points."""

    def check(points, base, t=0):
        n, d = points.shape
        m = round(np.log(n) / np.log(base))
        assert n == base**m
        for axes in itertools.combinations_with_replacement(range(d), m - t):
            strata = base ** np.bincount(axes, minlength=d)
            boxes = np.ravel_multi_index((points * strata).astype(int).T, strata)
            if not (np.bincount(boxes, minlength=n // base**t) == base**t).all():
                return False
        return True

    return check


@pytest.fixture
def replicates():
    """Return independent randomizations, of shape (count, n, d)."""

    def draw(sampler, count, n, d, start=0):
        out = np.empty((count, d, n))
        sampler._traits(d)
        keys = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
        for key, block in zip(keys.tolist(), out, strict=True):
            sampler._open(d, key, start + n).fill(block, start)
        return out.transpose(0, 2, 1)

    return draw
