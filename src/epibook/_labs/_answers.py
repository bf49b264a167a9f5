"""The answers of a variant: fetched from a notebook's variables, and judged somewhere else.

A student's kernel is sent a `Question`, and returns plain data. It never holds the right answer.
"""

import json
from collections.abc import Mapping, ValuesView
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from epibook._labs._checks import reason, unanswered
from epibook._labs._expect import Tolerance, expect, read, slopes

_MOST_CHARACTERS = 1_000_000


@dataclass(frozen=True)
class Question:
    """One marked answer, as a master's function ``answers`` describes it."""

    name: str
    calls: list[str] = field(default_factory=list)
    """For a function: the text of its arguments, for each time that it is tried."""
    at: dict[str, float] | None = None
    """For a model: the point at which its rates of change are compared."""
    states: list[str] = field(default_factory=list)
    within: float = 0.01
    margin: float = 0
    advice: str = ""

    @property
    def is_code(self) -> bool:
        """Whether the answer is a function or a model, and not a value."""
        return bool(self.calls) or self.at is not None

    @property
    def tolerance(self) -> Tolerance:
        """How near an answer must be."""
        return Tolerance(self.within, self.margin, rounding=self.within > 0 and not self.is_code)


def fetch(question: Question, names: dict[str, Any]) -> dict[str, Any]:
    """Return a notebook's answer as plain data under "value", or else a "fault"."""
    if fault := unanswered(question.name, names):
        return {"fault": fault}
    try:
        answer = names[question.name]
        if question.calls:
            scope = {"f": answer, "np": np, "pd": pd}
            answer = [eval(f"f({call})", scope) for call in question.calls]
        elif question.at is not None:
            answer = slopes(answer, question.states, question.at, question.name)
        value = _plain(answer)
        if len(json.dumps(value)) > _MOST_CHARACTERS:
            raise AssertionError(f"`{question.name}` is far too long.")
    except Exception as error:
        return {"fault": reason(error)}
    return {"value": value}


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame) and 1 in value.shape:
        value = value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]
    if isinstance(value, Mapping | pd.Series):
        pairs = [[_plain(key), _plain(each)] for key, each in value.items()]
        return {"series" if isinstance(value, pd.Series) else "dict": pairs}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _plain(value[()])
    if isinstance(value, list | tuple | np.ndarray | pd.Index | ValuesView):
        return [_plain(each) for each in value]
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, date | np.datetime64):
        return {"date": str(pd.Timestamp(value))}
    if value is None or value is ...:
        return None
    if isinstance(value, str | bool):
        return value
    try:
        if isinstance(value, timedelta | np.timedelta64 | complex | np.complexfloating):
            return read(value, 0, "")
        return int(value) if isinstance(value, int | np.integer) else float(value)
    except (TypeError, ValueError, AssertionError):
        return type(value).__name__


def _rebuilt(value: Any) -> Any:
    if isinstance(value, list):
        return [_rebuilt(each) for each in value]
    if not isinstance(value, dict):
        return value
    ((form, content),) = value.items()
    if form == "date":
        return pd.Timestamp(content).date()
    entries = {_rebuilt(key): _rebuilt(each) for key, each in content}
    return pd.Series(entries, dtype=object) if form == "series" else entries


def right_answer(question: Question, value: Any) -> Any:
    """Return what was fetched from the solution as a number, a date or a dict of numbers.

    For a function, return a list of those.
    """
    found = map(_rebuilt, value if question.is_code else [value])
    rights = [each.to_dict() if isinstance(each, pd.Series) else each for each in found]
    return rights if question.calls else rights[0]


def judge(question: Question, fetched: dict[str, Any], right: Any) -> str:
    """Return what is wrong with a fetched answer, or nothing."""
    try:
        if "fault" in fetched:
            return str(fetched["fault"])
        answer, name = _rebuilt(fetched["value"]), question.name
        if question.at is not None:
            if not any(question.tolerance.same(each, right) for each in answer):
                fault = question.tolerance.fault(answer[0], right, equations=True)
                return f"`{name}` {fault}. {question.advice}".strip()
            return ""
        for pair in zip(answer, right, strict=True) if question.calls else [(answer, right)]:
            expect(
                *pair,
                name=f"{name}(…)" if question.calls else name,
                within=question.within,
                margin=question.margin,
                otherwise=question.advice,
            )
    except Exception as error:
        return reason(error)
    return ""


def for_student(question: Question, value: Any) -> dict[str, Any]:
    """Return an instant check for a variant's notebook, given the solution's fetched `value`.

    Code gets a worked example. Of a value only the form is kept, so there is nothing to copy.
    """
    if question.is_code:
        return {"question": asdict(question), "example": value}
    right = right_answer(question, value)
    if not isinstance(right, Mapping):
        form = "date" if isinstance(right, date) else "number"
        return {"question": {"name": question.name}, "form": form}
    dated = any(isinstance(key, date) for key in right)  # the days may be the answer
    return {"question": {"name": question.name}, "form": "dated" if dated else list(right)}


def instant_fault(check: Mapping[str, Any], names: dict[str, Any]) -> str:
    """Run a check of `for_student`, and return what is wrong, or nothing."""
    question = Question(**check["question"])
    fetched = fetch(question, names)
    if "example" in check:
        return judge(question, fetched, right_answer(question, check["example"]))
    if "fault" in fetched:
        return str(fetched["fault"])
    answer, form, day = _rebuilt(fetched["value"]), check["form"], date(2020, 1, 1)
    try:
        if isinstance(form, list):
            if set(read(answer, dict.fromkeys(form, 0), question.name)) != set(form):
                return f"`{question.name}` should have the keys {', '.join(map(str, form))}."
        elif form == "dated":
            length = len(answer) if isinstance(answer, list | dict | pd.Series) else 0
            days = {day + timedelta(days=n): 0 for n in range(length or 1)}
            read(answer, days, question.name)
        else:
            read(answer, day if form == "date" else 0, question.name)
    except Exception as error:
        return reason(error)
    return ""
