"""The arguments of the command, and its one job."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from qmcest._cli._catalogue import PROBLEMS, SAMPLERS
from qmcest._cli._outputs import Outputs, save_figure
from qmcest._cli._questions import USER_ERRORS, complete, one_line
from qmcest._cli._words import describe, read_problem, read_sampler, read_sizes
from qmcest._validation import check_int
from qmcest.diagnostics._compare import DEFAULT_REPLICATES, compare_samplers
from qmcest.diagnostics._comparison import csv_text

# A run of this many coordinates takes some seconds.
_LONG_RUN = 10**9

_EPILOG = """\
problems, as name or name:setting=value,... with these defaults:
{problems}

samplers, written the same way:
{samplers}

example:
  qmcest compare --problem linear-product:dimension=96,c=0.25 \\
      --samplers faure faure:factors=gf1 sobol --sizes 2500:50000:2500
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            words = sys.argv[1:] if argv is None else argv
            given = _parser().parse_args(_attach_negative_numbers(words))
            complete(given)
            _compare(given)
    except USER_ERRORS as error:
        print(f"qmcest: error: {one_line(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nqmcest: interrupted", file=sys.stderr)
        return 130
    return 0


def _attach_negative_numbers(words: Sequence[str]) -> list[str]:
    """Rewrite ``--flag -1e-3`` as ``--flag=-1e-3``, or argparse would see two flags."""
    joined: list[str] = []
    for word in words:
        if re.match(r"-[\d.]", word) and joined and re.fullmatch(r"--\w+", joined[-1]):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="qmcest", description="Quasi-Monte Carlo integration.")
    parser.add_argument("--version", action="version", version=version("qmcest"))
    commands = parser.add_subparsers(required=True)
    compare = commands.add_parser(
        "compare",
        help="measure the errors of samplers on a test problem",
        description="Measure the errors of samplers on a test problem. Print a table, "
        "and write\na CSV and a PNG. On a terminal, whatever is missing is asked for.",
        epilog=_EPILOG.format(problems=describe(PROBLEMS), samplers=describe(SAMPLERS)),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = compare.add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--problem", help="one of the problems below")
    add("--samplers", metavar="S", help="samplers below, or point-set files", **many)
    add("--sizes", metavar="N", help="1000, 2^10, 2^6..2^14 or first:last:step", **many)
    add(
        "--replicates",
        type=int,
        metavar="R",
        help=f"randomizations of each sampler; 0 for none (default: {DEFAULT_REPLICATES})",
    )
    add("--labels", metavar="L", help="a name for each sampler in the output", **many)
    add("--exact", type=float, metavar="VALUE", help="the true value, if you know it")
    add("--seed", type=int, help="makes the run repeatable")
    add("--jobs", type=int, metavar="J", help="threads; -1 for all cores (default: 1)")
    add("--csv", metavar="PATH", help="where to write the table; - for standard output")
    add(
        "--png",
        metavar="PATH",
        help="where to write the plot, which a suffix such as .pdf or .svg gives that "
        "format; with neither path, both files get unused names such as comparison.csv",
    )
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal, and on long runs)",
    )
    return parser


def _compare(given: argparse.Namespace) -> None:
    problem, sizes = read_problem(given.problem), read_sizes(given.sizes)
    labels = given.labels or given.samplers
    if not len(set(labels)) == len(labels) == len(given.samplers):
        raise ValueError(
            "Each sampler needs a label of its own. Check --samplers and --labels."
        )
    samplers = dict(zip(labels, map(read_sampler, given.samplers), strict=True))
    n_replicates = check_int("--replicates", given.replicates)
    outputs = Outputs.check(given.csv, given.png, given.samplers)
    if given.progress is None:
        work = problem.dimension * max(sizes) * (n_replicates + 1) * len(samplers)
        given.progress = sys.stderr.isatty() or work > _LONG_RUN
    result = compare_samplers(
        problem,
        samplers,
        sizes,
        n_replicates=n_replicates,
        exact=given.exact,
        n_jobs=given.jobs,
        verbose=given.progress,
        random_state=None if given.seed is None else check_int("--seed", given.seed),
    )
    if given.csv == "-":
        print(result, file=sys.stderr)
        _print(csv_text(result).replace("\r\n", "\n").removesuffix("\n"))
    else:
        _print(str(result))
    if outputs.csv:
        result.to_csv(outputs.csv)
    if outputs.png:
        save_figure(result, given.problem, outputs.png)
    if written := " and ".join(str(path) for path in outputs if path):
        print(f"Wrote {written}.", file=sys.stderr)


def _print(table: str) -> None:
    """Print the table. An encoding error or a closed pipe must not stop the files."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(table.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as in `qmcest compare ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(message: Any, *details: Any, **options: Any) -> None:
    print(f"qmcest: warning: {one_line(message)}", file=sys.stderr)
