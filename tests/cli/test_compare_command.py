import csv
import io
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from qmcest._cli import _main, main
from qmcest._cli._catalogue import PROBLEMS, SAMPLERS
from qmcest._cli._words import read_problem, read_sampler, read_sizes
from qmcest.diagnostics import compare_samplers
from qmcest.problems import Keister
from qmcest.samplers import Lattice

RUN = "compare --problem keister:dimension=2 --samplers sobol --sizes 8 16"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdin", io.StringIO())


def run(line):
    return main(shlex.split(line))


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def files():
    return sorted(path.name for path in Path().iterdir())


def test_a_dash_a_suffix_and_a_negative_exponent(capsys):
    assert run(f"{RUN} --exact -1e-3 --csv - --png p.pdf") == 0
    table = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [float(row["reference"]) for row in table] == [-1e-3] * 2
    assert files() == ["p.pdf"]
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["asian", "ratchet"])
def test_a_rate_that_overflows_is_named(name, capsys):
    assert run(f"compare --problem {name}:rate=1e6 --samplers sobol --sizes 8") == 2
    assert "rate comes to 1e+06" in capsys.readouterr().err


def test_table_csv_and_png_without_losing_earlier_ones(capsys):
    Path("comparison.png").write_text("mine")
    assert run(f"{RUN} --seed 3") == 0
    expected = compare_samplers(Keister(2), "sobol", [8, 16], random_state=3)
    assert capsys.readouterr().out == f"{expected}\n"
    assert float(rows("comparison-2.csv")[1]["rmse"]) == expected.rmse["sobol"][1]
    assert Path("comparison-2.png").read_bytes().startswith(b"\x89PNG")
    assert Path("comparison.png").read_text() == "mine"


def test_point_set_file_labels_and_progress(capsys):
    Lattice([1, 5], n_points=16).to_file("my lattice.txt")
    assert (
        run(f"{RUN} --samplers 'my lattice.txt' --labels =A1 b --csv t.csv --progress")
        == 0
    )
    assert [row["sampler"] for row in rows("t.csv")] == ["'=A1", "'=A1", "b", "b"]
    assert "100%" in capsys.readouterr().err
    assert files() == ["my lattice.txt", "t.csv"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_runs_with_every_sampler(name):
    line = f"compare --problem {name} --samplers {' '.join(SAMPLERS)} --sizes 4"
    assert run(f"{line} --replicates 1 --exact 1 --csv t.csv") == 0
    assert all(float(row["rmse"]) > 0 for row in rows("t.csv"))


def test_an_absurd_size_is_refused():
    with pytest.raises(ValueError, match="A size must be at most"):
        read_sizes(["2^50"])


def test_words():
    words = ["7", "1e3", "3^2", "2^2..2^4", "10:35:10"]
    assert read_sizes(words) == [7, 1000, 9, 4, 8, 16, 10, 20, 30]
    assert read_problem("Sobol_G:a=1,2.5, 3,dimension=3").a.tolist() == [1, 2.5, 3]
    sampler = read_sampler("faure:base=53,factors=GF1,randomize=none")
    assert sampler.get_params() == {"base": 53, "factors": "gf1", "randomize": None}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("compare --sizes 8", "Missing --problem, --samplers."),
        (f"{RUN} --problem g7", "'g7' is not a problem"),
        (f"{RUN} --problem keister:d=3", "keister has dimension"),
        (f"{RUN} --problem keister:dimension=x", "dimension must be an integer"),
        (f"{RUN} --samplers sobel", "neither a file nor a sampler"),
        (f"{RUN} --samplers sobol", "label of its own"),
        (f"{RUN} --samplers faure:base=4", "Sampler 'faure:base=4'"),
        (f"{RUN} --samplers notes.txt", "notes.txt"),
        (f"{RUN} --samplers .", "directory"),
        (f"{RUN} --sizes 2,500", "no commas"),
        (f"{RUN} --sizes 2^9..2^3", "not a size"),
        (f"{RUN} --sizes 1:999999999999999999999999:1", "at most 100,000 sizes"),
        (f"{RUN} --sizes 0", "at least 1"),
        (f"{RUN} --replicates x", "--replicates"),
        (f"{RUN} --seed -1", "--seed"),
    ],
)
def test_errors_are_one_line_and_leave_no_files(line, message, capsys):
    Path("notes.txt").write_text("not points")
    assert run(line) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), files()) == ("", 1, ["notes.txt"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--csv missing/t.csv", "Cannot write"),
        ("--csv t.csv --png .", "Cannot write"),
        ("--csv same --png ./same", "would overwrite"),
        ("--samplers z.txt --csv z.txt", "would overwrite"),
    ],
)
def test_bad_paths_are_found_before_the_run(flags, message, monkeypatch, capsys):
    Lattice([1, 5], n_points=16).to_file("z.txt")
    monkeypatch.setattr(_main, "compare_samplers", lambda *a, **k: pytest.fail("ran"))
    assert run(f"{RUN} {flags}") == 2
    assert message in capsys.readouterr().err


def test_without_matplotlib(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert run(f"{RUN} --png p.png") == 2
    assert not capsys.readouterr().out
    assert run(RUN) == 0
    assert "warning: There will be no PNG" in capsys.readouterr().err
    assert files() == ["comparison.csv"]


def test_a_late_failure_keeps_the_table(monkeypatch, capsys):
    def full_disk(result, title, path):
        raise OSError(28, "No space left on device", str(path))

    monkeypatch.setattr(_main, "save_figure", full_disk)
    assert run(RUN) == 2
    assert "rmse" in capsys.readouterr().out
    assert len(rows("comparison.csv")) == 2


def test_a_terminal_is_asked_until_the_answers_pass(monkeypatch, capsys):
    answers = "g7\nkeister:dimension=3\nfaure:base=2\nfaure iid\n1,000\n4 8\nfew\n\n"
    monkeypatch.setattr(sys, "stdin", Terminal(answers))
    assert run("compare --csv t.csv") == 0
    table = [(r["sampler"], r["n_points"], r["n_replicates"]) for r in rows("t.csv")]
    assert table == [(s, n, "25") for s in ("faure", "iid") for n in ("4", "8")]
    assert capsys.readouterr().err.count("]: ") == 8


def test_end_of_input_and_interrupt(monkeypatch, capsys):
    class Interrupted(Terminal):
        def readline(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stdin", Terminal("keister\n"))
    assert run("compare") == 2
    assert "Missing --samplers" in capsys.readouterr().err
    monkeypatch.setattr(sys, "stdin", Interrupted())
    assert run("compare") == 130


def test_as_a_module():
    command = [sys.executable, "-m", "qmcest", "compare", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "dimension=96 c=0.25" in done.stdout
