from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from qmcest.samplers import DigitalNet, Lattice, Sobol
from qmcest.samplers._files import read_point_set

MATRICES = "4 2 1\n4 6 5\n4 6 3\n"
DIRECTIONS = "2 1 0 1\n3 2 1 1 3\n"
LATTICE = Lattice([1, 3, 5], None)
POLYNOMIAL = DigitalNet([[1, 2, 5], [3, 7, 6], [5, 3, 7]], randomize=None)
FILES = {
    "lattice": ("# lattice\n3 # d\n8 # n\n# vector\n1\n3\n5\n", LATTICE),
    "latnet-lattice": ("# Merit: 1.5\n3\n8\n1\n3\n5\n", LATTICE),
    "kuo": ("  1   1\n  2   3\n  3   5\n", LATTICE),
    "dnet": ("# dnet\n2\n3\n3 # columns\n3\n" + MATRICES, Sobol(None)),
    "dnet-points": ("2\n3\n8 # points\n3\n" + MATRICES, Sobol(None)),
    "latnet-net": ("3\n3\n3\n" + MATRICES, Sobol(None)),
    "joe-kuo": ("d s a m_i\n" + DIRECTIONS, Sobol(None)),
    "soboljk": ("# soboljk\n3\n" + DIRECTIONS, Sobol(None)),
    "soboljk-columns": ("3\n3\n" + DIRECTIONS, Sobol(None)),
    "latnet-sobol": ("3 # dimensions\n1\n1 3\n", Sobol(None)),
    "sobol": ("# sobol\n1\n1 3\n", Sobol(None)),
    "randomized": (
        "3\n3\n3\n4 2 1\n4 7 5\n4 6 3\n4 2 1\n4 3 1\n4 2 1\n" + MATRICES,
        Sobol(None),
    ),
    # Over x^3 + x + 1, the digits of 1, x + 1 and x^2 are 00101, 01110 and 10111.
    "polynomial": ("3\n3\n11\n1\n3\n4\n", POLYNOMIAL),
    "plattice": ("# plattice\n2\n3\n3\n11\n1\n3\n4\n", POLYNOMIAL),
    "interlaced-polynomial": (
        "3\n2 // factor\n6 // components\n3\n11\n1\n3\n4\n1\n3\n4\n",
        DigitalNet(POLYNOMIAL.matrices * 2, randomize=None, interlacing=2),
    ),
    "interlaced": (
        "3\n2\n6\n3\n3\n" + MATRICES * 2,
        DigitalNet(
            [[4, 2, 1], [4, 6, 5], [4, 6, 3]] * 2, randomize=None, interlacing=2
        ),
    ),
    "interlaced-sobol": (
        "3\n2\n6\n1\n1 3\n1 3 1\n1 1 1\n1 1 3 3\n",
        Sobol(None, interlacing=2),
    ),
}
SAVED = {
    "clean": str.encode,
    "no-final-newline": lambda text: text.rstrip().encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-be"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", "\t\n\n").encode(),
    "csv": lambda text: text.replace(" ", ",").replace("\n", ",,\n,,\n").encode(),
    "title": lambda text: f"3 coordonnées, 2024\n\n{text}".encode("cp1252"),
}


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "points.txt"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("encode", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(("text", "expected"), FILES.values(), ids=FILES)
def test_every_format_however_saved(text, expected, encode, save):
    path = save(encode(text))
    kind = Lattice if expected is LATTICE else DigitalNet
    for sampler in (kind.from_file(str(path)), read_point_set(path)):
        assert sampler._traits(3).randomized
        points = sampler.set_params(randomize=None).sample(8, 3)
        assert_array_equal(points, expected.sample(8, 3))


@pytest.mark.parametrize("rows", [64, 100])
def test_wide_columns_are_exact(rows, save):
    path = save(f"# dnet\n2\n1\n1\n{rows}\n{2 ** (rows - 1) + 2 ** (rows - 52)}\n")
    net = DigitalNet.from_file(path).set_params(randomize=None)
    assert net.sample(2, 1)[1] == 0.5 + 2**-52


@pytest.mark.parametrize(
    "sampler",
    [
        Lattice(),
        Lattice([1, 3]),
        Lattice([1, 55 + 89], n_points=89),
        DigitalNet([[1, 2], [2, 3]], n_digits=5),
        DigitalNet([[1, 2], [2, 3], [3, 1], [2, 1], [1, 1]], interlacing=2),
        DigitalNet([[2**64 - 1], [2**63]]),
        DigitalNet(np.random.default_rng(0).integers(5, size=(2, 4, 3)), 5),
    ],
)
def test_round_trip(sampler, tmp_path):
    sampler.to_file(tmp_path / "set.txt")
    back = read_point_set(tmp_path / "set.txt")
    assert back._traits(2) == sampler._traits(2)
    n = min(back._traits(2).max_points, 200)
    assert_array_equal(
        back.sample(n, 2, random_state=0), sampler.sample(n, 2, random_state=0)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file ends without"),
        ("# lattice\n3\n", "line 2: the file ends here, before the number of points"),
        ("3\n8\n1\n3\n", "line 4: the file ends here, after 2 of the 3"),
        ("2\n8\n1\n3\n\n5\n", "line 6: the file should end after 2"),
        ("2\n8\n1\n9\n", "line 4: a component must be from 0 to 7"),
        ("2\n8\n1\n-3\n", "line 4: expected a whole number"),
        ("2\n8000\n1\n3.000\n", "line 4: expected a whole number"),
        ("2\n8000\n1\n3.1E+03\n", "line 4: .* spreadsheet"),
        ("# lattice\n2\n8000\n1\n3,001\n", "line 5: expected 1 number, found 2"),
        ("1000000000000\n8\n1\n", "line 1: the dimension must be"),
        (f"1\n{10**30}\n1\n", "line 2: the number of points must be"),
        ("1 n/a\n2 5\n", "line 1: expected a whole number .*'n/a'.* title"),
        ("d s a m\n2 1 0 l\n3 2 1 1 3\n", "line 2: expected a whole number .*'l'"),
        ("z 1 0 1\n3 2 1 1 3\n", "line 1: expected a whole number .*'z'"),
        ("1 1\n3 5\n", "line 2: the index must be 2"),
        ("4\n3\n3\n3\n" + MATRICES, "line 1: the base must be a prime"),
        ("2\n3\n1000\n3\n" + MATRICES, "line 3: expected at most 64 columns"),
        ("2\n3\n3\n999999999\n" + MATRICES, "line 4: the number of rows"),
        ("2\n3\n3\n2\n" + MATRICES, "line 5: a column of 2 digits"),
        ("3\n3\n3\n" + MATRICES[:-3], "line 6: expected 3 numbers, found 2"),
        ("2 1 0 1\n3 2 1 1\n", "line 2: expected 5 numbers, found 4"),
        ("2 1 0 1\n3 2\n", "line 2: expected at least 4"),
        ("2 1 0 1\n3 2 2 1 3\n", "line 2: the inner coefficients"),
        ("2 1 0 1\n3 2 1 1 2\n", "line 2: initial number 2 must be odd"),
        ("2 1 0 1\n3 2 1 1 5\n", "line 2: initial number 2 must be odd and below 4"),
        ("4\n" + DIRECTIONS, "line 3: the file ends here"),
        ("# dshift\n2\n1\n3\n1\n", "dshift format, which holds a randomization"),
        ("# plattice\n2\n1\n3\n7\n1\n", "line 5: the modulus of degree 3 must be"),
        ("2\n3\n11\n1\n8\n", "line 5: a polynomial must be from 0 to 7"),
        ("3\n3\n11\n1\n3\n", "line 5: the file ends here"),
        ("4\n1\n1 3\n1 3\n", "line 4: expected 3 numbers"),
        ("1\n2\n3\n3\n3\n" + MATRICES, "line 3: the number of components must be 2"),
        ("3\n3\n3\n" + MATRICES * 2, "should end after 3 lines of data, or 9"),
        ("3\n3\n3\n" + MATRICES * 3, "the last is not the first times"),
        ("words\n" * 20, "line 11: expected numbers"),
        pytest.param("1 " * 20_000, "line 1: a file may have", id="long-line"),
    ],
)
def test_bad_files(text, message, save):
    with pytest.raises(ValueError, match=f"points.txt.*{message}"):
        read_point_set(save(text))


def test_the_wrong_kind_of_file(save):
    with pytest.raises(ValueError, match="Use DigitalNet.from_file"):
        Lattice.from_file(save(FILES["dnet"][0]))
    with pytest.raises(ValueError, match="Use Lattice.from_file"):
        DigitalNet.from_file(save(FILES["kuo"][0]))


def test_a_huge_file(tmp_path):
    with (tmp_path / "huge.txt").open("wb") as stream:
        stream.truncate(64 * 2**20 + 1)
    with pytest.raises(ValueError, match="larger than 64 MiB"):
        Lattice.from_file(tmp_path / "huge.txt")


@pytest.mark.parametrize("text", [text for text, _ in FILES.values()], ids=FILES)
@given(
    place=st.integers(0, 50),
    cut=st.integers(0, 4),
    insert=st.binary(max_size=3) | st.text("0129 \n#", max_size=4).map(str.encode),
)
def test_a_damaged_file_gives_points_or_a_value_error(text, save, place, cut, insert):
    data = text.encode()
    with suppress(ValueError):
        points = read_point_set(
            save(data[:place] + insert + data[place + cut :])
        ).sample(1, 1)
        assert 0 < points[0, 0] < 1
