"""Turn all the kernels into C in one process, since Cython takes a second to start.

Usage: translate_kernels.py FOLDER OPTION... SOURCE...

A file that comes out as it was is left alone, so that it is not compiled again.
"""

import sys
import tempfile
from pathlib import Path

from Cython.Compiler.Main import main


def translate(target: Path, arguments: list[str]) -> None:
    """Run Cython, and keep what it writes if that is new."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, target.name)
        sys.argv = ["cython", f"--output-file={draft}", *arguments]
        main(command_line=1)
        text = draft.read_bytes()
    if not target.exists() or target.read_bytes() != text:
        target.write_bytes(text)


if __name__ == "__main__":
    place, *rest = sys.argv[1:]
    options = [each for each in rest if each.startswith("-")]
    for source in rest[len(options) :]:
        translate(Path(place, f"{Path(source).stem}.c"), [*options, source])
