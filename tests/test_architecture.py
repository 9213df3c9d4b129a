"""The packages import one way, and meet only through the protocols."""

import ast
import importlib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from qmcest.base import Measure, Problem, Transformer

SOURCE = Path(__file__).parents[1] / "qmcest"
TREES = {
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in SOURCE.rglob("*.py")
}
LAYERS = [
    {"_kernels"},
    {"primitives", "base"},
    {"samplers", "measures"},
    {"problems"},
    {"finance"},
    {"preprocessing"},
    {"estimators"},
    {"diagnostics"},
    {"_cli", "_legacy", "testing"},
    {"__init__", "__main__"},
]
PROTOCOLS = {
    "qmcest.base._problem": "Problem",
    "qmcest.base._measure": "Measure",
    "qmcest.samplers._protocol": "PointSource",
}


def package(module):
    return module.split(".")[1]


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qmcest."):
            yield node


def defined(tree):
    """Yield the names of the methods and attributes that some code declares."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif is_own(node) and isinstance(node.ctx, ast.Store):
            yield node.attr


def is_own(node):
    owners = ("self", "cls", "super()")
    return isinstance(node, ast.Attribute) and ast.unparse(node.value) in owners


def trespasses(tree, allowed):
    return [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and not is_own(node)
        if node.attr.startswith("_") and not node.attr.endswith("__")
        if node.attr not in allowed
    ]


def test_imports_point_one_way():
    rank = {name: k for k, layer in enumerate(LAYERS, start=1) for name in layer}
    for module, tree in TREES.items():
        for other in {package(node.module) for node in imports(tree)} - {
            package(module)
        }:
            # The small shared modules are in no layer, and use only the kernels.
            assert rank.get(other, 0) < rank.get(package(module), 2), (module, other)


def test_no_modules_import_each_other_even_for_types():
    graph = {name: {node.module for node in imports(t)} for name, t in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)


def test_private_members_of_another_package_are_reached_only_through_protocols():
    shared = {"_replace"}  # of named tuples
    for module, name in PROTOCOLS.items():
        (kind,) = (
            node for node in TREES[module].body if getattr(node, "name", "") == name
        )
        shared |= set(defined(kind))
    own = {package(module): set(shared) for module in TREES}
    for module, tree in TREES.items():
        own[package(module)] |= set(defined(tree))
    for module, tree in TREES.items():
        assert not trespasses(tree, own[package(module)]), module
        for node in imports(tree):
            private = [each.name for each in node.names if each.name.startswith("_")]
            assert package(node.module) == package(module) or not private, module
    assert trespasses(ast.parse("option._monitoring"), own["preprocessing"])


@pytest.mark.parametrize("asker", ["preprocessing", "estimators", "diagnostics"])
def test_problems_are_asked_what_they_can_do_and_not_what_they_are(asker):
    bases = (Problem, Measure, Transformer)
    for module in (name for name in TREES if package(name) == asker):
        names = vars(importlib.import_module(module.removesuffix(".__init__")))
        for node in ast.walk(TREES[module]):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                used = {n.id for n in ast.walk(node.args[1]) if isinstance(n, ast.Name)}
                kinds = [names[n] for n in used if isinstance(names.get(n), type)]
                assert not [k for k in kinds if issubclass(k, bases) and k not in bases]
