"""Compiled kernels, in the build that suits this CPU.

Every kernel module exists once per instruction set, as ``paths_avx2`` and so on.
``from qmcest._kernels import paths`` gives the one in use.

A kernel holds no policy. It checks the shapes that its memory safety rests on,
releases the GIL and fills an array that the caller owns. Blocks are ``(d, n)``
arrays with one row per coordinate, so that loops run along the points.
"""

import os
import sys
import threading
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from types import ModuleType

if find_spec(f"{__name__}.cpu") is None:
    raise ImportError(
        "qmcest was imported from its source folder, which holds no compiled kernels. "
        "Install it with `pip install .`, then start Python in another folder (or "
        "with `python -P`), and run the tests with `pytest`, not `python -m pytest`."
    )

from qmcest._kernels.cpu import supported_instruction_sets

_LOADING = threading.RLock()

AVAILABLE = tuple(
    name
    for name in supported_instruction_sets()
    if find_spec(f"{__name__}.digital_{name}") is not None
)
ACTIVE = os.environ.get("QMCEST_SIMD") or AVAILABLE[-1]
if ACTIVE not in AVAILABLE:
    raise ImportError(
        f"QMCEST_SIMD={ACTIVE!r} cannot run on this machine. Unset the variable, or "
        f"set it to one of {', '.join(AVAILABLE)}."
    )


def __getattr__(name: str) -> ModuleType:
    """Load the active build of a kernel module under the module's plain name."""
    full_name = f"{__name__}.{name}"
    build = find_spec(f"{full_name}_{ACTIVE}") if name.isidentifier() else None
    spec = build and spec_from_file_location(full_name, build.origin)
    if spec is None or spec.loader is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _LOADING:
        if full_name not in sys.modules:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules[full_name] = globals()[name] = module
    return sys.modules[full_name]
