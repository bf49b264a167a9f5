"""Verdicts follow the stated rules, whatever the notebook would like."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy

from epibook import Claims, EpibookError
from epibook._claims._wording import CLAIMS_MIME
from epibook._site._scoreboard import gather, read_papers

HEAD = 'version = 1\ntitle = "Toy"\ncitation = "toy2020"\n'
CLAIM = '[[claim]]\nid = "size"\nwhat = "Final size"\nplace = "Abstract"\n'
day = pd.Timestamp


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(
        "epibook._claims._ledger.display", lambda bundle, raw: bundles.append(bundle)
    )
    return bundles


@pytest.fixture
def paper(tmp_path, monkeypatch, shown):
    """Make a book with one claim, `toy.size`, and return its Claims."""
    (tmp_path / "_toc.yml").touch()
    (tmp_path / "data" / "claims").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)

    def make(printed="1290", *, text=None, **fields):
        lines = "".join(
            f"{k} = {json.dumps(v)}\n" for k, v in {"printed": printed, **fields}.items()
        )
        Path("data/claims/toy.toml").write_text(text or HEAD + CLAIM + lines, encoding="utf-8")
        return Claims("toy")

    return make


@pytest.fixture
def row(shown):
    def check(claims, value, **options):
        claims.check("size", value, **{"reading": "As printed", **options})
        claims.table()
        return shown[-1][CLAIMS_MIME]["claims"][0]

    return check


@pytest.mark.parametrize(
    ("printed", "fields", "inside", "outside"),
    [
        ("1290", {}, [1277.1, 1302.9], [1277.0, 1303.0]),
        ("41", {}, [40.5, 41.5], [40.49, 41.51]),
        ("0.3", {}, [0.25, 0.35], [0.249, 0.351]),
        ("0.30", {}, [0.295, 0.305], [0.294, 0.306]),
        ("1.068e-4", {}, [1.078e-4], [1.079e-4]),
        ("2e-4", {}, [2.5e-4], [2.51e-4]),
        ("-200", {}, [-202], [200, -202.1]),
        ("0", {}, [-0.5], [0.51]),
        ("68,000", {"about": True}, [64600, 71400], [64599, 71401]),
        ("3", {"about": True}, [3.5], [3.51]),
        ("10", {"kind": "days"}, [9, 11], [8.99, 11.01]),
        ("10", {"kind": "days", "about": True}, [11], [11.01]),
        ("100", {"kind": "days", "about": True}, [95], [94.9]),
        ("2020-03-01", {"kind": "date"}, [day("2020-02-29")], [day("2020-02-28 23:00")]),
        ("< 800", {"kind": "bound"}, [799.999], [800]),
        (">=82,000", {"kind": "bound"}, [82000], [81999]),
        ("It falls", {"kind": "statement"}, [np.True_, sympy.true], [False, sympy.false, None]),
    ],
)
def test_edges_of_the_tolerance(paper, row, printed, fields, inside, outside):
    claims = paper(printed, **fields)
    assert {row(claims, value)["verdict"] for value in inside} == {"reproduced"}
    assert {row(claims, value)["verdict"] for value in outside} == {"not-reproduced"}


@pytest.mark.parametrize(
    ("value", "options", "verdict"),
    [
        (1290, {"others": {"Other": 5}}, "reproduced"),
        (1290, {"changed": True}, "reproduced-with-changes"),
        (5, {"others": {"Far": 6, "Near": 1291}}, "reproduced-with-changes"),
        (5, {"others": {"Far": 6, "Never": None}, "changed": True}, "not-reproduced"),
    ],
)
def test_verdicts(paper, row, value, options, verdict):
    result = row(paper(), value, **options)
    assert (result["verdict"], result["computed"]) == (verdict, value)


def test_the_line_names_the_reading_that_works(paper, shown):
    paper(unit="cases").check("size", 1364.24, reading="A = 0", others={"A = 9": 1289.21})
    assert shown[0]["text/plain"] == (
        "[reproduced with changes] Final size. The paper gives 1290 cases, "
        "but its stated method gives 1364.2 cases. "
        "The change: A = 9 gives 1289.2 cases."
    )


@pytest.mark.parametrize(
    ("printed", "kind", "value", "near", "far"),
    [
        ("1100", "number", 1100, 1000, 999),
        ("10", "days", 10, 13, 14),
        ("90", "days", 90, 100, 101),
        ("2020-02-25", "date", day("2020-02-25"), day("2020-02-22"), day("2020-02-21")),
        ("< 800", "bound", 1, 423, 801),
        ("It ends", "statement", True, True, False),
    ],
)
def test_coming_true_is_apart_from_reproducing(paper, row, printed, kind, value, near, far):
    claims = paper(printed, kind=kind)
    assert row(claims, None, happened=near)["came_true"] is True
    missed = row(claims, value, happened=far)
    assert (missed["came_true"], missed["verdict"]) == (False, "reproduced")
    assert row(claims, value)["came_true"] is None


def test_stored_values_are_json_and_ignore_noise(paper, row, shown):
    claims = paper()
    stored = json.loads(json.dumps(row(claims, np.float64(1289.2345), happened=np.int64(1276))))
    assert (stored["published"], stored["computed"], stored["happened"]) == (1290, 1289.2, 1276)
    row(claims, 1289.2345 + 1e-5, happened=1276)
    assert shown[:2] == shown[2:]


def test_text_stays_text(paper, row, shown):
    row(paper("<i>x", kind="statement"), False, reading="<i>", others={"<i>": True})
    assert all("<i>" not in b["text/html"] and "&lt;i&gt;" in b["text/html"] for b in shown)


@pytest.mark.parametrize("value", [np.nan, np.inf, "1290", True, [1290], day("2020"), sympy.I])
def test_a_number_must_be_a_number(paper, value):
    with pytest.raises(EpibookError, match="needs one finite number"):
        paper().check("size", value, reading="As printed")


def test_slips_in_a_notebook(paper):
    with pytest.raises(EpibookError, match="Did you mean 'size'"):
        paper().check("sise", 1, reading="x")
    with pytest.raises(EpibookError, match="say in words"):
        paper().check("size", 1, reading=" ")
    with pytest.raises(EpibookError, match="True or False"):
        paper("It falls", kind="statement").check("size", sympy.Symbol("x") > 0, reading="x")
    with pytest.raises(EpibookError, match="needs a date"):
        paper("2020-02-25", kind="date").check("size", 25, reading="x")
    with pytest.raises(EpibookError, match="marked as not checkable"):
        paper(not_checkable="the list of cases").check("size", 1290, reading="x")
    with pytest.raises(EpibookError, match="one of: toy"):
        Claims("tyo")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"tolerance": 50}, "'claim' 1 'tolerance': there is no such field"),
        ({"printed": 1290}, "'printed': .* string"),
        ({"printed": "about 5"}, "does not suit kind"),
        ({"printed": "2020-02-30", "kind": "date"}, "out of range|must be in range"),
        ({"kind": "ratio"}, "should be 'number'"),
        ({"about": "no"}, "boolean"),
        ({"not_checkable": ""}, "is empty"),
        ({"text": HEAD + CLAIM}, "'printed': this field is missing"),
        ({"text": HEAD + (CLAIM + 'printed = "1"\n') * 2}, "two claims"),
        ({"text": HEAD + "[claim]"}, "'claim': .* list"),
        ({"text": "version = 3"}, "'version': .* 1 or 2"),
        ({"text": "version ="}, "not TOML"),
    ],
)
def test_slips_in_a_file(paper, fields, message):
    with pytest.raises(EpibookError, match=message):
        paper(**fields)


def test_a_claim_must_be_computed_unless_it_cannot_be(paper, shown):
    paper().table()
    with pytest.raises(EpibookError, match=r"computes these claims: toy\.size"):
        gather(read_papers(Path()), shown[0][CLAIMS_MIME]["claims"])
    paper(not_checkable="the list of cases")
    [(_, [result])] = gather(read_papers(Path()), [])
    assert (result["verdict"], result["computed"]) == ("not-checkable", None)


def test_two_notebooks_may_not_disagree(paper, row):
    claims = paper()
    reports = [row(claims, 1) | {"page": "one"}, row(claims, 1290) | {"page": "two"}]
    with pytest.raises(EpibookError, match=r"one and two report toy\.size differently"):
        gather(read_papers(Path()), reports)
