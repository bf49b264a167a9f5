"""Self-check questions: ``book/questions/NAME.toml`` is added to the page ``notebooks/NAME``.

Each answer is a fold that holds its explanation, so the questions need no script and no server.
"""

import random
from hashlib import sha256
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from epibook._base._errors import EpibookError
from epibook._base._files import read_toml
from epibook._base._language import Catalogue, catalogue_of, current, tr
from epibook._site._chapters import is_appendix

Question = dict[str, Any]


def _table(**fields: Any) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": fields,
        "required": list(fields),
        "additionalProperties": False,
    }


_TEXT = {"type": "string", "pattern": r"\S"}
_ANSWER = _table(answer=_TEXT, why=_TEXT)
_QUESTION = _table(
    ask=_TEXT, right=_ANSWER, wrong={"type": "array", "items": _ANSWER, "minItems": 1}
)
_FILE = _table(version={"const": 1}, question={"type": "array", "items": _QUESTION, "minItems": 1})
_FORM = (
    'After "version = 1", write each question as\n[[question]]\nask = "..."\n'
    'right = { answer = "...", why = "..." }\nwrong = [{ answer = "...", why = "..." }]'
)


def read_questions(path: Path, words: Catalogue | None = None) -> list[Question]:
    """Read and validate one page's questions, and translate them into the current language."""
    name = f"book/questions/{path.name}"
    content = read_toml(path, name, schema=_FILE, advice=_FORM)
    for number, question in enumerate(content["question"], 1):
        if len({one["answer"] for one in shuffled(question, 0)}) <= len(question["wrong"]):
            raise EpibookError(f"{name}, question {number}: two answers are the same. Change one.")
    if current() != "en":
        words = words or catalogue_of(path.parents[2], name, current())
        for question in content["question"]:
            question["ask"] = words.marked(question["ask"])
            for one in (question["right"], *question["wrong"]):
                one.update({key: words.marked(text) for key, text in one.items()})
    return list(content["question"])


def shuffled(question: Question, turn: int) -> list[dict[str, str]]:
    """Return the answers in an order that is the same in every build.

    The right answer's place comes from `turn`, so that the questions of a page can differ in it.
    """
    answers = sorted(
        question["wrong"],
        key=lambda one: sha256((question["ask"] + one["answer"]).encode()).digest(),
    )
    answers.insert(turn % (len(answers) + 1), question["right"])
    return answers


def _turns(name: str, count: int) -> list[int]:
    """Return a place for each right answer: every letter in turn, in an order of the page's own."""
    turns = list(range(count + 2))
    random.Random(name).shuffle(turns)
    return turns[:count]


def _question_html(question: Question, turn: int) -> str:
    answers = ""
    for one in shuffled(question, turn):
        kind, word = (
            ("right", tr("Right.")) if one is question["right"] else ("wrong", tr("Not right."))
        )
        answers += (
            f'<li><details class="epibook-{kind}"><summary>{escape(one["answer"])}</summary>'
            f"<p><b>{word}</b> {escape(one['why'])}</p></details></li>"
        )
    return f'<li><p>{escape(question["ask"])}</p><ol type="a">{answers}</ol></li>'


def _html(questions: list[Question], name: str) -> str:
    turns = _turns(name, len(questions))
    key = tr("; ").join(
        f"{number} {chr(ord('a') + turn % (len(question['wrong']) + 1))}"
        for number, (question, turn) in enumerate(zip(questions, turns, strict=True), 1)
    )
    advice = tr("Choose an answer to see why it is right or wrong. Nothing is recorded.")
    key = tr("Answers: {key}.", key=key)
    return (
        '<div class="epibook-questions tex2jax_ignore mathjax_ignore">'
        f'<p class="noprint">{advice}'
        f"</p><ol>{''.join(map(_question_html, questions, turns))}</ol>"
        f'<p class="epibook-answer-key">{key}</p></div>'
    )


def as_markdown(questions: list[Question], name: str) -> str:
    """Return the questions as a cell for JupyterLab, with the answers in the same order."""
    parts = [
        "## " + tr("Check your understanding"),
        tr("Choose an answer to see why it is right or wrong."),
    ]
    right, wrong = tr("Right."), tr("Not right.")
    for number, (question, turn) in enumerate(
        zip(questions, _turns(name, len(questions)), strict=True), 1
    ):
        answers = (
            f"<details><summary>{escape(one['answer'])}</summary><blockquote>"
            f"<b>{right if one is question['right'] else wrong}</b> {escape(one['why'])}"
            "</blockquote></details>"
            for one in shuffled(question, turn)
        )
        ask = f"<hr><p><b>{number}. {escape(question['ask'])}</b></p>"
        parts.append("\n".join([ask, *answers]))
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
