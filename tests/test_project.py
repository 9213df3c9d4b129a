"""What holds for the project as a whole: its documents, layers and public names."""

import ast
import importlib
import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted(path.name for path in (ROOT / "docs").glob("*.rst"))
LAYERS = [
    {"_kernels"},
    {"primitives"},
    {"samplers", "measures"},
    {"problems"},
    {"finance"},
    {"preprocessing"},
    {"estimators"},
    {"diagnostics"},
    {"_cli"},
    {"__init__", "__main__"},
]
PUBLIC = [
    "",
    *sorted(
        f".{name}"
        for layer in LAYERS
        for name in layer
        if name[0] != "_" and name != "estimators"
    ),
]


def run(blocks):
    namespace = {"__name__": "__main__"}
    for block in blocks:
        exec(textwrap.dedent(block), namespace)
    return namespace


def test_the_readme_runs():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    namespace = run(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    assert namespace["estimator"].integral_ == pytest.approx(5.0732141, abs=1e-5)
    assert namespace["price"] == pytest.approx(3.50091, abs=2e-4)


def python_blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(
        r"(?<!not-run\n)^\.\. code-block:: python\n((?:\n| .*\n)+)", text, re.MULTILINE
    )


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)))
def test_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run(python_blocks(page))) > 2


def test_imports_point_one_way():
    rank = {name: k for k, layer in enumerate(LAYERS, start=1) for name in layer}
    for path in (ROOT / "qmcest").rglob("*.py"):
        own = path.relative_to(ROOT / "qmcest").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("qmcest."):
                other = node.module.split(".")[1]
                # The small shared modules are in no layer, and use only the kernels.
                assert other == own or rank.get(other, 0) < rank.get(own, 2), (
                    path,
                    other,
                )


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_has_an_example_and_a_page(module):
    package = importlib.import_module(f"qmcest{module}")
    listed = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8").split()
    for name in package.__all__:
        assert ">>> " in getattr(package, name).__doc__, name
        assert name in listed
