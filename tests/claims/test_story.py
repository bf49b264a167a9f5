"""Headlines, causes and tallies: what the verdicts are said to add up to."""

import re
from html import unescape
from pathlib import Path
from types import SimpleNamespace

import pytest

from epibook import Claims, EpibookError
from epibook._base._in_kernel import SITE_MIME, SITE_VARIABLE
from epibook._claims._html import tally_html, timing
from epibook._claims._wording import CLAIMS_MIME, finding
from epibook._site._scoreboard import gather, read_papers

FILE = (Path(__file__).parents[1] / "site/sample/data/claims/second.toml").read_text("utf-8")
VALUES = {"copied": 2959, "size": 900, "length": 10, "r0": 2.5, "rises": True}
TYPING = "One count was copied from the wrong day."
UNITS = "The rates are per week, and are used as if per day."


def plain_text(html):
    html = re.sub(r'<span aria-hidden="true">.*?</span>(.*?)</span>', r"[\1]", html)
    return unescape(re.sub(r"<[^>]*>", "", re.sub(r"</(p|li)>|<br>", "\n", html))).strip()


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a chapter on the sample's file, with some text and some computed values replaced."""
    (tmp_path / "_toc.yml").touch()
    (tmp_path / "data" / "claims").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(SITE_VARIABLE, "1")

    def chapter(old="", new="", **values):
        shown = []

        def display(bundle, raw, display_id=False):
            shown.append(bundle)
            return SimpleNamespace(update=lambda later, raw: bundle.update(later))

        monkeypatch.setattr("epibook._claims._ledger.display", display)
        assert old in FILE
        Path("data/claims/second.toml").write_text(FILE.replace(old, new, 1), encoding="utf-8")
        claims = Claims("second")
        claims.summary()
        claims.findings()
        early = plain_text(shown[0]["text/html"])
        for name, value in (VALUES | values).items():
            happened = {"size": 5100, "length": 40}.get(name)
            claims.check(name, value, reading="As printed", happened=happened)
        claims.table()
        rows = [row | {"page": "second"} for row in shown[-1][CLAIMS_MIME]["claims"]]
        board = gather(read_papers(Path()), rows)
        return SimpleNamespace(
            early=early,
            summary=plain_text(shown[0]["text/html"]),
            findings=plain_text(shown[1]["text/html"]),
            rows={row["id"].removeprefix("second."): row for row in rows},
            board=board[0],
            tally=plain_text(tally_html(board)),
            html=[b.get(SITE_MIME, {}).get("html", b["text/html"]) for b in shown],
        )

    return chapter


def test_the_summary_waits_for_the_verdicts_and_gives_a_cause_once(run):
    chapter = run()
    assert "Run the notebook to its end" in chapter.early
    assert chapter.summary.count(UNITS) == 1
    assert chapter.summary.splitlines()[:2] == [
        "Final size [not reproduced]",
        f"The paper gives 5000, and we get 900. Why ours differs: {UNITS} The outcome was 5100. "
        "The forecast came true.",
    ]


def test_every_link_has_its_working(run):
    html = "".join(run().html)
    targets = set(re.findall(r'href="#([^"]+)"', html))
    assert len(targets) == len(VALUES)
    assert targets <= set(re.findall(r' id="([^"]+)"', html))


def test_a_forecast_that_was_submitted_after_its_outcome_earns_no_credit(run):
    chapter = run('printed = "5000"', 'printed = "5000"\nafter_outcome = true')
    assert "came true" not in "".join(chapter.html)
    assert "after the outcome" in timing(*chapter.board)
    assert chapter.rows["size"]["came_true"] is True  # claims.json keeps its meaning


@pytest.mark.parametrize(
    ("old", "field", "shown", "claim", "verdict"),
    [
        ('printed = "5000"', "inference = true", "[does not follow]", "size", "not-reproduced"),
        ('kind = "statement"', "vague = true", "[too vague to test]", "rises", "reproduced"),
        (
            'printed = "70"',
            'unclear_outcome = "It ended twice."',
            "twice",
            "length",
            "not-reproduced",
        ),
    ],
)
def test_a_fairer_wording_leaves_the_stored_verdict(run, old, field, shown, claim, verdict):
    chapter = run(old, f"{old}\n{field}")
    assert shown in chapter.summary
    assert chapter.rows[claim]["verdict"] == verdict


def test_failures_with_one_cause_are_one_finding_and_sources_are_apart(run):
    chapter = run()
    assert chapter.findings.splitlines() == [
        "Model results: 1 reproduced, 2 not reproduced.",
        "Bulletin arithmetic: 1 not reproduced.",
        "Not counted: 1 could not fail.",
        "Why some claims are not reproduced",
        UNITS,
        "It affects 2 claims: Final size; Length of the outbreak.",
        TYPING,
        "It affects 1 claim: Cases on the first day.",
    ]
    assert "Headline results: 1 reproduced, 2 not reproduced, 1 could not fail." in chapter.tally
    assert "3 claims that we could not reproduce to 2 causes" in chapter.tally


def test_a_claim_that_passes_has_no_cause(run):
    chapter = run(size=5000, length=70)
    assert chapter.rows["size"]["cause"] is None
    assert UNITS not in chapter.summary + chapter.findings


def test_the_numbers_in_a_finding_are_computed(run):
    text = 'finding = "Said {size.printed}, got {size.computed}, saw {size.happened}."\nquestion ='
    assert finding(*run("question =", text, size=1234).board) == "Said 5,000, got 1,234, saw 5,100."
    with pytest.raises(EpibookError, match="no value of a claim"):
        run("question =", 'finding = "{sizes.printed}"\nquestion =')


def test_failures_with_no_cause_are_not_said_to_share_one(run):
    chapter = run('cause = "units"', "", length=70, r0=9)
    assert chapter.summary.count("Why ours differs: No cause has been recorded.") == 2
    assert "cause is the same" not in chapter.summary
    assert "1 claim that we could not reproduce to 1 cause" in chapter.tally


def test_a_claim_that_cannot_pass_is_no_finding(run):
    chapter = run("cannot_fail", "cannot_pass", rises=False)
    assert chapter.rows["rises"]["cause"] == "A running total cannot fall."
    assert "Model results: 1 reproduced, 2 not reproduced." in chapter.findings
    assert "Not counted: 1 could not pass." in chapter.findings
    assert "Trend" not in chapter.findings


@pytest.mark.parametrize(("field", "value"), [("cannot_fail", False), ("cannot_pass", True)])
def test_a_verdict_that_the_file_calls_impossible_stops_the_build(run, field, value):
    with pytest.raises(EpibookError, match=f"although it is marked '{field}'"):
        run("cannot_fail", field, rises=value)


@pytest.mark.parametrize(("value", "agrees"), [(2931, True), (2931.0, True), (2932, False)])
def test_a_count_is_exact(run, value, agrees):
    assert run(copied=value).rows["copied"]["agrees"] is agrees


@pytest.mark.parametrize("old", ["The rates", "Final size", "A running total", "The total keeps"])
def test_text_stays_text(run, old):
    html = "".join(run(old, "<u>").html)
    assert ("<u>" in html, "&lt;u&gt;" in html) == (False, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('cause = "units"', 'cause = "unit"', "choices are: typing, units"),
        ('source = "bulletins"', 'source = "data"', "'model' or 'bulletins'"),
        ("headline = true", 'headline = "yes"', "valid boolean"),
        ('"2,931"', '"2931.5"', "does not suit kind 'count'"),
        ('kind = "count"', 'kind = "count"\nabout = true', "a count is exact"),
        ("cannot_fail =", 'cannot_pass = "No."\ncannot_fail =', "keep only one"),
        (f'"{TYPING}"', "3", "valid string"),
    ],
)
def test_slips_in_a_file(run, old, new, message):
    with pytest.raises(EpibookError, match=message):
        run(old, new)


@pytest.mark.parametrize(
    ("sampled", "value", "agrees"),
    [
        ("false", (0.432, 0.294, 0.668), True),
        ("false", (0.44, 0.31, 0.64), False),
        ("true", (0.44, 0.31, 0.64), True),
        ("true", (0.43, 0.40, 0.46), False),
    ],
)
def test_an_interval_agrees_only_if_both_ends_do(run, sampled, value, agrees):
    printed = f'printed = "0.43 (0.29–0.67)"\nkind = "interval"\nsampled = {sampled}'
    chapter = run('printed = "2.5"', printed, r0=value)
    assert (chapter.rows["r0"]["agrees"], chapter.rows["r0"]["computed"]) == (agrees, list(value))
    assert f"gives 0.43 (0.29–0.67), and we get {value[0]:.3f} (" in chapter.summary
