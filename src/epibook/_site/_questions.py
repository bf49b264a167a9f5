"""Self-check questions: ``book/questions/NAME.toml`` is added to the page ``notebooks/NAME``.

Each answer is a fold that holds its explanation, so the questions need no script and no server.
"""

import random
from collections.abc import Iterator
from hashlib import sha256
from html import escape
from pathlib import Path
from typing import Literal

from docutils import nodes
from pydantic import Field, model_validator
from sphinx.application import Sphinx

from epibook._base._language import Catalogue, catalogue_of, current, tr
from epibook._base._toml import Table, Text, read_toml
from epibook._site._chapters import is_appendix

_FORM = (
    'After "version = 1", write each question as\n[[question]]\nask = "..."\n'
    'right = { answer = "...", why = "..." }\nwrong = [{ answer = "...", why = "..." }]'
)


class Answer(Table):
    answer: Text
    why: Text


class Question(Table):
    ask: Text
    right: Answer
    wrong: list[Answer] = Field(min_length=1)

    @model_validator(mode="after")
    def _differ(self) -> "Question":
        if len({one.answer for one in (self.right, *self.wrong)}) <= len(self.wrong):
            raise ValueError("two answers are the same")
        return self


class _File(Table):
    version: Literal[1]
    question: list[Question] = Field(min_length=1)


def read_questions(path: Path, words: Catalogue | None = None) -> list[Question]:
    """Read and validate one page's questions, and translate them into the current language."""
    name = f"book/questions/{path.name}"
    questions = read_toml(path, _File, name, _FORM).question
    if current() != "en":
        words = words or catalogue_of(path.parents[2], name, current())
        for question in questions:
            question.ask = words.marked(question.ask)
            for one in (question.right, *question.wrong):
                one.answer, one.why = words.marked(one.answer), words.marked(one.why)
    return questions


def shuffled(question: Question, turn: int) -> list[Answer]:
    """Return the answers in an order that is the same in every build.

    The right answer's place comes from `turn`, so that the questions of a page can differ in it.
    """
    answers = sorted(
        question.wrong, key=lambda one: sha256((question.ask + one.answer).encode()).digest()
    )
    answers.insert(turn % (len(answers) + 1), question.right)
    return answers


def _folds(questions: list[Question], name: str) -> Iterator[tuple[str, list[str], str]]:
    """Yield each question, a fold for each of its answers, and the letter of the right one."""
    turns = list(range(len(questions) + 2))  # every letter in turn, in an order of the page's own
    random.Random(name).shuffle(turns)
    for question, turn in zip(questions, turns, strict=False):
        answers, folds = shuffled(question, turn), []
        for one in answers:
            right = one is question.right
            kind, word = ("right", tr("Right.")) if right else ("wrong", tr("Not right."))
            folds.append(
                f'<details class="epibook-{kind}"><summary>{escape(one.answer)}</summary>'
                f"<blockquote><b>{word}</b> {escape(one.why)}</blockquote></details>"
            )
        yield escape(question.ask), folds, chr(ord("a") + answers.index(question.right))


def _html(questions: list[Question], name: str) -> str:
    items, key = "", []
    for number, (ask, folds, letter) in enumerate(_folds(questions, name), 1):
        items += f'<li><p>{ask}</p><ol type="a"><li>{"</li><li>".join(folds)}</li></ol></li>'
        key.append(f"{number} {letter}")
    advice = tr("Choose an answer to see why it is right or wrong. Nothing is recorded.")
    answers = tr("Answers: {key}.", key=tr("; ").join(key))
    return (
        f'<div class="epibook-questions tex2jax_ignore mathjax_ignore"><p class="noprint">{advice}'
        f'</p><ol>{items}</ol><p class="epibook-answer-key">{answers}</p></div>'
    )


def as_markdown(questions: list[Question], name: str) -> str:
    """Return the questions as a cell for JupyterLab, with the answers in the same order."""
    parts = [
        "## " + tr("Check your understanding"),
        tr("Choose an answer to see why it is right or wrong."),
    ]
    for number, (ask, folds, _) in enumerate(_folds(questions, name), 1):
        parts.append("\n".join([f"<hr><p><b>{number}. {ask}</b></p>", *folds]))
    return "\n\n".join(parts)


def add_questions(app: Sphinx, tree: nodes.document) -> None:
    """Add a page's questions as a section, before its appendix if it has one."""
    folder, _, name = app.env.docname.rpartition("/")
    path = Path(app.srcdir, "book", "questions", f"{name}.toml")
    if folder != "notebooks" or not path.is_file():
        return
    section = nodes.section(names=["check your understanding"])
    section += nodes.title(text=tr("Check your understanding"))
    section += nodes.raw("", _html(read_questions(path), name), format="html")
    tree.note_implicit_target(section)
    page = tree.next_node(nodes.section) or tree
    appendices = (place for place, part in enumerate(page.children) if is_appendix(part))
    page.insert(next(appendices, len(page)), section)
