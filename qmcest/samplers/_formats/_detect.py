"""Telling the formats apart."""

from collections.abc import Callable

from qmcest.samplers._formats._lattices import (
    LatticeFile,
    read_indexed_lattice,
    read_lattice,
)
from qmcest.samplers._formats._nets import (
    NetFile,
    read_direction_numbers,
    read_dnet,
    read_net,
)
from qmcest.samplers._formats._text import FilePath, TextLines

_READERS: dict[str, Callable[[TextLines], LatticeFile | NetFile]] = {
    "lattice": read_lattice,
    "Kuo's lattice format": read_indexed_lattice,
    "dnet": read_dnet,
    "LatNet Builder's net format": read_net,
    "soboljk": read_direction_numbers,
}
# LDData's other formats, some of which would pass for one of the above.
_UNSUPPORTED = ("plattice", "sobol", "shiftmod1", "dshift", "nuscramble", "lmscramble")


def read(path: FilePath) -> LatticeFile | NetFile:
    """Read a file in any of the formats."""
    lines = TextLines(path)
    for remark in lines.remarks:
        if remark in _UNSUPPORTED:
            raise ValueError(
                f"{path} is marked as LDData's {remark} format, which is not supported. "
                "Save the point set as lattice, dnet or soboljk."
            )
    lines.format = _detect(lines)
    return _READERS[lines.format](lines)


def _detect(lines: TextLines) -> str:
    """Go by the name in a comment, or else by the lines of one number at the top."""
    widths = [len(values) for values in lines.head]
    if widths[0] == 2 and lines.head[0][0] == 1:
        return "Kuo's lattice format"
    for remark in lines.remarks:
        if remark in ("lattice", "dnet", "soboljk"):
            return remark
    header = next((k for k, width in enumerate(widths) if width > 1), None)
    if header is None:
        return "lattice"
    if header > 2:
        return "dnet" if header == 4 else "LatNet Builder's net format"
    if widths[header] > 3:
        return "soboljk"
    return "lattice" if header else "Kuo's lattice format"
