"""Decide how each hand-in is to be marked, and mark a class."""

import math
import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

from nbformat import NotebookNode

from epibook._base._errors import EpibookError
from epibook._base._language import listed
from epibook._base._parallel import cores, progress
from epibook._labs._hand_ins import HandIn
from epibook._labs._kernel import Kernels
from epibook._labs._roster import Roster, envelopes, senders
from epibook._labs._run import Marks, by_answers, by_checks, run_hand_in
from epibook._labs._variants import Key, marked_parts
from epibook._labs._versions import OPENS, Versions
from epibook._labs._written import written

_Job = Callable[[Kernels, float], None]
_WHO = (
    "Give Moodle's grading worksheet or Canvas's gradebook as --roster, or put the notebook alone "
    "in a folder named by the student's id."
)


def mark_all(
    hand_ins: list[HandIn],
    lab: Versions,
    *,
    seconds: float,
    jobs: int | None,
    key: Key | None = None,
    roster: Roster | None = None,
    platform: str | None = None,
    kernels: Kernels | None = None,
) -> list[Marks]:
    """Return a row for each hand-in; with a key, also for each student who handed in nothing.

    `kernels` must have been prepared. After Ctrl-C, their ``stop`` is set, and the rows are
    returned.
    """
    if not 0 < seconds < math.inf:
        raise EpibookError(f"--timeout is {seconds:g}. Give a positive number of seconds.")
    if jobs is not None and jobs < 1:
        raise EpibookError(f"--jobs is {jobs}. Give a whole number, 1 or more.")
    if kernels is None:
        (kernels := Kernels()).prepare()
    roster = roster or Roster(dict(key.names) if key else {})
    wrappers = envelopes(paths := [hand_in.name for hand_in in hand_ins], roster, platform)
    named = senders(paths, wrappers, roster)
    pairs = zip(hand_ins, wrappers, strict=True)
    rows = [replace(_unmarked(h.name, lab), time=h.time, envelope=each) for h, each in pairs]
    planned = [_plan(*each, lab, key) for each in zip(hand_ins, rows, named, strict=True)]
    try:
        with ThreadPoolExecutor(cores(jobs)) as pool, progress("Marking", len(planned)) as bar:
            try:
                for _ in pool.map(lambda job: job and job(kernels, seconds), planned):
                    bar.update()
            except BaseException:
                kernels.stop.set()
                raise
    except KeyboardInterrupt:
        for row in (row for row, job in zip(rows, planned, strict=True) if job and not row.ran):
            row.scores = dict.fromkeys(row.scores, 0.0)
            row.remark("Not marked: the marking was interrupted.")
    if key is None:
        return rows
    times = Counter(row.student for row in rows if row.ran)
    for row in rows:
        if row.ran and times[row.student] > 1:
            row.notes.append(f"{times[row.student]} hand-ins were marked as this student's.")
    for student in sorted(set(key.values) - {row.student for row in rows}):
        rows.append(_unmarked("", lab))
        rows[-1].student = student
        if maybe := [row.name for row in rows if student in row.candidates]:
            rows[-1].notes.append(f"{listed(maybe)} may be this student's. {_WHO}")
            rows[-1].remarks.append("We could not tell which hand-in is yours. Ask your lecturer.")
        else:
            rows[-1].remark("No hand-in was found for this student.")
    return rows


def _unmarked(name: str, lab: Versions) -> Marks:
    return Marks(name, dict.fromkeys(lab.possible, 0.0), dict(lab.possible))


def _plan(
    hand_in: HandIn, marks: Marks, named: list[str], lab: Versions, key: Key | None
) -> _Job | None:
    """Note what can be told without running a hand-in, and return the work of running it."""
    marks.student = named[0] if len(named) == 1 else ""
    marks.candidates = named if len(named) > 1 else []
    notebook = hand_in.notebook
    if notebook is None:
        marks.remark(hand_in.fault)
        return None
    made = origin(notebook)
    # The id inside a notebook says whom it was issued to. Only a bare file is left to that.
    if key and not named and not marks.envelope.platform and made.student in key.values:
        marks.student = made.student
    if made.lab not in ("", lab.name):
        marks.remark(f"Not marked: this is the lab {made.lab[:40]!r}, and not {lab.name!r}.")
        return None
    if made.master not in ("", lab.fingerprint):
        _mismatch(marks, f"Made from master {made.master[:20]}, but marked with {lab.fingerprint}.")
    if key:
        return _plan_variant(notebook, made, marks, lab, key, named)
    if marks.candidates:
        marks.notes.append(f"It may be from {listed(named)}. {_WHO}")
    if made.student:
        marks.notes.append("Not marked: this is a student's own variant. Mark it with --key.")
        return None
    if made.tests and not made.master and made.tests != lab.student.metadata.otter.tests:
        _mismatch(marks, "Made from another master, or its checks were edited.")
    marks.written = written(notebook, lab.student, same_master=not marks.mismatch)
    return partial(_run_practice, notebook, lab, marks, bool(made.lab))


def _mismatch(marks: Marks, text: str) -> None:
    marks.mismatch = True
    marks.notes.append(f"{text} The marks may be wrong.")


def _run_practice(
    notebook: NotebookNode,
    lab: Versions,
    marks: Marks,
    is_lab: bool,
    kernels: Kernels,
    seconds: float,
) -> None:
    run_hand_in(notebook, lab, by_checks(lab.tests), marks, kernels, seconds, variant=False)
    if not is_lab and not any(marks.scores.values()):
        marks.remark("This does not seem to be the lab's notebook.")


def _plan_variant(
    notebook: NotebookNode, made: "Origin", marks: Marks, lab: Versions, key: Key, named: list[str]
) -> _Job | None:
    student = marks.student
    if student not in key.values:
        whose = (
            f"it may be from {listed(named)}"
            if marks.candidates
            else "it is from nobody in the key"
        )
        marks.notes.append(f"Not marked: {whose}. {_WHO}")
        marks.written = written(notebook, lab.student)
        return None
    values = key.values[student]
    if not named:
        marks.notes.append("Its path names nobody on the roster, so the id inside it was trusted.")
    if made.student != student:
        other = f"the variant of {made.student[:60]}" if made.student else "not a variant"
        marks.notes.append(f"This is {other}.")
        marks.remark("This notebook is not the one that was issued to its sender.")
    elif "".join(values.split()) not in "".join("".join(c.source.split()) for c in notebook.cells):
        marks.remark("The cell of the student's own values was changed.")
    seen = key.values.get(made.student)
    blank = lab.variant(made.student, seen, {}) if seen else lab.student
    marks.written = written(notebook, blank, same_master=not marks.mismatch)
    scorer = by_answers(marked_parts(lab, key.seed, student, values))
    return partial(run_hand_in, notebook, lab, scorer, marks, variant=True)


@dataclass(frozen=True)
class Origin:
    """What a notebook says of itself. Whatever it does not say is empty."""

    lab: str
    master: str
    student: str
    tests: object


def origin(notebook: NotebookNode) -> Origin:
    """Read the notebook's call of `Lab`, or else its metadata, which some editors drop."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    call = OPENS.search(re.sub(r"^\s*#.*", "", code, flags=re.MULTILINE))
    keywords = re.findall(r"""(\w+)\s*=\s*(["'])(.*?)\2""", call[2]) if call else []
    said = {keyword: value for keyword, _, value in keywords}
    otter = notebook.metadata.get("otter")
    otter = otter if isinstance(otter, dict) else {}
    master, student = (
        str(said.get(key) or notebook.metadata.get(f"epibook_{key}", ""))
        for key in ("master", "student")
    )
    lab = call[1] if call else str(otter.get("assignment_name", ""))
    return Origin(lab, master, student, otter.get("tests"))
