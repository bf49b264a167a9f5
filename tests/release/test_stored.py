"""What users stored with each release still opens, whole.

Each zip holds files that the release of its name wrote or shipped. Never edit one.
"""

import csv
import json
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import epibook
from epibook._base._language import Catalogue
from epibook._claims._file import read_paper
from epibook._cli import main
from epibook._site._questions import read_questions
from epibook._site._slides import read_deck

HERE = Path(__file__).parent


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    with zipfile.ZipFile(HERE / f"{release}.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def releases(*names):
    return pytest.mark.parametrize("release", names)


def table(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return [list((row | {"notes": ""}).items()) for row in csv.DictReader(file)]


@releases("0.1", "0.3")
def test_the_books_tables_open(stored):
    (stored / "_toc.yml").touch()
    for path in stored.glob("data/*.csv"):
        assert epibook.load(path.stem).size >= pd.read_csv(path).iloc[:, 1:].size > 0


@releases("0.1")
def test_the_commands_tables_open(stored):
    assert epibook.read_counts("read.csv").to_csv() == Path("read.csv").read_text("utf-8")
    observed = epibook.load("provinces").pivot(columns="region", values="confirmed")
    for name in ("forecast.csv", "backtest.csv"):
        forecasts = pd.read_csv(name)
        panel = epibook.replay(forecasts, observed, region="Hunan", model=forecasts["model"][0])
        assert all(model in panel._html() for model in forecasts["model"].unique())


@releases("0.1", "0.2", "0.3")
def test_claims_questions_and_slides_open(stored):
    readers = {
        "claim": ("data/claims", lambda path: read_paper(path).claims),
        "question": ("book/questions", read_questions),
        "slide": ("book/slides", read_deck),
    }
    assert len(list(stored.glob("data/claims/*.toml"))) == 4
    for entry, (folder, read) in readers.items():
        for path in stored.glob(f"{folder}/*.toml"):
            assert len(read(path)) == path.read_text("utf-8").count(f"[[{entry}]]") > 0


@releases("0.3")
def test_catalogues_open(stored):
    for path in stored.glob("translations/zh/*/*.po"):
        words = Catalogue(path)
        english = [entry.id for entry in words.entries if entry.id]
        assert len(english) == len(re.findall(r'(?m)^msgid "', path.read_text("utf-8"))) - 1
        assert [text for text in english if words(text) and words.asked[text]] == []


@releases("0.2")
def test_a_model_file_opens(stored):
    counts = epibook.load("provinces", region="Hunan").loc[:"2020-02-15"]
    analysis = epibook.analyse(counts, model="model.toml", population=68_990_000)
    assert {"beta", "beta2", "t1", "E(0)", "R0"} <= set(analysis.estimates.index)


@pytest.mark.slow
@releases("0.1")
def test_a_hand_in_gets_the_same_marks_from_its_own_master(stored):
    master = ["--master", "labs/hubei.ipynb"]
    assert main(["labs", "mark", "hubei", "in", "--csv", "again.csv", *master]) == 0
    assert table("again.csv") == table("marks.csv")


@pytest.mark.slow
@pytest.mark.parametrize(("release", "lab"), [("0.2", "henan"), ("0.3", "likelihood")])
@pytest.mark.sampled("0.3")
def test_a_key_gives_the_same_variants_and_the_same_marks(stored, lab):
    key = ["--key", "key.json"]
    assert main(["labs", "assign", lab, "roster.csv", "--out", "again", *key]) == 0
    for path in stored.glob("variants/*.ipynb"):
        now, before = (json.loads(p.read_bytes()) for p in (stored / "again" / path.name, path))
        assert now["metadata"]["epibook_master"] == before["metadata"]["epibook_master"]
        values = ([c for c in n["cells"] if "variant" in str(c["metadata"])] for n in (now, before))
        assert next(values) == next(values)
    outputs = ["--csv", "again.csv", "--gradebook", "book.csv"]
    assert main(["labs", "mark", lab, "in", *outputs, *key]) == 0
    assert table("again.csv") == table("marks.csv")
    if Path("gradebook.csv").exists():
        assert table("book.csv") == table("gradebook.csv")


@releases("0.3")
def test_the_site_keeps_its_addresses(site, stored):
    pages = Path("pages.txt").read_text(encoding="utf-8").split()
    assert [page for page in pages if not (site / page).is_file()] == []
