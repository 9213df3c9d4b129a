"""Search for the default lattice and write the package's data file.

It takes about five minutes. Rounding in the FFT can settle a near tie differently on
another platform, which gives another vector of the same quality. Stored seeds rely on
the vector in the file, so do not replace it after a release.
"""

from pathlib import Path

from qmcest.samplers import construct_lattice

TARGET = Path(__file__).parents[1] / "qmcest" / "samplers" / "data" / "lattice.txt"

if __name__ == "__main__":
    construct_lattice(4096, 2**22).to_file(TARGET)
