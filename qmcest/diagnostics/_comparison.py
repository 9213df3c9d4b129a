"""The result of comparing samplers: its statistics, its table and its CSV file."""

import csv
import io
import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest._validation import check_choice
from qmcest.diagnostics._convergence_display import ConvergenceDisplay
from qmcest.diagnostics._plotting import check_output

# The attributes that hold one value for each size, and what plots call them.
MEASURES = {
    "abs_error": "Error of the unrandomized points",
    "mean_abs_error": "Mean absolute error",
    "variance": "Variance",
    "rmse": "Root mean square error",
}
# A stored format: new columns may go at the end, and none may change its meaning.
_COLUMNS = (
    "sampler",
    "output",
    "n_points",
    "n_replicates",
    *MEASURES,
    "rate",
    "reference",
    "reference_error",
)


class SamplerComparison:
    """The result of :func:`compare_samplers`.

    It prints as a table, and has the methods ``plot(measure=None, *, output=0,
    ax=None)`` and ``to_csv(path)``. For a problem with several outputs, the values gain
    a last axis, along which an array of outputs is flattened.

    Attributes
    ----------
    n_points : ndarray of shape (n_sizes,)
        The sizes.
    abs_error : dict of ndarray of shape (n_sizes,)
        By label, the error of the unrandomized points. NaN for a sampler that has
        none.
    mean_abs_error, variance, rmse : dict of ndarray of shape (n_sizes,)
        Statistics of one replicate's estimate. A sampler that is not randomized
        has one replicate, so its variance is NaN.
    rate : dict of float
        The p of the least-squares fit ``rmse ~ n_points**-p``.
    reference, reference_error : float
        The value that errors are measured from, and a 99% bound on its own error,
        which is 0 for an exact value.

    Examples
    --------
    >>> from qmcest.diagnostics import compare_samplers
    >>> from qmcest.problems import SobolG
    >>> list(compare_samplers(SobolG([0, 1]), ["iid", "sobol"], [16, 64]).rmse)
    ['iid', 'sobol']
    """

    def __init__(
        self,
        n_points: Sequence[int],
        estimates: Mapping[Any, tuple[FloatArray | None, FloatArray | None]],
        reference: Value,
        reference_error: Value,
    ) -> None:
        self.n_points = np.array(n_points)
        self.reference = reference
        self.reference_error = reference_error
        self.abs_error: dict[Any, FloatArray] = {}
        self.mean_abs_error: dict[Any, FloatArray] = {}
        self.variance: dict[Any, FloatArray] = {}
        self.rmse: dict[Any, FloatArray] = {}
        self.rate: dict[Any, Value] = {}
        self._n_replicates: dict[Any, int] = {}
        for label, (plain, replicates) in estimates.items():
            self._add(label, plain, replicates)

    def _add(
        self, label: Any, plain: FloatArray | None, replicates: FloatArray | None
    ) -> None:
        shape = next(each for each in (plain, replicates) if each is not None).shape
        missing = np.full((1, *shape[1:]), np.nan)
        self._n_replicates[label] = 0 if replicates is None else len(replicates)
        plain = missing if plain is None else plain
        replicates = missing if replicates is None else replicates
        n = len(replicates)
        errors = np.abs(replicates - self.reference)
        self.abs_error[label] = np.abs(plain[0] - self.reference)
        self.mean_abs_error[label] = errors.mean(axis=0)
        self.variance[label] = replicates.var(axis=0, ddof=1) if n > 1 else missing[0]
        # Unlike a sum of squares, hypot neither overflows nor underflows.
        self.rmse[label] = np.hypot.reduce(errors) / np.sqrt(n)
        rates = np.apply_along_axis(self._fit_rate, 0, self.rmse[label])
        self.rate[label] = rates if rates.ndim else float(rates)

    def _fit_rate(self, rmse: FloatArray) -> float:
        sizes, first = np.unique(self.n_points[rmse > 0], return_index=True)
        if len(sizes) < 2:
            return np.nan
        x = np.log(sizes) - np.log(sizes).mean()
        return -(x @ np.log(rmse[rmse > 0][first])) / (x @ x)

    def plot(
        self, measure: str | None = None, *, output: int = 0, ax: Any = None
    ) -> ConvergenceDisplay:
        """Plot one measure against the size, with a line for each sampler.

        Parameters
        ----------
        measure : {"abs_error", "mean_abs_error", "variance", "rmse"}, default=None
            By default the RMSE, or the absolute error if there were no replicates.
        output : int, default=0
            Which output, for a problem with several.
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        ConvergenceDisplay
            The plot.
        """
        measured = measures_of(self)
        measure = check_choice("measure", measure or measured[-1], measured)
        k = check_output(output, np.size(self.reference))
        curves = {
            label: values.reshape(len(values), -1)[:, k]
            for label, values in getattr(self, measure).items()
        }
        floor = np.ravel(self.reference_error)[k] if measure != "variance" else 0
        display = ConvergenceDisplay(
            self.n_points, curves, name=MEASURES[measure], floor=floor or None
        )
        return display.plot(ax)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each sampler, output and size, in UTF-8.

        A label that a spreadsheet would run as a formula gets an apostrophe in front.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        data = csv_text(self).encode("utf-8", "backslashreplace")
        Path(path).write_bytes(data)

    def _rows(self) -> Iterator[dict[str, Any]]:
        for label, rate in self.rate.items():
            measures = np.array([getattr(self, name)[label] for name in MEASURES])
            measures = measures.reshape(len(MEASURES), len(self.n_points), -1).T
            shared = np.column_stack([rate, self.reference, self.reference_error])
            for k, by_size in enumerate(measures.tolist()):
                for n, values in zip(self.n_points.tolist(), by_size, strict=True):
                    head = (str(label), k, n, self._n_replicates[label])
                    row = (*head, *values, *shared[k].tolist())
                    yield dict(zip(_COLUMNS, row, strict=True))

    def __repr__(self) -> str:
        measured = measures_of(self)
        formats = {"sampler": "s", "output": "d", "n_points": ",d"}
        formats |= dict.fromkeys(measured, ".2e")
        if np.size(self.reference) == 1:
            del formats["output"]
        if not all(np.isnan(rate).all() for rate in self.rate.values()):
            formats["rate"] = ".2f"
        cells = [list(formats)] + [
            [_cell(row[name], spec) for name, spec in formats.items()]
            for row in self._rows()
        ]
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = [
            "  ".join([label.ljust(first), *map(str.rjust, numbers, widths)])
            for label, *numbers in cells
        ]
        return "\n".join([*lines, "", *self._describe_reference()])

    def _describe_reference(self) -> Iterator[str]:
        for value, error in np.broadcast(self.reference, self.reference_error):
            source = f"computed, +- {error:.1e} at 99%" if error else "taken as exact"
            yield f"Errors are measured from {value:.12g} ({source})."


def measures_of(result: SamplerComparison) -> list[str]:
    """Return the measures that some sampler has."""
    return [
        name
        for name in MEASURES
        if not np.isnan(list(getattr(result, name).values())).all()
    ]


def _cell(value: Any, spec: str) -> str:
    missing = isinstance(value, float) and np.isnan(value)
    return "-" if missing else format(value, spec)


def _escape_formula(label: str) -> str:
    """Keep a label from being read as a formula, in a way that can be undone."""
    plain = unicodedata.normalize("NFKC", label)
    risky = plain[:1].isspace() or not plain[:1].isprintable()
    return f"'{label}" if risky or plain.startswith(tuple("=+-@'")) else label


def csv_text(result: SamplerComparison) -> str:
    """Return what `to_csv` writes."""
    text = io.StringIO()
    csv.writer(text).writerow(_COLUMNS)
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in result._rows():
        label, *numbers = row.values()
        writer.writerow(
            [_escape_formula(label), *("" if np.isnan(x) else x for x in numbers)]
        )
    return text.getvalue()
