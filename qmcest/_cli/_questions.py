"""Asking for the arguments that are missing."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from qmcest._cli._catalogue import PROBLEMS, SAMPLERS
from qmcest._cli._words import describe, read_problem, read_sampler, read_sizes
from qmcest._validation import check_int
from qmcest.diagnostics._compare import DEFAULT_REPLICATES

# What bad input raises, as opposed to a fault in the program.
USER_ERRORS = (ValueError, TypeError, OverflowError, OSError, MemoryError, ImportError)


def complete(given: Namespace) -> None:
    """Fill in what the flags left out: by asking on a terminal, or else by an error."""
    names = ("problem", "samplers", "sizes")
    missing = [f"--{name}" for name in names if getattr(given, name) is None]
    if missing and not (sys.stdin and sys.stdin.isatty()):
        raise ValueError(f"Missing {', '.join(missing)}. See `qmcest compare --help`.")
    if given.problem is None:
        _say(f"Problems, as name or name:setting=value,...\n{describe(PROBLEMS)}")
        given.problem = _ask("Problem", "sobol-g", read_problem)
    d = read_problem(given.problem).dimension

    def check_samplers(line: str) -> None:
        for word in _split(line):
            read_sampler(word)._traits(d)

    if given.samplers is None:
        _say(f"Samplers, or paths of point-set files\n{describe(SAMPLERS)}")
        given.samplers = _split(_ask("Samplers", "sobol halton iid", check_samplers))
    if given.sizes is None:
        answer = _ask("Sizes", "2^6..2^14", lambda line: read_sizes(line.split()))
        given.sizes = answer.split()
    if given.replicates is None:
        given.replicates = DEFAULT_REPLICATES
        if missing:
            answer = _ask("Replicates", str(DEFAULT_REPLICATES), _check_count)
            given.replicates = int(answer)


def one_line(error: BaseException) -> str:
    """Return the message of an error or a warning."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return " ".join(str(error).split()) or type(error).__name__


def _ask(question: str, default: str, check: Callable[[str], Any]) -> str:
    """Ask until an answer passes. Standard output is kept for the table."""
    while True:
        _say(f"{question} [{default}]: ", end="")
        if not (line := sys.stdin.readline()):
            _say("")
            raise ValueError(f"Missing --{question.lower()}: the input has ended.")
        answer = line.strip() or default
        try:
            check(answer)
        except USER_ERRORS as error:
            _say(one_line(error))
        else:
            return answer


def _say(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)


def _split(line: str) -> list[str]:
    """Split at spaces outside quotes, and keep the backslashes of a Windows path."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split = True
    words.escape = ""
    words.commenters = ""
    return list(words)


def _check_count(answer: str) -> None:
    is_integer = answer.removeprefix("-").isdecimal()
    check_int("Replicates", int(answer) if is_integer else answer)
