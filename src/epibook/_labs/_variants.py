"""Variants: each student's own values and answers, and the lecturer's private key to them.

The answers are worked out by running the master's solution with those values.
"""

import contextlib
import hmac
import io
import json
import re
import secrets
import tempfile
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
from nbformat import NotebookNode

import epibook
from epibook._base._errors import EpibookError
from epibook._base._files import check_target, write_new
from epibook._base._parallel import progress
from epibook._labs._answers import Question, fetch, for_student, right_answer
from epibook._labs._checks import shares
from epibook._labs._expect import roundings
from epibook._labs._kernel import statements
from epibook._labs._roster import file_name
from epibook._labs._versions import Versions, as_file, tags

COPIED_SHARE = 3 / 14
"""The most that the values of another variant, or of the practice lab, may earn."""
_DRAWS = 300
_CALLS = 3  # A function is tried on so many inputs, so that no constant passes for it.
_FOR_PEOPLE = re.compile(r"grader\b|plots\.setup\(|np\.set_printoptions\(|get_ipython\(")


@dataclass(frozen=True)
class Part:
    """One marked answer of a variant, with its right value."""

    task: str
    marks: float
    question: Question
    fetched: Any
    right: Any


def generator(seed: str, *purpose: str) -> np.random.Generator:
    """Return random numbers for one purpose, from which the seed cannot be worked back."""
    digest = hmac.digest(seed.encode(), json.dumps(purpose).encode(), "sha256")
    return np.random.default_rng(int.from_bytes(digest))


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Run a master's code unseen, and in an empty folder, as a hand-in is run."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        plt.switch_backend("agg")
        try:
            yield
        finally:
            plt.close("all")


def solve(notebook: NotebookNode, migration: str = "") -> dict[str, Any]:
    """Run a solution here, without its checks or its folded plots, and return its variables."""
    names: dict[str, Any] = {}
    with _quietly(), patch.object(epibook, "fit", epibook.fit):  # which a migration replaces
        exec(migration, {})
        for cell in notebook.cells:
            if cell.cell_type == "code" and not {"hide-input", "setup"} & set(tags(cell)):
                for statement in statements(cell.source):
                    if not _FOR_PEOPLE.match(statement):
                        exec(statement, names)
    return names


def _call(lab: Versions, function: str, names: dict[str, Any], *arguments: Any) -> Any:
    """Call a function of the cell `marking`, which sees the solution's variables."""
    names = dict(names)
    with _quietly():
        exec(lab.tagged("marking"), names)
        if function not in names:
            raise EpibookError(f"The cell 'marking' of {lab.name}.ipynb has no `{function}`.")
        return names[function](*arguments)


def parts(lab: Versions, names: dict[str, Any], rng: np.random.Generator) -> list[Part]:
    """Return the marked answers of a solution. `rng` picks the inputs that code is tried on."""
    asked, *again = (_call(lab, "answers", names, rng) for _ in range(_CALLS))
    found = []
    if set(asked) != set(lab.tests):
        raise EpibookError(f"In {lab.name}.ipynb, `answers` must list {', '.join(lab.tests)}.")
    for task, marks in lab.possible.items():
        own = [entry.pop("marks", None) for entry in asked[task]]
        for n, (entry, share) in enumerate(zip(asked[task], shares(marks, own), strict=True)):
            if "call" in entry:
                entry["calls"] = [entry.pop("call"), *(each[task][n]["call"] for each in again)]
            question = Question(**entry)
            with _quietly():
                fetched = fetch(question, names)
            if "fault" in fetched:
                raise EpibookError(
                    f"In {lab.name}.ipynb, the cell 'marking' asks for an answer that the "
                    f"solution does not give: {fetched['fault']}"
                )
            right = right_answer(question, fetched["value"])
            found.append(Part(task, share, question, fetched["value"], right))
    return found


def marked_parts(lab: Versions, seed: str, student: str, values: str) -> list[Part]:
    """Work out a student's answers, with inputs for their code that they have not seen."""
    names = solve(lab.variant_solution(student, values), lab.migration)
    return parts(lab, names, generator(seed, lab.name, student, "marking"))


def copied_marks(theirs: Sequence[Part], mine: Sequence[Part]) -> float:
    """Return what the values of one variant earn in another, if each is copied exact or rounded."""
    return sum(
        own.marks
        for other, own in zip(theirs, mine, strict=True)
        if not own.question.is_code and _would_pass(other.right, own.right, own.question)
    )


def _would_pass(value: Any, right: Any, question: Question) -> bool:
    if isinstance(right, Mapping):  # a list has no keys to give it away
        pairs = zip(value.values(), right.values(), strict=False)
        return len(value) == len(right) and all(_would_pass(*pair, question) for pair in pairs)
    forms = [value] if isinstance(right, date) else [value, *roundings(value)]
    return any(question.tolerance.agrees(form, right) for form in forms)


class Drawer:
    """Draws variants whose answers are unlike each other's, and unlike the practice lab's."""

    def __init__(self, lab: Versions, seed: str) -> None:
        if not (lab.tagged("variant") and lab.tagged("marking")):
            raise EpibookError(
                f"{lab.name}.ipynb has no variants. It needs a cell tagged 'variant' and one "
                "tagged 'marking'. See the page on marking, or copy the master from a new book."
            )
        self._lab, self._seed = lab, seed
        self._practice = solve(lab.solution, lab.migration)
        self._taken = [parts(lab, self._practice, generator(seed))]

    def keep(self, student: str, values: str) -> dict[str, Any]:
        """Count a variant that was drawn before, and return its instant checks."""
        return self._take(
            self._examples(student, solve(self._solution(student, values), self._lab.migration))
        )

    def draw(self, student: str) -> tuple[str, dict[str, Any]]:
        """Return the code of a student's values, and their instant checks."""
        lab, why = self._lab, ""
        most = COPIED_SHARE * sum(lab.possible.values()) + 1e-9
        for attempt in range(_DRAWS):
            rng = generator(self._seed, lab.name, student, "values", str(attempt))
            values = as_code(_call(lab, "draw", self._practice, rng))
            solution = self._solution(student, values)
            try:
                names = solve(solution, lab.migration)
                _call(lab, "require", names)
            except Exception as error:  # These values do not suit the tasks.
                why = f"{type(error).__name__}: {error}"
                continue
            mine = self._examples(student, names)
            if all(max(copied_marks(a, mine), copied_marks(mine, a)) <= most for a in self._taken):
                return values, self._take(mine)
            why = "its answers were too like another student's"
        raise EpibookError(
            f"None of {_DRAWS} variants of {lab.name} suited {student} (the last: {why}). Nothing "
            "was written. Let the master's `draw` vary more, or split the class."
        )

    def _solution(self, student: str, values: str) -> NotebookNode:
        return self._lab.variant_solution(student, values)

    def _examples(self, student: str, names: dict[str, Any]) -> list[Part]:
        return parts(self._lab, names, generator(self._seed, self._lab.name, student, "examples"))

    def _take(self, examples: list[Part]) -> dict[str, Any]:
        self._taken.append(examples)
        return {
            task: [for_student(p.question, p.fetched) for p in examples if p.task == task]
            for task in self._lab.tests
        }


def as_code(values: Mapping[str, Any]) -> str:
    """Write values as the cell that sets them. A Series or a table must have a row a day."""
    lines = ["# Your own values. Do not change this cell."]
    return "\n".join(lines + [f"{name} = {_code(value)}" for name, value in values.items()])


def _code(value: Any) -> str:
    if isinstance(value, pd.Series | pd.DataFrame):
        table = isinstance(value, pd.DataFrame)
        data = repr(value.to_dict("list") if table else value.tolist())
        rows = textwrap.indent(textwrap.fill(re.sub(r"\bnan\b", "None", data), 92), "    ")
        days = f'pd.date_range("{value.index[0]:%Y-%m-%d}", periods={len(value)}, name="date")'
        return f"pd.{type(value).__name__}(\n{rows},\n    index={days},\n)"
    if isinstance(value, Mapping):
        return "{\n" + "".join(f"    {k!r}: {_code(each)},\n" for k, each in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_code, value))}]"
    return repr(value.item() if isinstance(value, np.generic) else value)


_FORMAT = 2
# The labs of version 1 ask for intervals from a running total, without saying that they mean to.
_MIGRATIONS = {
    1: "import epibook, functools; epibook.fit = functools.partial(epibook.fit, checks=False)"
}


@dataclass
class Key:
    """All that marking needs: the master as it was, the seed, and each student's values."""

    lab: str
    seed: str
    master: NotebookNode
    names: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    epibook_key: int = _FORMAT

    @property
    def migration(self) -> str:
        """The code that lets this key's master and hand-ins run as they did."""
        return _MIGRATIONS.get(self.epibook_key, "")


def read_key(path: Path, lab: str) -> Key:
    """Read a key, or say why it cannot be used for this lab."""
    try:
        stored = json.loads(path.read_bytes())
        version, master = int(stored["epibook_key"]), nbformat.from_dict(stored["master"])
        names = {student: stored["names"][student] for student in stored["values"]}
        key = Key(stored["lab"], stored["seed"], master, names, dict(stored["values"]), version)
    except (OSError, ValueError, KeyError, TypeError):
        raise EpibookError(
            f"{path} is not a key that can be read. Name the file that 'epibook labs assign' wrote."
        ) from None
    if version > _FORMAT:
        raise EpibookError(f"{path} was made by a later epibook. Install that version.")
    if key.lab != lab:
        raise EpibookError(f"{path} is the key to the lab {key.lab}, and not to {lab}.")
    return key


def new_key(lab: Versions, seed: str | None) -> Key:
    """Return a key with no students yet."""
    if seed == "":
        raise EpibookError("--seed is empty. Give a private phrase, or leave the option out.")
    return Key(lab.name, seed or secrets.token_hex(16), lab.master)


def assign(lab: Versions, roster: dict[str, str], key: Key, key_path: Path, out: Path) -> int:
    """Write the notebooks that `out` lacks, and the key. Return how many were written.

    A student who is already in the key keeps their variant, and no notebook is replaced.
    """
    check_target(key_path, force=True)
    if out.resolve() in key_path.resolve().parents:
        raise EpibookError(f"The key would be handed out with {out}. Keep it in another folder.")
    if out.exists() and not out.is_dir():
        raise EpibookError(f"{out} is a file. Give --out the name of a folder.")
    paths = {student: out / f"{lab.name}-{file_name(student)}.ipynb" for student in roster}
    new = [student for student in roster if student not in key.values]
    if taken := [paths[student] for student in new if paths[student].exists()]:
        raise EpibookError(f"{taken[0]} exists, and is not from this key. Choose another --out.")
    drawer = Drawer(lab, key.seed)
    checks = {student: drawer.keep(student, values) for student, values in key.values.items()}
    with progress("Drawing variants", len(new)) as bar:
        for student in sorted(new):
            key.values[student], checks[student] = drawer.draw(student)
            bar.update()
    key.names |= roster
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EpibookError(f"{out} cannot be made: {error.strerror}. Choose another.") from None
    text = json.dumps(vars(key), indent=1)
    write_new(key_path, text, force=True)
    key_path.chmod(0o600)
    missing = {student: path for student, path in paths.items() if not path.exists()}
    for student, path in missing.items():
        notebook = lab.variant(student, key.values[student], checks[student])
        write_new(path, as_file(notebook), force=False)
    return len(missing)
