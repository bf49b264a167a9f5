"""The papers' notebooks: their shape, their models, and their results against a second program."""

import json
import re
import symtable
from pathlib import Path

import nbformat
import pytest

from epibook import Model, catalogue
from epibook._claims._file import read_paper
from epibook._claims._wording import CLAIMS_MIME

NOTEBOOKS = Path(__file__).resolve().parents[2] / "notebooks"
PAPERS = ("chongqing", "henan", "hubei", "wuhan")
# From a separate SciPy program (LSODA, rtol 1e-10), which shares no code with the toolkit.
INDEPENDENT = {
    "henan.final_size": 1289.2,
    "henan.duration": 73.2,
    "henan.peak_day": 9.5,
    "henan.final_size_c25": 1396.6,
    "henan.final_size_c20": 1128.0,
    "henan.refit_i0": 292.7,
    "henan.refit_beta": 0.01036,
    "chongqing.cure_rate": 28.3,
    "chongqing.max_daily_cases": 41,
    "chongqing.gamma": 0.0598,
    "chongqing.beta": 1.070e-4,
    "chongqing.peak_day": 21.2,
    "hubei.gamma_after": 0.0274,
    "hubei.y1_after": 0.2183,
    "hubei.final_confirmed": 61366,
    "hubei.final_deaths": 2454,
    "wuhan.r0_before": 1.8032,
    "wuhan.r0_after": 0.3332,
}


def cells(paper):
    return nbformat.read(NOTEBOOKS / f"{paper}.ipynb", 4).cells


@pytest.mark.parametrize("paper", PAPERS)
def test_the_notebooks_model_is_the_catalogues(paper):
    (cell,) = (cell for cell in cells(paper) if "model" in cell.metadata.get("tags", []))
    names = {"Model": Model}
    exec(cell.source, names)
    assert names["model"] == catalogue.model(paper)


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_no_visible_cell_uses_a_name_from_a_folded_one(path):
    seen, folded = set(), set()
    for cell in nbformat.read(path, 4).cells:
        if "appendix" in cell.metadata.get("tags", ()):
            break
        if cell.cell_type != "code":
            continue
        table = symtable.symtable(cell.source, path.name, "exec")
        made = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
        if any(tag.startswith(("hide-", "remove-")) for tag in cell.metadata.get("tags", ())):
            folded |= {s.get_name() for s in table.get_symbols() if s.is_assigned()}
        else:
            seen |= made
            assert globals_used(table) & (folded - seen) == set(), cell.source


def globals_used(table):
    own = {s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global()}
    return own.union(*map(globals_used, table.get_children()))


def printed(paper):
    return read_paper(NOTEBOOKS.parent / "data" / "claims" / f"{paper}.toml").claims


def stored(paper, kind):
    """Return the notebook's stored outputs of one kind, which nbval holds to a fresh run."""
    shown = [out.get("data", {}) for cell in cells(paper) for out in cell.get("outputs", ())]
    return [data[kind] for data in shown if kind in data]


@pytest.mark.parametrize("paper", PAPERS)
def test_every_failure_has_a_cause(paper):
    rows = stored(paper, CLAIMS_MIME)[-1]["claims"]
    assert [row["id"] for row in rows] == list(printed(paper))
    assert [r["id"] for r in rows if (r["verdict"] == "not-reproduced") != bool(r["cause"])] == []


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("part", ["summary", "findings"])
def test_the_summary_and_the_findings_are_filled_in(paper, part):
    (html,) = (html for html in stored(paper, "text/html") if f'class="epibook-{part}"' in html)
    assert "not computed yet" not in html


@pytest.mark.parametrize("paper", PAPERS)
def test_no_released_claim_is_dropped(paper):
    text = Path(__file__).with_name("released_claims.txt").read_text(encoding="utf-8")
    released = set(re.findall(rf"\b{paper}\.\w+", text))
    assert released
    assert released - printed(paper).keys() == set()


@pytest.fixture(scope="module")
def claims(site):
    return {row["id"]: row for row in json.loads((site / "claims.json").read_text("utf-8"))}


@pytest.mark.parametrize(("name", "expected"), INDEPENDENT.items())
def test_a_claim_agrees_with_the_second_program(claims, name, expected):
    assert claims[name]["computed"] == pytest.approx(expected, rel=0.005)
