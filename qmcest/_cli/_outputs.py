"""The files that the command writes."""

import os
from itertools import count
from pathlib import Path
from typing import NamedTuple

from qmcest._warnings import warn
from qmcest.diagnostics._comparison import SamplerComparison, measures_of
from qmcest.diagnostics._plotting import import_pyplot


class Outputs(NamedTuple):
    """Where the CSV and the PNG go, if anywhere."""

    csv: Path | None
    png: Path | None

    @classmethod
    def check(cls, csv: str | None, png: str | None, inputs: list[str]) -> "Outputs":
        """Choose the paths, and check before a long run that they can be written."""
        if png == "-":
            raise ValueError("--png needs the path of a file, such as plot.png.")
        if csv is None and png is None:
            outputs = cls._unused()
        else:
            paths = (None if csv == "-" else csv, png)
            outputs = cls(*(None if p is None else Path(p).expanduser() for p in paths))
        if outputs.png:
            try:
                import_pyplot()
            except ImportError as error:
                if png is not None:
                    raise
                warn(f"There will be no PNG. {error}")
                outputs = cls(outputs.csv, None)
        taken = [Path(word).expanduser() for word in inputs]
        for flag, path in zip(("--csv", "--png"), outputs, strict=True):
            if path is not None:
                _check_writable(flag, path, taken)
                taken.append(path)
        return outputs

    @classmethod
    def _unused(cls) -> "Outputs":
        """Return default names under which no earlier result is lost."""
        for k in count(1):
            stem = "comparison" if k == 1 else f"comparison-{k}"
            paths = Path(f"{stem}.csv"), Path(f"{stem}.png")
            if not any(map(os.path.lexists, paths)):
                break
        return cls(*paths)


def _check_writable(flag: str, path: Path, taken: list[Path]) -> None:
    existed = path.exists()
    for other in taken:
        linked = existed and other.exists() and path.samefile(other)
        if linked or path.resolve() == other.resolve():
            raise ValueError(f"{flag} would overwrite {other}. Give it another path.")
    try:
        path.open("ab").close()
    except OSError as error:
        raise ValueError(
            f"Cannot write {path}: {error.strerror}. Give {flag} another path."
        ) from error
    if not existed:
        path.resolve().unlink()


def save_figure(result: SamplerComparison, title: str, path: Path) -> None:
    """Write a plot with a panel for each measure."""
    from matplotlib.figure import Figure  # without pyplot, so no screen is needed

    measures = measures_of(result)
    rows, columns = (2, 2) if len(measures) == 4 else (1, len(measures))
    figure = Figure((5.5 * columns, 4 * rows), layout="constrained")
    for k, measure in enumerate(measures, 1):
        result.plot(measure, ax=figure.add_subplot(rows, columns, k))
    figure.suptitle(title, wrap=True)
    suffix = path.suffix[1:].lower()
    known = suffix in figure.canvas.get_supported_filetypes()
    figure.savefig(path, format=suffix if known else "png", dpi=130)
