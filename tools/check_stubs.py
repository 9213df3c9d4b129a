"""Compare the kernels' stubs with the installed modules: names and arguments."""

import ast
import inspect
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from qmcest import _kernels

FOLDER = Path(__file__).parents[1] / "qmcest" / "_kernels"


def differences(topics: Sequence[str]) -> list[str]:
    """Check the stubs of the topics that share one module."""
    module = getattr(_kernels, topics[0])
    stubs = [ast.parse((FOLDER / f"{topic}.pyi").read_text()) for topic in topics]
    body = [node for stub in stubs for node in stub.body]
    functions = [node for node in body if isinstance(node, ast.FunctionDef)]
    stated = {node.name: [each.arg for each in node.args.args] for node in functions}
    found = {
        name: list(inspect.signature(function).parameters)
        for name, function in inspect.getmembers(module, inspect.isroutine)
    }
    constants = [ast.unparse(n.target) for n in body if isinstance(n, ast.AnnAssign)]
    wrong = [name for name in stated | found if stated.get(name) != found.get(name)]
    wrong += [name for name in constants if not hasattr(module, name)]
    counts = Counter(node.name for node in functions)
    faults = [f"{name} differs from its stub" for name in wrong]
    faults += [f"two topics define {name}" for name in counts if counts[name] > 1]
    return [f"{module.__name__}: {fault}" for fault in faults]


if __name__ == "__main__":
    groups = [("cpu",), *_kernels.TOPICS.values()]
    sys.exit(
        "\n".join(line for topics in groups for line in differences(topics)) or None
    )
