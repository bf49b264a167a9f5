"""Hand-ins to the labs of version 0.1.0 get the marks that it gave.

That version wrote everything in ``released``: a hand-in with a few slips for each lab, its table
of marks, and one master. Do not edit them.
"""

import csv
import shutil
from pathlib import Path

import pytest

from epibook._cli import main

RELEASED = Path(__file__).with_name("released")
pytestmark = pytest.mark.slow


def row(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        (only,) = csv.DictReader(file)
    return only


@pytest.mark.parametrize(
    ("name", "own_master"),
    [("chongqing", False), ("henan", False), ("hubei", False), ("wuhan", False), ("hubei", True)],
)
@pytest.mark.sampled("hubei")
def test_the_marks_are_as_before(name, own_master, versions, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if own_master:  # a book that the lecturer copied with that version
        for folder in ("labs", "data/claims"):
            Path(folder).mkdir(parents=True)
        Path("_toc.yml").touch()
        for table in (RELEASED.parents[2] / "data").glob("*.csv"):
            shutil.copy(table, "data")
        shutil.copy(RELEASED / f"{name}-master.json", f"labs/{name}.ipynb")
    Path("in").mkdir()
    shutil.copy(RELEASED / f"{name}.json", f"in/{name}.ipynb")
    assert main(["labs", "mark", name, "in", "--csv", "marks.csv"]) == 0
    now, before = row(Path("marks.csv")), row(RELEASED / f"{name}.csv")
    assert now.pop("notes").startswith(before.pop("notes").partition(" in ")[0])
    assert list(now.items()) == list(before.items())
    assert "Warning" not in capsys.readouterr().err


def test_a_lab_whose_checks_the_lecturer_changed_is_noticed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epibook._labs._mark.run_hand_in", lambda *_: None)
    Path("in").mkdir()
    text = (RELEASED / "chongqing.json").read_text(encoding="utf-8")
    Path("in/a.ipynb").write_text(text.replace("533.7", "468.2"), encoding="utf-8")
    assert main(["labs", "mark", "chongqing", "in", "--csv", "marks.csv"]) == 0
    assert "did not come from the master" in capsys.readouterr().err
    assert "Made from another master" in row(Path("marks.csv"))["notes"]
