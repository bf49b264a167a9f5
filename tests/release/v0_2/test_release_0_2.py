"""What was written against version 0.2.0, or by it, still works. Do not edit these tests.

That version wrote the other files here. ``surface.json`` lists its names, arguments, flags and
warning codes. ``book.zip`` is the copy that ``epibook new`` made, less its stored outputs. Its
folder ``stored`` holds a model file, a key with its variants, two hand-ins, their marks, and the
claims and addresses of its site.
"""

import ast
import csv
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import epibook
from epibook._claims._file import read_paper
from epibook._cli import main
from epibook._site._questions import read_questions
from epibook._site._slides import read_deck

from .. import test_release as first
from ..program import results
from . import program

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text(encoding="utf-8"))
COMMANDS = {words: flags for words, flags in SURFACE["commands"].items() if words != "labs"}


@pytest.fixture
def book(tmp_path, monkeypatch):
    with zipfile.ZipFile(HERE / "book.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(("name", "released"), SURFACE["names"].items())
def test_a_name_keeps_its_arguments(name, released):
    first.test_a_name_keeps_its_arguments(name, released)


@pytest.mark.parametrize(("words", "released"), COMMANDS.items())
def test_a_command_keeps_its_flags(words, released):
    first.test_a_command_keeps_its_flags(words, released)


def test_every_warning_code_is_still_in_the_source():
    files = Path(epibook.__file__).parent.rglob("*.py")
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_bytes()))]
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    # These four are put together from the side that they concern.
    sided = {"on-lower-bound", "on-upper-bound", "lower-end-on-bound", "upper-end-on-bound"}
    assert set(SURFACE["codes"]) - texts - sided == set()


@pytest.mark.slow
@pytest.mark.parametrize("part", program.PARTS)
def test_a_program_gives_the_same_results(part, book):
    before = json.loads((HERE / "results.json").read_text(encoding="utf-8"))[part.__name__]
    first.assert_kept(results(part), before)


def test_claims_questions_and_slides_open(book):
    claims = [id for path in book.glob("data/claims/*.toml") for id in read_paper(path).claims]
    stored = json.loads(Path("stored/claims.json").read_text(encoding="utf-8"))
    assert sorted(claims) == sorted(row["id"] for row in stored)
    for folder, read, entry in (
        ("questions", read_questions, "[[question]]"),
        ("slides", read_deck, "[[slide]]"),
    ):
        for path in book.glob(f"book/{folder}/*.toml"):
            assert len(read(path)) == path.read_text(encoding="utf-8").count(entry)


def table(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.release
def test_a_key_gives_the_same_variants_and_the_same_marks(book):
    key = ["--key", "stored/key.json"]
    assert main(["labs", "assign", "henan", "stored/roster.csv", "--out", "again", *key]) == 0
    for path in book.glob("stored/variants/*.ipynb"):
        now, before = (json.loads(p.read_bytes()) for p in (book / "again" / path.name, path))
        assert now["metadata"]["epibook_lab"] == before["metadata"]["epibook_lab"]
    assert main(["labs", "mark", "henan", "stored/in", "--csv", "marks.csv", *key]) == 0
    now, before = table("marks.csv"), table("stored/marks.csv")
    assert [row | {"notes": ""} for row in now] == [row | {"notes": ""} for row in before]
    assert list(now[0]) == list(before[0])


def test_the_site_keeps_its_addresses(site, book):
    pages = Path("stored/pages.txt").read_text(encoding="utf-8").split()
    assert [page for page in pages if not (site / page).is_file()] == []


@pytest.mark.release
def test_a_copied_book_builds_and_reaches_the_same_verdicts(book):
    subprocess.run([sys.executable, "-m", "epibook", "build"], check=True)
    now, before = (
        json.loads(Path(folder, "claims.json").read_text(encoding="utf-8"))
        for folder in ("_build/html", "stored")
    )
    first.assert_kept(now, before)
    pages = Path("stored/pages.txt").read_text(encoding="utf-8").split()
    assert [page for page in pages if not Path("_build/html", page).is_file()] == []
