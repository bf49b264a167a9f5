"""Run a task's checks, which are a file in Otter's exception-based test format.

Otter's own client writes a log beside the notebook, and quotes the failing line, which may hold
the answer. So the format is read here, and students need no Otter.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from epibook._base._language import tr

_IMPORT = re.compile(r"^from otter\.test_files import test_case$", re.MULTILINE)


@dataclass(frozen=True)
class Outcome:
    """The marks for one task, and what to tell the student."""

    score: float
    possible: float
    messages: list[str]
    faults: list[str]


@dataclass
class _Case:
    """Takes the place of Otter's decorator ``test_case``."""

    name: str | None = None
    points: float | None = None
    hidden: bool = False
    success_message: str | None = None
    failure_message: str | None = None

    def __call__(self, function: Callable[..., None]) -> "_Case":
        self.function = function
        return self

    def fault(self, names: Mapping[str, Any]) -> str:
        """Return what is wrong with a notebook's variables, or nothing."""
        asked = list(inspect.signature(self.function).parameters)
        try:
            self.function(**{name: names if name == "env" else names.get(name) for name in asked})
        except Exception as error:
            faults = (unanswered(name, names) for name in asked if name != "env")
            return next(filter(None, faults), "") or self.failure_message or reason(error)
        return ""


def run(source: str, names: Mapping[str, Any]) -> Outcome:
    """Run one task's checks on a notebook's variables."""
    file: dict[str, Any] = {"test_case": _Case}
    exec(_IMPORT.sub("", source), file)
    cases = [value for value in file.values() if isinstance(value, _Case)]
    points = shares(file.get("points"), [case.points for case in cases])
    faults = [case.fault(names) for case in cases]
    score = sum(each for each, fault in zip(points, faults, strict=True) if not fault)
    if any(faults) and file.get("all_or_nothing"):
        score = 0
    faults = list(filter(None, faults))
    # A message of success sums up the whole task, so it waits until every check has passed.
    praise = [case.success_message for case in cases if case.success_message]
    return Outcome(score, sum(points), faults or praise, faults)


def shares(total: float | list[float] | None, own: list[float | None]) -> list[float]:
    """Share a task's points among the checks that have none of their own, by Otter's rules."""
    if isinstance(total, list):
        return total
    given = sum(each or 0 for each in own)
    left = (0 if given else 1) if total is None else total - given
    return [left / own.count(None) if each is None else each for each in own]


def unanswered(name: str, names: Mapping[str, Any]) -> str:
    """Say so if a variable is missing or still blank."""
    if name not in names:
        return tr("`{name}` is not defined. Run the cell that sets it.", name=name)
    return tr("`{name}` is not answered yet.", name=name) if names[name] is ... else ""


def reason(error: Exception) -> str:
    """Return what to tell a student of an error in a check."""
    if isinstance(error, AssertionError):
        return str(error) or tr("That is not right yet.")
    return tr("Checking your answer raised {kind}: {cause}", kind=type(error).__name__, cause=error)
