"""Reading problems, samplers and sizes from the words that a user types."""

import inspect
import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qmcest._cli._catalogue import PROBLEMS, SAMPLERS, Catalogue
from qmcest._limits import check_size
from qmcest.base._problem import Problem
from qmcest.samplers._base import Sampler
from qmcest.samplers._files import read_point_set

_MAX_SIZES = 100_000


def read_problem(word: str) -> Problem:
    """Read ``name`` or ``name:setting=value,...``."""
    if _name(word) not in PROBLEMS:
        raise ValueError(
            f"{word!r} is not a problem. Choose from {', '.join(PROBLEMS)}."
        )
    return _build(word, PROBLEMS)


def read_sampler(word: str) -> Sampler:
    """Read a name with its settings, or else the point set in a file."""
    if _name(word) in SAMPLERS:
        return _build(word, SAMPLERS)
    if not (path := Path(word).expanduser()).exists():
        raise ValueError(
            f"{word!r} is neither a file nor a sampler. The samplers are "
            f"{', '.join(SAMPLERS)}, with a space between two of them."
        )
    return read_point_set(path)


def read_sizes(words: list[str]) -> list[int]:
    """Read sizes such as ``1000``, ``2^10``, ``2^6..2^14`` and ``2500:50000:2500``."""
    sizes: list[int] = []
    for word in words:
        more = _expand_sizes(word)
        if not more:
            raise ValueError(
                f"{word!r} is not a size. Write 1000, 2^10, rising powers 2^6..2^14 or "
                "first:last:step, with spaces between them and no commas."
            )
        sizes += more[: _MAX_SIZES + 1]
    if len(sizes) > _MAX_SIZES:
        raise ValueError(
            f"There can be at most {_MAX_SIZES:,} sizes. Take longer steps."
        )
    return [check_size("A size", n, "points") for n in sizes]


def _expand_sizes(word: str) -> Sequence[Any]:
    """Return the unchecked sizes that one word stands for, or none if it is malformed."""
    if powers := re.fullmatch(r"(\d+)\^(\d\d?)(?:\.\.\1\^(\d\d?))?", word):
        base, first, last = map(int, powers.groups(default=powers[2]))
        return [base**m for m in range(first, last + 1)]
    if steps := re.fullmatch(r"(\d+):(\d+):([1-9]\d*)", word):
        first, last, step = map(int, steps.groups())
        return range(first, last + 1, step)
    return [_value(word)] if re.fullmatch(r"\d+|\d+(\.\d+)?e\d+", word) else []


def describe(catalogue: Catalogue) -> str:
    """List the names in a catalogue, with their settings and defaults."""
    lines = []
    for name, make in catalogue.items():
        parameters = inspect.signature(make).parameters.values()
        settings = " ".join(
            f"{each.name}={each.default}".lower() for each in parameters
        )
        lines.append(
            textwrap.fill(f"  {name:16}{settings}", 79, subsequent_indent=" " * 18)
        )
    return "\n".join(lines)


def _name(word: str) -> str:
    return word.partition(":")[0].strip().lower().replace("_", "-")


def _build(word: str, catalogue: Catalogue) -> Any:
    make = catalogue[_name(word)]
    known = inspect.signature(make).parameters
    text = word.partition(":")[2]
    settings = {}
    # A comma starts a new setting if a name follows it, and otherwise goes on with a list.
    for setting in re.split(r",(?=[^,]*=)", text) if text else []:
        name, equals, value = map(str.strip, setting.partition("="))
        if not equals or name not in known or name in settings:
            raise ValueError(
                f"Cannot read {setting!r} in {word!r}. Give each setting once, as "
                f"name=value. {_name(word)} has {', '.join(known) or 'none'}."
            )
        items = [_value(item.strip()) for item in value.split(",")]
        settings[name] = items if len(items) > 1 else items[0]
    return make(**settings)


def _value(text: str) -> int | float | str | None:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return None if text.lower() == "none" else text.lower()
