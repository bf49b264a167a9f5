"""Variants: each student's own values and answers.

The answers are worked out by running the master's solution with those values.
"""

import contextlib
import hmac
import io
import json
import re
import tempfile
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import epibook
from epibook._base._errors import EpibookError
from epibook._base._files import check_target, write_new
from epibook._base._parallel import progress
from epibook._base._types import Array
from epibook._labs._answers import Question, fetch, for_student, right_answer
from epibook._labs._checks import shares
from epibook._labs._expect import roundings
from epibook._labs._kernel import statements
from epibook._labs._key import Key
from epibook._labs._roster import Roster, file_name
from epibook._labs._versions import OWN_VALUES, Versions, as_file

COPIED_SHARE = 3 / 14
"""The most that the values of another variant, or of the practice lab, may earn."""
_DRAWS = 300
_CALLS = 3  # A function is tried on so many inputs, so that no constant passes for it.
_COMPARED = 5  # Two answers that agree in so many entries count as the same.
_FOR_PEOPLE = re.compile(
    r"grader\b|(plots\.setup|np\.set_printoptions|get_ipython|\w+\.(plot|diagram|head|tail))\("
)


@dataclass(frozen=True)
class Part:
    """One marked answer of a variant, with its right value."""

    task: str
    marks: float
    question: Question
    rights: list[Any]
    """The right value for each try."""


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
        if plt.get_backend() != "agg":
            plt.switch_backend("agg")
        try:
            yield
        finally:
            plt.close("all")


@lru_cache(256)
def _compiled(cell: str) -> list[CodeType]:
    pieces = [cell] if cell.startswith(f"# {OWN_VALUES}") else statements(cell)
    return [compile(s, "<master>", "exec") for s in pieces if not _FOR_PEOPLE.match(s)]


@_quietly()
def solve(cells: Sequence[str], migration: str = "") -> dict[str, Any]:
    """Run a solution's cells here, without what they only show, and return its variables."""
    names: dict[str, Any] = {}
    with patch.object(epibook, "fit", epibook.fit):  # which a migration replaces
        exec(migration, {})
        for statement in (statement for cell in cells for statement in _compiled(cell)):
            exec(statement, names)
    return names


def _function(lab: Versions, name: str, names: dict[str, Any]) -> Any:
    """Return a function of the cell `marking`, which sees the solution's variables."""
    names = dict(names)
    for statement in _compiled(lab.tagged("marking")):
        exec(statement, names)
    if name not in names and name != "require":
        raise EpibookError(f"The cell 'marking' of {lab.name}.ipynb has no `{name}`.")
    return names.get(name, tuple)


@_quietly()
def parts(lab: Versions, names: dict[str, Any], rng: np.random.Generator) -> list[Part]:
    """Return the marked answers of a solution. `rng` picks the inputs that code is tried on."""
    asked, *again = map(_function(lab, "answers", names), [rng] * _CALLS)
    found = []
    if set(asked) != set(lab.tests):
        raise EpibookError(f"In {lab.name}.ipynb, `answers` must list {', '.join(lab.tests)}.")
    for task, marks in lab.possible.items():
        own = [entry.pop("marks", None) for entry in asked[task]]
        for n, (entry, share) in enumerate(zip(asked[task], shares(marks, own), strict=True)):
            if "call" in entry:
                entry["calls"] = [entry.pop("call"), *(each[task][n]["call"] for each in again)]
            question = Question(**entry)
            try:
                rights = [right_answer(each) for each in fetch(names, question)]
            except Exception as error:
                raise EpibookError(
                    f"In {lab.name}.ipynb, the cell 'marking' asks for `{question.name}`, which "
                    f"the solution does not give as a number, a date or a dict of numbers: {error}"
                ) from None
            found.append(Part(task, share, question, rights))
    return found


def marked_parts(
    lab: Versions, seed: str, student: str, values: str, use: str = "marking"
) -> list[Part]:
    """Work out a student's answers, with inputs for their code that they have not seen."""
    names = solve(lab.solution_code(values), lab.migration)
    return parts(lab, names, generator(seed, lab.name, student, use))


def _copies(part: Part) -> Array:
    """Return, for some entries of a value, each way to round it and how near to that one must be.

    The axes are the entry, the way, and those two numbers. Keys are left out, for a list has none.
    """
    right, question, rows = part.rights[0], part.question, list[Any]()
    entries = list(right.values()) if isinstance(right, Mapping) else [right]
    for place in np.linspace(0, len(entries) - 1, _COMPARED, dtype=int):
        if isinstance(value := entries[place], date):
            rows.append([(value.toordinal(), 0)] * 4)
        else:
            exact = value, question.within * abs(value) + question.margin + 1e-12
            rounded = [(each, 0 if question.within else -1) for each in roundings(value)]
            rows.append([exact, *rounded, exact][:4])
    return np.array(rows, float)


def _passes(theirs: Array, mine: Array) -> Any:
    """Say of each value whether theirs would pass for mine, if copied exact or rounded."""
    gaps = np.abs(theirs[..., :, np.newaxis, 0] - mine[..., np.newaxis, :, 0])
    return (gaps <= mine[..., np.newaxis, :, 1]).any(axis=(-1, -2)).all(axis=-1)


class Drawer:
    """Draws variants whose answers are unlike each other's, and unlike the practice lab's."""

    def __init__(self, lab: Versions, seed: str) -> None:
        if not (lab.tagged("variant") and lab.tagged("marking")):
            raise EpibookError(
                f"{lab.name}.ipynb has no variants. It needs a cell tagged 'variant' and one "
                "tagged 'marking'. See the page on marking, or copy the master from a new book."
            )
        practice = solve(lab.solution_code(), lab.migration)
        self._lab, self._seed = lab, seed
        self._draw = _quietly()(_function(lab, "draw", practice))
        self._taken: list[Array] = []
        self._take(parts(lab, practice, generator(seed)))

    def keep(self, student: str, values: str, language: str) -> dict[str, Any]:
        """Count a variant that was drawn before, and return its instant checks."""
        lab = self._lab.translated(language)
        return self._take(marked_parts(lab, self._seed, student, values, "examples"))

    def draw(self, student: str, language: str = "en") -> tuple[str, dict[str, Any]]:
        """Return the code of a student's values, and their instant checks."""
        lab = self._lab.translated(language)
        most, why = COPIED_SHARE * sum(lab.possible.values()) + 1e-9, ""
        for attempt in range(_DRAWS):
            rng = generator(self._seed, lab.name, student, "values", str(attempt))
            values = as_code(self._draw(rng))
            try:
                names = solve(lab.solution_code(values, required=True), lab.migration)
                _quietly()(_function(lab, "require", names))()
            except Exception as error:  # These values do not suit the tasks.
                why = f"{type(error).__name__}: {error}"
                continue
            examples = parts(lab, names, generator(self._seed, lab.name, student, "examples"))
            if self._copied(examples) <= most:
                return values, self._take(examples)
            why = "its answers were too like another student's"
        raise EpibookError(
            f"None of {_DRAWS} variants of {lab.name} suited {student} (the last: {why}). Nothing "
            "was written. Let the master's `draw` vary more, or split the class."
        )

    def _copied(self, examples: list[Part]) -> float:
        """Return the most that copied values earn, in this variant or from it."""
        if not (values := [part for part in examples if not part.question.is_code]):
            return 0
        mine, theirs = np.array([_copies(part) for part in values]), np.array(self._taken)
        passed = np.concatenate([_passes(theirs, mine), _passes(mine, theirs)])
        return float(np.max(passed @ [part.marks for part in values]))

    def _take(self, examples: list[Part]) -> dict[str, Any]:
        self._taken.append(np.array([_copies(p) for p in examples if not p.question.is_code]))
        checks: dict[str, Any] = {part.task: [] for part in examples}
        for part in examples:
            checks[part.task].append(for_student(part.question, part.rights))
        return checks


def as_code(values: Mapping[str, Any]) -> str:
    """Write values as the cell that sets them. A Series or a table must have a row a day."""
    lines = [f"# {OWN_VALUES}"]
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


def assign(lab: Versions, roster: Roster, key: Key, key_path: Path, out: Path) -> int:
    """Write the notebooks that `out` lacks, and the key. Return how many were written.

    A student who is already in the key keeps their variant, and no notebook is replaced.
    """
    check_target(key_path, force=True)
    if out.resolve() in key_path.resolve().parents:
        raise EpibookError(f"The key would be handed out with {out}. Keep it in another folder.")
    if out.exists() and not out.is_dir():
        raise EpibookError(f"{out} is a file. Give --out the name of a folder.")
    paths = {student: out / f"{lab.name}-{file_name(student)}.ipynb" for student in roster.names}
    new = [student for student in roster.names if student not in key.values]
    if taken := [paths[student] for student in new if paths[student].exists()]:
        raise EpibookError(f"{taken[0]} exists, and is not from this key. Choose another --out.")
    key.names, key.languages = key.names | roster.names, key.languages | roster.languages
    key.translations = lab.translations
    drawer, texts = Drawer(lab, key.seed), {}
    with progress("Drawing variants", len(key.values) + len(new)) as bar:
        for student in (*key.values, *sorted(new)):
            language = key.languages.get(student, "en")
            if student in key.values:
                checks = drawer.keep(student, key.values[student], language)
            else:
                key.values[student], checks = drawer.draw(student, language)
            if student in paths and not paths[student].exists():
                notebook = lab.translated(language).variant(student, key.values[student], checks)
                texts[paths[student]] = as_file(notebook)
            bar.update()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EpibookError(f"{out} cannot be made: {error.strerror}. Choose another.") from None
    write_new(key_path, json.dumps(vars(key), indent=1), force=True)
    key_path.chmod(0o600)
    for path, text in texts.items():
        write_new(path, text, force=False)
    return len(texts)
