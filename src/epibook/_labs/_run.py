"""Run one hand-in in a kernel of its own, and score its tasks."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from nbformat import NotebookNode

from epibook._labs._answers import fetch, judge
from epibook._labs._checks import run
from epibook._labs._kernel import Kernel, Kernels, Stopped, statements
from epibook._labs._messages import message
from epibook._labs._remote import MODULE, Variables
from epibook._labs._roster import Envelope
from epibook._labs._variants import Part
from epibook._labs._versions import ANSWER_TAG, CHECK, as_file, tags

Scorer = Callable[[str, Variables], tuple[float, list[str]]]
"""From a task to its marks, and what to tell the student."""

_GRACE_SECONDS = 20


@dataclass
class Marks:
    """What one hand-in earned. `notes` are for the lecturer; `remarks` are those for both."""

    name: str
    scores: dict[str, float]
    possible: dict[str, float]
    messages: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    written: str = ""
    student: str = ""
    language: str = "en"
    ran: bool = False
    mismatch: bool = False
    time: float = 0
    envelope: Envelope = field(default_factory=Envelope)
    candidates: list[str] = field(default_factory=list)
    """The students who may have sent it, if that is not known."""

    def remark(self, text: str) -> None:
        """Tell both the lecturer and the student."""
        self.notes.append(text)
        self.remarks.append(text)


def by_checks(tests: dict[str, str], task: str, names: Variables) -> tuple[float, list[str]]:
    """Score with the master's checks, which run here, on the student's answers."""
    outcome = run(tests[task], names)
    return outcome.score, outcome.messages


def by_answers(parts: list[Part], task: str, names: Variables) -> tuple[float, list[str]]:
    """Score a variant. Its answers are fetched from the student's process, and judged here."""
    parts = [part for part in parts if part.task == task]
    faults = [judge(p.question, p.rights, partial(names.apply, fetch, p.question)) for p in parts]
    earned = sum(part.marks for part, fault in zip(parts, faults, strict=True) if not fault)
    return earned, list(filter(None, faults))


def run_hand_in(
    notebook: NotebookNode,
    scorer: Scorer,
    marks: Marks,
    kernels: Kernels,
    seconds: float,
    *,
    practice: NotebookNode | None,
    migration: str,
) -> None:
    """Run a notebook in an empty folder, and fill in its marks. A variant has no `practice`."""
    with kernels.start() as python:
        if practice:  # The notebook's own `Lab` looks for its checks here.
            (python.folder / "lab.ipynb").write_text(as_file(practice), encoding="utf-8")
        python.run(f"{MODULE}\n{migration}")
        _run(python, notebook, scorer, marks, seconds, last_counts=not practice)
        marks.ran = True


def _place(cell: NotebookNode, checks: list[list[str]]) -> str:
    """Name a cell by its task. `checks` are the tasks that it and each later cell check."""
    task = next((tasks[0] for tasks in checks if tasks), None)
    if task is None:
        return message("a cell that no check follows")
    before = message("a cell before the check of {task}", task=task)
    return task if ANSWER_TAG in tags(cell) or checks[0] else before


def _run(
    python: Kernel,
    notebook: NotebookNode,
    scorer: Scorer,
    marks: Marks,
    seconds: float,
    *,
    last_counts: bool,
) -> None:
    """Score a task where the student checks it and again at the end, and keep the better.

    So neither reusing a variable's name later nor deleting a check's cell loses marks. A cell goes
    on after an error, so that a failed import does not take the cell's other lines with it. With
    `last_counts`, each check that is reached replaces the one before, or a row of guesses would
    earn a task's marks.
    """
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    checks = [[t for t in CHECK.findall(cell.source) if t in marks.scores] for cell in cells]
    python.deadline = time.monotonic() + seconds
    checked_in: dict[str, int] = {}

    def score(task: str, cell: int | None = None) -> None:
        anew = last_counts and cell is not None and checked_in.get(task) != cell
        if not anew and task in marks.messages and marks.scores[task] == marks.possible[task]:
            return
        try:
            earned, messages = scorer(task, Variables(python.ask))
        except (KeyError, ValueError, TypeError, RecursionError):
            marks.remark(message("The check of {task} could not run.", task=task))
        else:
            if anew or earned >= marks.scores[task]:
                marks.scores[task], marks.messages[task] = earned, messages
            checked_in[task] = -1 if cell is None else cell

    errors: dict[int, tuple[str, str]] = {}
    place = ""
    try:
        for number, cell in enumerate(cells):
            place = _place(cell, checks[number:])
            for statement in statements(cell.source):
                if (error := python.run(statement)) and number not in errors:
                    errors[number] = error
                    # For the student the cell ended here, and the next cell checked that state.
                    for task in checks[number + 1] if number + 1 < len(cells) else ():
                        score(task, number + 1)
            for task in checks[number]:
                score(task, number)
        for place in marks.scores:
            score(place)
    except Stopped as reason:
        parts = {"reason": reason.args[0], "place": place}
        marks.remark(message("{reason} in {place}; marks earned before that stand.", **parts))
        # Answers that were given, but not yet checked, may still be there after an interrupt.
        python.deadline = time.monotonic() + _GRACE_SECONDS
        with suppress(Stopped):
            python.interrupt()
            for task in marks.scores:
                if task not in marks.messages and task != place:
                    score(task)
    if errors:
        number, first = next(iter(errors.items()))
        place = _place(cells[number], checks[number:])
        many = message(", and errors in {more} more cells", more=len(errors) - 1)
        more = ["", message(", and an error in one more cell"), many][min(len(errors) - 1, 2)]
        marks.remark(message("{error} in {place}{more}.", error=first[0], place=place, more=more))
        said = re.sub(r"\((\d+\.py|<.*?>), ", "(", first[1])  # a temporary name
        if cause := " ".join(said.split())[:200]:
            marks.remark(message("The first cause: {cause}.", cause=cause.rstrip(".")))
