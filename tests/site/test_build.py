"""`epibook new` and `epibook build`, on tiny books."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import pytest

from epibook import EpibookError, publish
from epibook._site._copy import book_files
from epibook._site._notebooks import read_run

ROOT = Path(__file__).resolve().parents[2]
CLAIMS = """version = 1
title = "Fifth"
citation = "none"
claim = [{ id = "size", what = "Size", place = "Table 1", printed = "100" }]
"""
CHECK = """from pathlib import Path
from epibook import Claims
claims = Claims("fifth")
claims.check("size", int(Path("../data/size.txt").read_text()), reading="As printed")
claims.table()"""


def test_rebuilding_follows_the_data_and_the_settings(
    tmp_path, epibook, write_book, write_notebook
):
    book = write_book(tmp_path, "notebooks/fifth")
    site = book / "_build" / "html"
    (book / "data" / "claims" / "fifth.toml").write_text(CLAIMS)
    write_notebook(book / "notebooks" / "fifth.ipynb", CHECK)

    def build(size):
        (book / "data" / "size.txt").write_text(size)
        done = epibook("build", cwd=book)
        assert done.returncode == 0, done.stderr
        assert json.loads((site / "claims.json").read_text())[0]["computed"] == int(size)
        assert f"we get {size}" in (site / "_sources/notebooks/fifth.ipynb").read_text("utf-8")
        names = ("book/welcome.html", "notebooks/fifth.html")
        return [(site / name).read_text(encoding="utf-8") for name in names]

    welcome, chapter = build("100")
    assert "Model results: 1 reproduced." in welcome
    assert "launch-buttons" not in chapter
    assert "btn-source-" not in chapter

    (site / "stale.html").touch()
    settings = (book / "_config.yml").read_text()
    url = "https://github.com/example/book"
    (book / "_config.yml").write_text(settings.replace('  url: ""', f"  url: {url}"))
    welcome, chapter = build("200")
    assert "Model results: 1 not reproduced." in welcome
    assert f'href="{url}"' in chapter
    assert "/v2/gh/example/book/main?urlpath=lab/tree/notebooks/fifth.ipynb" in chapter
    assert not (site / "stale.html").exists()
    assert "launch-buttons" not in welcome
    download = nbformat.read(site / "_sources/notebooks/fifth.ipynb", 4)
    assert "Start here" in download.cells[0].source


@pytest.mark.parametrize("fault", ["cell", "link", "claim"])
def test_a_fault_fails_the_build_and_keeps_the_earlier_site(
    tmp_path, epibook, write_book, write_notebook, fault
):
    book = write_book(tmp_path, *["notebooks/bad"] * (fault == "cell"))
    earlier = book / "_build" / "html" / "index.html"
    earlier.parent.mkdir(parents=True)
    earlier.write_text("earlier")
    if fault == "cell":
        path = write_notebook(book / "notebooks" / "bad.ipynb", "1 / 0")
        notebook = nbformat.read(path, 4)
        notebook.cells[1].outputs = [nbformat.v4.new_output("stream", text="All is well")]
        nbformat.write(notebook, path)
    elif fault == "link":
        (book / "book" / "welcome.md").write_text("# Welcome\n\n[Gone](nowhere.md)\n")
    else:
        (book / "data" / "claims" / "fifth.toml").write_text(CLAIMS)
    done = epibook("build", book)
    assert done.returncode == 2
    assert {"cell": "ZeroDivisionError", "link": "nowhere", "claim": "fifth.size"}[
        fault
    ] in done.stderr
    assert earlier.read_text() == "earlier"


def test_a_master_is_refused(tmp_path, write_notebook):
    path = write_notebook(tmp_path / "lab.ipynb", "# BEGIN SOLUTION\nx = 1\n# END SOLUTION")
    with pytest.raises(EpibookError, match="holds a lab's solutions"):
        read_run(path, "lab")


@pytest.mark.parametrize("name", ["../up.csv", "sub/file.csv", ".hidden", "bare", ""])
def test_only_a_plain_name_is_published(name):
    with pytest.raises(EpibookError, match="plain name"):
        publish(name, "text")


def test_a_folder_that_is_no_book(tmp_path, epibook):
    done = epibook("build", tmp_path)
    assert (done.returncode, "epibook new" in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_new_copies_the_book_and_overwrites_nothing(tmp_path, epibook):
    book = tmp_path / "我的 book"
    assert epibook("new", book).returncode == 0
    for name in ("_toc.yml", "_config.yml", "book/scoreboard.md", "data/claims/README.md"):
        assert (book / name).read_bytes() == (ROOT / name).read_bytes()
    assert not (book / "src").exists()

    shutil.rmtree(book / "data")
    (book / "_toc.yml").write_text("mine")
    done = epibook("new", book)
    assert (done.returncode, "already exists" in done.stderr) == (2, True)
    assert (book / "_toc.yml").read_text() == "mine"
    assert not (book / "data").exists()


def test_hidden_files_are_not_part_of_the_book(tmp_path):
    book = tmp_path / ".venv" / "book"
    names = ["notebooks/a.ipynb", "notebooks/.ipynb_checkpoints/a.ipynb", "data/.DS_Store"]
    for name in [*names, "book/__pycache__/a.pyc", "_build/html/index.html"]:
        (book / name).parent.mkdir(parents=True, exist_ok=True)
        (book / name).touch()
    assert book_files(book) == [Path("notebooks/a.ipynb")]


@pytest.mark.slow
def test_two_builds_at_once_both_leave_a_whole_site(tmp_path, epibook, write_book):
    book = write_book(tmp_path / "book")
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: epibook("build", book), range(2)))
    assert [run.returncode for run in runs] == [0, 0]
    assert (book / "_build/html/book/welcome.html").is_file()
