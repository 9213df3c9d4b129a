"""What holds for the project as a whole: its manual and public names."""

import importlib
import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted(path.name for path in (ROOT / "docs").glob("*.rst"))
PUBLIC = [
    "",
    *sorted(
        f".{path.stem}"
        for path in (ROOT / "qmcest").glob("[a-z]*")
        if path.name not in ("estimators", "py.typed")
    ),
]


def run(blocks):
    namespace = {"__name__": "__main__"}
    for block in blocks:
        exec(textwrap.dedent(block), namespace)
    return namespace


def python_blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(
        r"(?<!not-run\n)^\.\. code-block:: python\n((?:\n| .*\n)+)", text, re.MULTILINE
    )


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)))
def test_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run(python_blocks(page))) > 2


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_has_an_example_and_a_page(module):
    package = importlib.import_module(f"qmcest{module}")
    listed = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8").split()
    for name in package.__all__:
        assert ">>> " in getattr(package, name).__doc__, name
        assert name in listed
