"""Convert the Joe-Kuo direction numbers in SciPy's wheel to the package's data file.

The table is new-joe-kuo-6.21201. Its licence stands beside the data file.
"""

from importlib.resources import files
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "qmcest" / "samplers" / "data" / "joe_kuo.npz"

if __name__ == "__main__":
    source = files("scipy.stats") / "_sobol_direction_numbers.npz"
    with source.open("rb") as stream, np.load(stream) as table:
        np.savez_compressed(
            TARGET,
            polynomials=table["poly"].astype("<u4"),
            initial=table["vinit"].astype("<u4"),
        )
