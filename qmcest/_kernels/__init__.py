"""Compiled kernels, in the build that suits this CPU.

Each topic, such as ``paths``, has a source file and a stub. The sources are compiled
together into two modules, once per instruction set: ``numerics_avx2`` and so on.
``from qmcest._kernels import paths`` gives the module in use that holds that topic.

A kernel holds no policy. It checks the shapes that its memory safety rests on,
releases the GIL and fills an array that the caller owns. Blocks are ``(d, n)``
arrays with one row per coordinate, so that loops run along the points.
"""

import os
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from types import ModuleType

if find_spec(f"{__name__}.cpu") is None:
    raise ImportError(
        "qmcest was imported from its source folder, which holds no compiled kernels. "
        "Install it with `pip install .`, then start Python in another folder (or "
        "with `python -P`), and run the tests with `pytest`, not `python -m pytest`."
    )

from qmcest._kernels.cpu import supported_instruction_sets

TOPICS = {
    "points": ("digital", "halton", "lattice", "nested", "radix", "uniform"),
    "numerics": (
        "conditional",
        "discrepancy",
        "extremes",
        "genz",
        "heston",
        "milstein",
        "mortgage",
        "normal",
        "paths",
        "payoffs",
        "sine",
        "slices",
        "spectrum",
    ),
}

AVAILABLE = tuple(
    name
    for name in supported_instruction_sets()
    if find_spec(f"{__name__}.points_{name}") is not None
)
ACTIVE = os.environ.get("QMCEST_SIMD") or AVAILABLE[-1]
if ACTIVE not in AVAILABLE:
    raise ImportError(
        f"QMCEST_SIMD={ACTIVE!r} cannot run on this machine. Unset the variable, or "
        f"set it to one of {', '.join(AVAILABLE)}."
    )


def _load(name: str) -> ModuleType:
    """Load the active build of a module, under the name that it was translated with."""
    build = find_spec(f"{__name__}.{name}_{ACTIVE}")
    spec = build and spec_from_file_location(f"{__name__}.{name}", build.origin)
    if spec is None or spec.loader is None:
        raise ImportError(f"qmcest lacks its {name} kernels. Install it again.")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


for _name, _topics in TOPICS.items():
    globals().update(dict.fromkeys(_topics, _load(_name)))
