"""The transforms that turn values on 2^m points into a spectrum.

Coefficients are divided by the number of points, so the first is the mean. Arrays
have one row for each output or control.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from qmcest._kernels import spectrum
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray, IndexArray

Spectrum = NDArray[Any]  # real or complex


class Residual:
    """The spectrum of ``f - coef @ h``. The bounds read only a small part of it."""

    def __init__(self, f: Spectrum, h: Spectrum, coef: FloatArray) -> None:
        used = np.flatnonzero(coef)
        span = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        self._f, self._h, self._coef = f, h[span], coef[span]
        self.is_complex = f.dtype.kind == "c"

    def __len__(self) -> int:
        return len(self._f)

    def __getitem__(self, index: slice | NDArray[np.integer]) -> Spectrum:
        f, coef = _pick(self._f, index), self._coef
        if not len(coef):
            return f
        h = _pick(self._h, index)
        g = coef[0] * h[0] if len(coef) == 1 else coef @ h
        return np.subtract(f, g, out=g)

    def whole(self) -> Spectrum:
        """Return all the coefficients, which are `f` itself if no control is used."""
        return self[:]


def _pick(spectra: Spectrum, index: slice | NDArray[np.integer]) -> Spectrum:
    return spectra[..., index] if isinstance(index, slice) else spectra.take(index, -1)


class Basis(Protocol):
    """A transform that can be extended to twice the points."""

    def extend(self, old: Spectrum | None, values: FloatArray) -> Spectrum:
        """Return the spectra of the old points, if any, and as many new `values`."""


class Walsh:
    """For digital sequences in base 2."""

    def extend(self, old: Spectrum | None, values: FloatArray) -> Spectrum:
        rows, n = values.shape
        if old is None:
            out = np.divide(values, n, out=empty_block(rows, n))
            spectrum.fwht(out, out)
            return out
        out = empty_block(rows, 2 * n)
        spectrum.fwht(values, out[:, n:])
        for old_row, row in zip(old, out, strict=True):
            spectrum.merge(old_row, row, 1 / n)
        return out


class Fourier:
    """For extensible lattices in radical-inverse order."""

    def extend(self, old: Spectrum | None, values: FloatArray) -> Spectrum:
        n = values.shape[1]
        new = fft.fft(values.take(_bit_reversal(n), axis=1), norm="forward")
        if old is None:
            return new
        # The new points lie halfway between the old ones.
        new *= _half_turn(n)
        out = np.empty((len(old), 2 * n), dtype=complex)
        np.add(old, new, out=out[:, :n])
        np.subtract(old, new, out=out[:, n:])
        out *= 0.5
        return out


def _bit_reversal(n: int) -> IndexArray:
    order = np.zeros(1, dtype=np.intp)
    while len(order) < n:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def _half_turn(n: int) -> Spectrum:
    """Return exp(-i pi k / n) for k < n, from two tables of about sqrt(n) entries."""
    step = 1 << n.bit_length() // 2
    coarse, fine = np.arange(0, n, step), np.arange(step)
    return np.outer(
        np.exp(-1j * np.pi / n * coarse), np.exp(-1j * np.pi / n * fine)
    ).ravel()


BASES: dict[str | None, Basis] = {"walsh": Walsh(), "fourier": Fourier()}
