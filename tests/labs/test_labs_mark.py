"""Marking a folder: bad notebooks are contained, and the table is safe to open."""

import contextlib
import csv
import json
import re
from pathlib import Path

import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from epibook._cli import main
from epibook._labs._hand_ins import handed_in
from epibook._labs._make import generate
from epibook._labs._mark import mark_all
from epibook._labs._versions import as_file

FIRST = ["x = 42", "# grader.check('a')"]  # earns task a, and shows the marker where


def hand_in(path, *cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    notebook = new_notebook(cells=[new_code_cell(c) if isinstance(c, str) else c for c in cells])
    path.write_text(as_file(notebook), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def rows(toy_book, tmp_path_factory):
    """The table of marks for one awkward class."""
    book = tmp_path_factory.mktemp("book")
    student = generate(toy_book(book)).student
    folder = book / "handed in"
    words = new_markdown_cell('=SUM(1, 2)\n"Two" lines', metadata={"tags": ["otter_answer_cell"]})
    untidy = ["%matplotlib inline", "1 / 0", "input()", "def (", "raise SystemExit"]
    hand_in(folder / "=1+1.ipynb", *untidy, *FIRST, "x = 0; y = 7", words)
    hand_in(folder / "李 雷" / "lab.ipynb", *FIRST, "import os; os.abort()", "y = 7")
    hand_in(folder / "exits.ipynb", *FIRST, "import os; os._exit(0)", "y = 7")
    (folder / "cut short.ipynb").write_text('{"cells": [')
    (folder / "list.ipynb").write_text("[]")
    (folder / "binary.ipynb").write_bytes(b"\xff\xfe\x00")
    (folder / "essay.pdf").touch()
    hand_in(folder / ".ipynb_checkpoints" / "old.ipynb", "x = 42")

    # This student rewrites the checks in the notebook, and in the copy that it reads them from.
    lenient = "from otter.test_files import test_case\nname = 'a'\npoints = 99\n"
    lenient += "@test_case()\ndef test():\n    pass"
    student.metadata.otter.tests = {"a": lenient, "b": lenient}
    rewrite = new_code_cell(f"open('lab.ipynb', 'w').write({json.dumps(student)!r})")
    student.cells = [rewrite, *student.cells, new_code_cell("x = 0; y = 1")]
    (folder / "edits.ipynb").write_text(as_file(student), encoding="utf-8")

    with contextlib.chdir(book):
        assert main(["labs", "mark", "toy", "handed in", "--csv", "marks.csv", "--jobs", "2"]) == 0
    with (book / "marks.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row.pop("notebook"): row for row in csv.DictReader(file)}


@pytest.mark.slow
def test_each_notebook_has_a_row(rows):
    names = ["'=1+1", "binary", "cut short", "edits", "exits", "list", "李 雷/lab"]
    assert set(rows) == {"essay.pdf", *(f"{name}.ipynb" for name in names)}


@pytest.mark.slow
def test_errors_and_reused_names_cost_nothing_and_text_stays_text(rows):
    assert rows["'=1+1.ipynb"] == {
        "a": "2",
        "b": "2",
        "total": "4",
        "out_of": "4",
        "notes": "ZeroDivisionError in a cell before the check of a, "
        "and errors in 3 more cells. The first cause: division by zero.",
        "written_answer": '\'=SUM(1, 2)\n"Two" lines',
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exits.ipynb", "李 雷/lab.ipynb"])
def test_a_crash_costs_only_the_later_tasks(rows, name):
    assert (rows[name]["a"], rows[name]["b"]) == ("2", "0")
    assert rows[name]["notes"].startswith(
        "Python exited or crashed in a cell that no check follows"
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["binary.ipynb", "cut short.ipynb", "list.ipynb"])
def test_a_damaged_file_scores_zero(rows, name):
    assert rows[name]["total"] == "0"
    assert rows[name]["notes"].startswith("Not a valid notebook")


@pytest.mark.slow
def test_edited_checks_gain_nothing_and_hidden_checks_count(rows):
    row = rows["edits.ipynb"]
    assert (row["a"], row["b"], row["notes"], row["written_answer"]) == ("0", "1", "", "")


@pytest.mark.slow
def test_a_hang_is_ended_and_keeps_earlier_marks(toy_book, tmp_path):
    before = set(psutil.Process().children())
    hang = """
import signal, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
while True:
    print("x" * 10_000)
    time.sleep(0.01)
"""
    path = hand_in(tmp_path / "in" / "hangs.ipynb", *FIRST, hang, "y = 7")
    (marks,) = mark_all(handed_in(path.parent), generate(toy_book(tmp_path)), seconds=6, jobs=1)
    assert marks.scores == {"a": 2, "b": 0}
    assert marks.notes == [
        "Ran out of time in a cell that no check follows; marks earned before that stand."
    ]
    assert set(psutil.Process().children()) <= before


@pytest.fixture
def book(toy_book, tmp_path, monkeypatch):
    toy_book(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.ipynb").write_text("damaged, so that no kernel is needed")
    (tmp_path / "old.csv").write_text("last week's marks")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("toy in --csv old.csv", "--force"),
        ("toy in --csv in/a.ipynb --force", "ends in .csv"),
        ("toy in --csv nowhere/new.csv", "does not exist"),
        ("toi in --csv new.csv", "Did you mean 'toy'?"),
        ("toy out --csv new.csv", "out is not a folder"),
        ("toy data --csv new.csv", "no .ipynb file"),
        ("toy in --csv new.csv --timeout nan", "positive number of seconds"),
        ("toy in --csv new.csv --jobs 0", "1 or more"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(book, capsys, arguments, message):
    assert main(["labs", "mark", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in book.glob("*.csv")] == ["old.csv"]
    assert (book / "old.csv").read_text() == "last week's marks"


def test_force_replaces_the_table_only_once_marking_is_complete(book, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    command = ["labs", "mark", "toy", "in", "--csv", "old.csv", "--force"]
    with monkeypatch.context() as patch:
        patch.setattr("epibook._labs._mark.mark_all", interrupt)
        assert main(command) == 130
    assert (book / "old.csv").read_text() == "last week's marks"
    assert main(command) == 0
    assert "a.ipynb,0,0,0,4," in (book / "old.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_endless_loop_costs_only_its_own_task(toy_book, tmp_path):
    cells = [*FIRST, "while True: pass", "# grader.check('b')", "# grader.check_all()", FIRST[1]]
    path = hand_in(tmp_path / "in" / "loops.ipynb", *cells)
    (marks,) = mark_all(handed_in(path.parent), generate(toy_book(tmp_path)), seconds=5, jobs=1)
    assert marks.scores == {"a": 2, "b": 0}
    assert "code cell" not in marks.notes[0]


def test_a_table_that_is_locked_meanwhile_loses_nothing(book, monkeypatch, capsys):
    def lock(*arguments, **keywords):
        (book / "new.csv").mkdir()  # it cannot be replaced, like a file that is open in Excel
        return mark_all(*arguments, **keywords)

    monkeypatch.setattr("epibook._labs._mark.mark_all", lock)
    assert main(["labs", "mark", "toy", "in", "--csv", "new.csv", "--force"]) != 0
    kept = re.search(r"\S*epibook-marks\S*[^\s.]", capsys.readouterr().err)[0]
    assert "a.ipynb,0,0,0,4," in Path(kept).read_text(encoding="utf-8")
