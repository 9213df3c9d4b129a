"""Lines of whole numbers, however an editor or a spreadsheet has saved them."""

import codecs
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

# These limits bound the time and memory that a wrong or damaged file can cost.
MAX_BYTES = 64 * 2**20
MAX_DIMENSION = 10**6
_MAX_LINES = 3 * MAX_DIMENSION
_MAX_LINE_LENGTH = 20_000
_MAX_TITLES = 10
_LOOKAHEAD = 6  # the longest header and one line more

# Delimiters, quotes, a byte order mark and DOS's end-of-file mark all count as spaces.
_SEPARATORS = str.maketrans(dict.fromkeys(",;\"'\ufeff\x1a", " "))
# "7.0" and "7.00" are read as 7. "7.000" is refused, since it could mean 7,000.
_WHOLE = re.compile(r"\+?([0-9]{1,80})(\.00?)?")
_NUMERIC = re.compile(r"[-+]?[0-9.]+([eE][-+]?[0-9]+)?")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextLines:
    """A file's lines of numbers, parsed only as they are taken.

    Attributes
    ----------
    head : list of list of int
        The first few lines, by which to tell the format.
    n_single : int
        How many of those have one number, before any has more.
    remarks : list of str
        The comments and titles before the first number, in lower case.
    format : str
        What the file is taken to be, for messages.
    """

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be a string or a Path, got {path!r:.80}.")
        self.path = Path(path)
        self.format = ""
        self.remarks: list[str] = []
        self._line_number = 1
        self._first_data_line = 1
        # The number and the offending word of a title that may be a damaged line of data.
        self._doubtful_title: tuple[int, str] | None = None
        lines = self._parse(_decode(_read_bytes(self.path)))
        first = list(itertools.islice(lines, _LOOKAHEAD))
        if not first:
            raise self.error("the file ends without a line of numbers.")
        self.head = [line.values for line in first]
        self.n_single = len(list(itertools.takewhile(lambda x: len(x) == 1, self.head)))
        self._lines = itertools.chain(first, lines)

    def error(self, message: str) -> ValueError:
        """Return an error about the line that was taken last."""
        reading = f" (read as {self.format})" if self.format else ""
        number = self._line_number
        if self._doubtful_title and number == self._first_data_line:
            number, word = self._doubtful_title
            message = (
                f"{_not_whole(word)} If that line is a title, then on line "
                f"{self._first_data_line}: {message}"
            )
        return ValueError(f"{self.path}{reading}, line {number}: {message}")

    def header(self, name: str, high: int, low: int = 1) -> int:
        """Take a line of one number from `low` to `high`."""
        values = self._take()
        if values is None:
            raise self.error(f"the file ends here, before the {name}.")
        self.check_width(values, 1)
        return self.check_range(f"the {name}", values[0], low, high)

    def body(
        self, count: int | None, with_scrambles: int | None = None
    ) -> Iterator[list[int]]:
        """Take the remaining lines.

        There must be `count` of them, or `with_scrambles` if the format allows that.
        A `count` of None stands for a file whose header does not give the number.
        """
        most = with_scrambles or (MAX_DIMENSION if count is None else count)
        taken = 0
        while (values := self._take()) is not None:
            if taken == most:
                raise self.error(f"the file should end after {taken:,} lines of data.")
            taken += 1
            yield values
        if count is not None and count < taken < most:
            raise self.error(
                f"the file should end after {count:,} lines of data, or {most:,} with its "
                f"scrambles, but has {taken:,}."
            )
        if count is not None and taken < count:
            raise self.error(
                f"the file ends here, after {taken:,} of the {count:,} lines of data "
                "that its header promises. It may be truncated."
            )

    def check_width(self, values: list[int], width: int) -> None:
        """Check how many numbers a line has."""
        if len(values) != width:
            noun = "numbers" if width > 1 else "number"
            hint = " Commas and spaces separate numbers." if len(values) > width else ""
            raise self.error(f"expected {width} {noun}, found {len(values)}.{hint}")

    def check_range(self, name: str, value: int, low: int, high: int) -> int:
        """Accept a value from `low` to `high`."""
        if not low <= value <= high:
            allowed = f"{low:,}" if low == high else f"from {low:,} to {high:,}"
            raise self.error(f"{name} must be {allowed}, found {value:,}.")
        return value

    def _take(self) -> list[int] | None:
        self._line_number, values = next(self._lines, (self._line_number, None))
        return values

    def _parse(self, text: str) -> Iterator["_Line"]:
        """Yield the lines of numbers, and note the titles and comments before them."""
        in_data = False
        n_titles = 0
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            self._line_number = number
            data, _, comment = line.replace("//", "#").partition("#")
            if number > _MAX_LINES or len(data) > _MAX_LINE_LENGTH:
                raise self.error(
                    f"a file may have {_MAX_LINES:,} lines of {_MAX_LINE_LENGTH:,} "
                    "characters, and no more."
                )
            words = data.translate(_SEPARATORS).split()
            if not in_data:
                if not all(map(_NUMERIC.fullmatch, words)):
                    n_titles += 1
                    self._note_title(words, n_titles)
                elif words:
                    in_data = True
                    self._first_data_line = number
            if not in_data:
                if remark := (data + comment).translate(_SEPARATORS):
                    self.remarks.append(remark.strip().lower())
            elif words:
                yield _Line(number, [self._whole(word) for word in words])

    def _note_title(self, words: list[str], n_titles: int) -> None:
        """Skip a line of text. If it is at least half numbers, it may be damaged data."""
        if n_titles > _MAX_TITLES:
            raise self.error("expected numbers by now. Is this a point-set file?")
        text = [word for word in words if not _NUMERIC.fullmatch(word)]
        doubtful = 2 * len(text) <= len(words)
        self._doubtful_title = (self._line_number, text[0]) if doubtful else None

    def _whole(self, word: str) -> int:
        if match := _WHOLE.fullmatch(word):
            return int(match[1])
        raise self.error(_not_whole(word))


def _not_whole(word: str) -> str:
    return (
        f"expected a whole number of 0 or more, found {word!r:.40}. Write it in plain "
        "digits: a spreadsheet may round long numbers or group their digits."
    )


class _Line(NamedTuple):
    number: int
    values: list[int]


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        # A pipe has no size, so the reading has a limit too.
        if os.fstat(stream.fileno()).st_size <= MAX_BYTES:
            data = stream.read(MAX_BYTES + 1)
            if len(data) <= MAX_BYTES:
                return data
    raise ValueError(
        f"{path} is larger than {MAX_BYTES >> 20} MiB, the limit for a point-set file. "
        "Keep only the dimensions that you need."
    )


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if 0 in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Any 8-bit code page will do, since the digits are the same in all of them.
        return data.decode("latin-1")


def write_lines(path: FilePath, lines: Iterable[object]) -> None:
    """Write a file that is the same on every platform."""
    text = "".join(f"{line}\n" for line in lines)
    Path(path).write_text(text, encoding="ascii", newline="\n")
