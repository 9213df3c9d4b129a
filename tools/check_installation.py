"""Check that an installed qmcest has its data, stubs, type marker and licences."""

from importlib.metadata import files
from pathlib import PurePath

from qmcest._kernels import TOPICS
from qmcest.samplers import Lattice, Sobol

if __name__ == "__main__":
    names = {PurePath(path).name for path in files("qmcest") or ()}
    kernels = [topic for topics in TOPICS.values() for topic in topics]
    needed = {"py.typed", "LICENSE", "LICENSE-joe-kuo.txt", "cpu.pyi"}
    if missing := (needed | {f"{kernel}.pyi" for kernel in kernels}) - names:
        raise SystemExit(f"The installation lacks {sorted(missing)}.")
    Sobol().sample(2, 21201)
    Lattice().sample(2, 4096)
    print(
        f"The data, the licences and the stubs of {len(kernels)} kernels are in place."
    )
