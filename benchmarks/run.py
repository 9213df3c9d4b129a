"""Run the benchmarks and print their tables.

Each ``bench_*.py`` here defines ``tables()``, which yields its results.
"""

import argparse
import importlib
import textwrap
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

HERE = Path(__file__).parent
PAGES = HERE.parent / "docs" / "tables"
NAMES = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Run benchmarks and print their tables."
    )
    parser.add_argument(
        "names", nargs="*", help=f"any of {', '.join(NAMES)}; all if none"
    )
    parser.add_argument("--write", action="store_true", help="update docs/tables too")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark named {', '.join(unknown)}; there are {NAMES}")
    for name in arguments.names or NAMES:
        module, texts = importlib.import_module(f"bench_{name}"), []
        with threadpool_limits(1):
            for table in module.tables():
                note = textwrap.fill(table.note, 88, break_on_hyphens=False)
                texts.append(str(replace(table, note=note)))
                print(texts[-1], flush=True)
        if arguments.write:
            PAGES.mkdir(exist_ok=True)
            (PAGES / f"{name}.rst").write_text("\n".join(texts), encoding="utf-8")


if __name__ == "__main__":
    main()
