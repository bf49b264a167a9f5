"""What the built site holds: links, pictures, downloads and verdicts."""

import json
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup

ROOT = Path(__file__).resolve().parents[2]

# From a separate SciPy script (LSODA, rtol 1e-10): the printed value, and what it computed.
CROSS_CHECKS = {
    "henan.final_size": (1290, 1289.2),
    "henan.duration": (73, 73.2),
    "henan.peak_day": (10, 9.5),
    "henan.final_size_c25": (1398, 1396.6),
    "henan.final_size_c20": (1129, 1128.0),
    "henan.refit_i0": (46, 292.7),
    "henan.refit_beta": (0.0434, 0.01036),
    "chongqing.cure_rate": (28.3, 28.3),
    "chongqing.max_daily_cases": (41, 41),
    "chongqing.gamma": (0.057, 0.0598),
    "chongqing.beta": (1.068e-4, 1.070e-4),
    "chongqing.peak_day": (25, 21.2),
    "hubei.gamma_after": (0.0274, 0.0274),
    "hubei.y1_after": (0.2183, 0.2183),
    "hubei.final_confirmed": (68000, 61366),
    "hubei.final_deaths": (3100, 2454),
    "wuhan.r0_before": (1.8030, 1.8032),
    "wuhan.r0_after": (0.3332, 0.3332),
}


@cache
def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def attributes(path, names):
    """Return the values of these attributes. A parser takes ten times as long over a whole site."""
    text = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", path.read_text(encoding="utf-8"))
    return set(map(unescape, re.findall(rf'<[^<>]*?\s(?:{names})="([^"]*)"', text)))


def anchors(path):
    return attributes(path, "id")


def pages(folder):
    return [path for path in folder.rglob("*.html") if "_static" not in path.parts]


def claims(folder):
    return {row["id"]: row for row in json.loads((folder / "claims.json").read_bytes())}


def test_no_internal_link_is_broken(built):
    broken = []
    for page in pages(built):
        for address in map(urlsplit, attributes(page, "href|src")):
            if address.scheme or address.netloc:
                continue
            target = (page.parent / unquote(address.path)).resolve() if address.path else page
            if not (target.is_file() and target.is_relative_to(built)) or (
                address.fragment and unquote(address.fragment) not in anchors(target)
            ):
                broken.append(f"{page.name}: {address.geturl()}")
    assert broken == []


def test_every_picture_is_described(built):
    # With no description, Sphinx puts the file's name in its place.
    bare = [
        f"{page.name}: {image['src'][:80]}"
        for page in pages(built)
        if "<img" in page.read_text(encoding="utf-8")
        for image in soup(page).select("article img")
        if not image.get("alt", "").strip() or re.search(r"\.(png|jpe?g|svg)$", image["alt"])
    ]
    assert bare == []


def test_no_solution_to_a_lab_is_published(built):
    sources = [path for path in (built / "_sources").rglob("*") if path.is_file()]
    assert sources
    for path in [*sources, *pages(built), built / "searchindex.js"]:
        assert not re.search(r"master|solution", path.relative_to(built).as_posix()), path
        text = path.read_text(encoding="utf-8")
        assert "sesquipedalian" not in text, path  # the answer in the sample's master
        if "notebooks" in path.relative_to(built).parts:  # the teaching guide quotes the marks
            assert not re.search(r"# (BEGIN )?SOLUTION", text), path


def test_a_published_file_is_at_the_root(sample):
    assert (sample / "big.csv").read_bytes() == "a,é\n".encode() * 300_000
    page = sample / "notebooks" / "toy.html"
    assert soup(page).select_one("a[download]")["href"] == "../big.csv"
    assert page.stat().st_size < 100_000


def test_verdicts_reach_the_file_the_tally_and_the_scoreboard(sample):
    rows = {id: row for id, row in claims(sample).items() if row["paper"] == "toy"}
    assert {id: (row["computed"], row["verdict"]) for id, row in rows.items()} == {
        "toy.size": (1289.2, "reproduced"),
        "toy.beta": (0.903e-4, "reproduced-with-changes"),
        "toy.peak": ("2020-02-20", "not-reproduced"),
        "toy.top": (712.3, "reproduced"),
        "toy.dir": (True, "reproduced"),
        "toy.men": (None, "not-checkable"),
    }
    assert {(row["headline"], row["cause"]) for row in rows.values()} == {(False, None)}
    tallies = {
        table.caption.text: [cell.text for cell in table.select("tbody tr:first-child td")]
        for table in soup(sample / "book" / "welcome.html").select(".epibook-tally")
    }
    assert tallies == {
        "Model results": ["1", "0", "2", "0"],
        "Bulletin arithmetic": ["0", "0", "1", "0"],
    }
    assert len(soup(sample / "book" / "scoreboard.html").select(".epibook-claims tbody tr")) == 11


def test_headlines_and_causes_reach_the_file_and_the_summary(sample):
    units = "The rates are per week, and are used as if per day."
    rows = [row for row in claims(sample).values() if row["paper"] == "second"]
    assert [(row["headline"], row["cause"]) for row in rows] == [
        (False, "One count was copied from the wrong day."),
        *[(True, units)] * 2,
        *[(True, None)] * 2,
    ]
    for page in ("notebooks/toy.html", "book/scoreboard.html"):
        summary = soup(sample / page).select_one(".epibook-summary").text
        assert (summary.count(units), "not computed yet" in summary) == (1, False)


def test_every_failure_in_the_book_has_a_cause(site):
    rows = claims(site).values()
    assert [r["id"] for r in rows if (r["verdict"] == "not-reproduced") != bool(r["cause"])] == []


@pytest.mark.parametrize("id", CROSS_CHECKS)
def test_claims_agree_with_a_separate_computation(site, id):
    row, (printed, computed) = claims(site)[id], CROSS_CHECKS[id]
    assert row["published"] == printed
    assert row["computed"] == pytest.approx(computed, rel=0.01)


def test_every_paper_is_checked_in_depth(site):
    counts = Counter(row["paper"] for row in claims(site).values())
    assert counts.total() >= 70
    assert min(counts[paper] for paper in ("chongqing", "henan", "hubei", "wuhan")) >= 12


def test_the_back_test_is_published(site):
    header, *rows = (site / "backtest.csv").read_text(encoding="utf-8").splitlines()
    assert header == "model,region,origin,horizon,quantile,value,observed"
    assert {"baseline", "ensemble"} <= {row.split(",")[0] for row in rows}


def test_the_back_test_gave_its_stored_outputs(site):
    def texts(path):
        return [
            [output.get("text") or output["data"]["text/plain"] for output in cell.outputs]
            for cell in nbformat.read(path, 4).cells
            if cell.cell_type == "code"
            and {"setup", "nbval-ignore-output"}.isdisjoint(cell.metadata.get("tags", ()))
        ]

    stored = Path(__file__).resolve().parents[2] / "notebooks" / "hindsight.ipynb"
    assert texts(site / "_sources" / "notebooks" / "hindsight.ipynb") == texts(stored)


def test_the_reference_covers_every_public_name(site):
    import epibook

    expected = {f"epibook.{name}" for name in epibook.__all__}
    expected |= {"module-epibook.plots", "module-epibook.catalogue"}
    assert expected - anchors(site / "book" / "api.html") == set()


def test_a_downloaded_notebook_runs_from_another_folder(site, tmp_path):
    page = site / "zh" / "notebooks" / "henan.html"  # it needs the claims' catalogue too
    link = soup(page).select_one("a.btn-download-source-button")["href"]
    (tmp_path / "henan.ipynb").write_bytes((page.parent / link).read_bytes())
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "nbval", "-qx"]
    command += ["--nbval", "--nbval-current-env"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout
