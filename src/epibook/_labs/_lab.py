"""A student's instant checks."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Any

from epibook._base._errors import EpibookError, choices
from epibook._base._files import book_folder
from epibook._base._language import current, message, sentences, set_language, tr
from epibook._labs._answers import instant_fault
from epibook._labs._checks import run

FORMAT = 3
"""The version of a generated notebook's metadata, stored there as ``epibook_lab``.

Version 2 adds ``epibook_master``, and in a variant ``epibook_student`` and ``epibook_checks``.
Version 3 adds ``epibook_language``, and its code needs no `MIGRATION`.
"""
_NO_FILE = message(
    "The instant checks are in this notebook's file, which is not in the working folder. Save or "
    "upload a copy there (in Colab, under Files), and run the cell with `Lab` again."
)


def student_path(book: Path, name: str, language: str = "en") -> Path:
    """Return where a book keeps the students' version of a lab."""
    edition = book if language == "en" else book / "translations" / language
    return edition / "notebooks" / "labs" / f"{name}-lab.ipynb"


class Lab:
    """The instant checks in a lab's notebook.

    The checks travel in the notebook's metadata, so it may be renamed or moved. They are read
    from the last-saved notebook of this lab in the working folder, or else from the book's copy.

    Parameters
    ----------
    name : str
        The lab, such as ``"henan"``.
    master, student : str, optional
        The fingerprint of the master that made the notebook, and whose variant it is. The commands
        ``epibook labs make`` and ``epibook labs assign`` fill these in.
    language : {"en", "zh"}
        The language of the notebook, and so of its checks' messages.
    """

    def __init__(
        self, name: str, *, master: str = "", student: str = "", language: str = "en"
    ) -> None:
        if language not in ("en", current()):
            set_language(language)
        nearby = [path for path in Path().glob("*.ipynb") if path.is_file()]
        nearby.sort(key=lambda path: path.stat().st_mtime, reverse=True)
        copies = [student_path(book_folder(), name, each) for each in (language, "en")]
        stored = (_stored(path, name) for path in (*nearby, *copies))
        found = [each for each in stored if each and each["student"] == student]
        found.sort(key=lambda each: (each["master"] != master, each["language"] != language))
        self._own = bool(student)
        self._checks: dict[str, Any] = found[0]["checks"] if found else {}
        if student and not found:
            print(tr(_NO_FILE))
        elif not found:
            raise EpibookError(
                f"There are no checks for a lab named {name!r} in {Path.cwd()} or in the book. "
                "Save the lab's notebook in that folder, or download it again."
            )
        elif master and found[0]["master"] != master:
            print(sentences([tr("Using the checks of another version of this lab."), tr(_NO_FILE)]))

    def check(self, task: str) -> None:
        """Check the notebook's answers to a task, and print what is right or wrong with them."""
        if not self._checks:
            print(sentences([tr("Not checked."), tr(_NO_FILE)]))
            return
        if task not in self._checks:
            raise EpibookError(f"This lab has no {task!r}. {choices(task, self._checks)}")
        checks, names = self._checks[task], sys._getframe(1).f_globals
        if self._own:
            faults = [fault for check in checks if (fault := instant_fault(check, names))]
            lines = [tr("✗ Not yet."), *faults] if faults else [_verdict(each) for each in checks]
        else:
            outcome = run(checks, names)
            verdict = tr("✗ Not yet") if outcome.faults else tr("✓ Correct")
            marks = {"score": outcome.score, "most": outcome.possible, "verdict": verdict}
            lines = [tr("{verdict}: {score:g} of {most:g} marks.", **marks), *outcome.messages]
        for line in dict.fromkeys(lines):  # JupyterLab would break a long line inside a word
            print(textwrap.fill(line, 80, break_long_words=False, break_on_hyphens=False))


def _verdict(check: dict[str, Any]) -> str:
    name = check["question"]["name"]
    if "example" in check:
        return tr("✓ `{name}` works on our examples. Marking tries others.", name=name)
    return tr("• `{x}` has the right form. Its value is not checked until you hand in.", x=name)


def _stored(path: Path, name: str) -> dict[str, Any]:
    """Return a notebook's checks and origin; nothing if it is damaged, or is not this lab."""
    try:
        metadata = json.loads(path.read_bytes())["metadata"]
        if metadata["otter"]["assignment_name"] != name:
            return {}
        checks = dict(metadata.get("epibook_checks") or metadata["otter"]["tests"])
        version = int(metadata["epibook_lab"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if version > FORMAT:
        raise EpibookError(f"{path.name} was made by a later epibook. Install that version.")
    origin = {key: metadata.get(f"epibook_{key}", "") for key in ("master", "student", "language")}
    return origin | {"checks": checks} if checks else {}
