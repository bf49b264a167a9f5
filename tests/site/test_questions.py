"""Self-check questions: their files, and answering them in a browser."""

import re
from collections import Counter
from pathlib import Path

import pytest

from epibook import EpibookError
from epibook._site._questions import _html, read_questions

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = Path(__file__).with_name("sample") / "book" / "questions" / "toy.toml"
FILES = sorted((ROOT / "book" / "questions").glob("*.toml"))
CHAPTERS = {"primer", "chongqing", "henan", "hubei", "wuhan", "hindsight"}
LESSONS = {"likelihood", "priors", "reproduction_number", "interventions"}


def test_answering_by_keyboard_from_disk(sample, visit):
    with visit(sample, "notebooks/toy.html", served=False, phone=True) as page:
        headings = [text.rstrip("#") for text in page.locator("article h2").all_text_contents()]
        assert headings[-2:] == ["Check your understanding", "Appendix"]
        assert page.locator("h2", has_text="Check your understanding").count() == 1
        box = page.locator(".epibook-questions")
        assert "Is <b>this</b> text, at $1 or $2?" in box.inner_text()
        assert not {"Right.", "right.", "Answers:"} & set(box.inner_text().split())
        box.locator("summary").first.focus()
        told = {}
        for answer in box.locator("details").all():
            page.keyboard.press("Enter")
            told[answer.locator("summary").inner_text()] = answer.locator("blockquote").inner_text()
            page.keyboard.press("Tab")
        assert told == {
            "It is <i>text</i>": "Right. Nothing here is <u>markup</u>.",
            "It is bold": "Not right. The tags are shown as they were typed.",
            "It is a formula": "Not right. Dollars are only dollars.",
        }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "'version': Input should be 1"),
        ("version = 1", "", "'version'"),
        ("[[question]]", "[[question", "not TOML"),
        ("right =", "# right =", "1.*'right'"),
        (', why = "Dollars are only dollars."', "", "'wrong' 2.*'why'"),
        ('"It is bold"', "3", "'wrong' 1 'answer'.*string"),
        ('"It is bold"', '"It is <i>text</i>"', "two answers are the same"),
    ],
)
def test_slips_in_a_file(tmp_path, old, new, message):
    path = tmp_path / "toy.toml"
    path.write_text(SAMPLE.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(EpibookError, match=rf"(?s)book/questions/toy\.toml.*{message}"):
        read_questions(path)


def test_each_chapter_and_lesson_has_three_to_five_questions():
    counts = {path.stem: len(read_questions(path)) for path in FILES}
    assert counts.keys() >= CHAPTERS | LESSONS
    assert set(counts.values()) <= {3, 4, 5}


def test_neither_place_nor_length_gives_the_right_answer_away():
    pages = {path.stem: read_questions(path) for path in FILES}
    keys = [re.search(r"Answers: (.*?)<", _html(each, name))[1] for name, each in pages.items()]
    for letters in (re.findall("[a-z]", "".join(keys)), [key[2] for key in keys]):
        assert max(Counter(letters).values()) <= 0.6 * len(letters)
    questions = [question for each in pages.values() for question in each]
    for pick in (min, max):
        answers = [[a.answer for a in (*q.wrong, q.right)] for q in questions]
        assert sum(pick(each, key=len) == each[-1] for each in answers) < len(questions) / 2


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_questions_reach_their_page(site, path):
    page = (site / "notebooks" / f"{path.stem}.html").read_text(encoding="utf-8")
    assert page.count('class="epibook-right"') == len(read_questions(path))
