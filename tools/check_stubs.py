"""Compare each kernel's stub with the installed module: its names and its arguments."""

import ast
import inspect
import sys
from pathlib import Path

from qmcest import _kernels


def differences(stub: Path) -> list[str]:
    module = getattr(_kernels, stub.stem)
    body = ast.parse(stub.read_text()).body
    stated = {
        node.name: [argument.arg for argument in node.args.args]
        for node in body
        if isinstance(node, ast.FunctionDef)
    }
    found = {
        name: list(inspect.signature(function).parameters)
        for name, function in inspect.getmembers(module, inspect.isroutine)
    }
    constants = [ast.unparse(n.target) for n in body if isinstance(n, ast.AnnAssign)]
    wrong = [name for name in stated | found if stated.get(name) != found.get(name)]
    wrong += [name for name in constants if not hasattr(module, name)]
    return [f"{stub.name}: {name} differs from the module" for name in wrong]


if __name__ == "__main__":
    sources = sorted((Path(__file__).parents[1] / "qmcest" / "_kernels").glob("*.pyx"))
    faults = [
        line for path in sources for line in differences(path.with_suffix(".pyi"))
    ]
    sys.exit("\n".join(faults) or None)
