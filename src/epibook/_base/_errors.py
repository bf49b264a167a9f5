"""The errors and warnings that epibook raises, and the phrases that their messages share."""

import sys
import tomllib
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from pathlib import Path
from types import FrameType
from typing import Any


class EpibookError(ValueError):
    """Bad input. The message names the cause and the next step."""


class ModelError(EpibookError):
    """A model's declaration, or the values given to it, cannot be used."""


class SolverError(EpibookError):
    """A run blew up or stalled."""


class EpibookWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it.

    Attributes
    ----------
    code : str
        The kind of doubt, such as ``"no-effect"``. Codes stay the same between releases, while
        the wording may change.
    """

    code = ""


CODES: dict[str, dict[str, str]] = tomllib.loads(
    Path(__file__).with_name("codes.toml").read_text(encoding="utf-8")
)
"""What each code of a warning means, by topic."""


class Doubt(str):
    """An item of a result's ``warnings``: the text, its code, and the name that it is about."""

    code: str
    subject: str

    def __new__(cls, text: str, code: str, subject: str = "") -> "Doubt":
        assert any(code in topic for topic in CODES.values()), f"codes.toml lacks {code}"
        doubt = super().__new__(cls, text)
        doubt.code, doubt.subject = code, subject
        return doubt

    def __getnewargs__(self) -> Any:
        return str(self), self.code, self.subject


def warn(*doubts: Doubt) -> None:
    """Issue each doubt as an `EpibookWarning`, from the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("epibook."):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warning = EpibookWarning(str(doubt))
        warning.code = doubt.code
        warnings.warn(warning, stacklevel=level)


def choices(name: object, known: Iterable[str]) -> str:
    """Return the sentence that follows "unknown name": the nearest match, and the choices."""
    known = list(known)
    by_lower = {choice.lower(): choice for choice in known}
    near = get_close_matches(str(name).lower(), by_lower, n=1)
    guess = f"Did you mean {by_lower[near[0]]!r}? " if near else ""
    return f"{guess}The choices are: {', '.join(known) or 'none'}."


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return an option that must be a count, or say what is wrong with it."""
    if not isinstance(value, Integral) or int(value) < least:
        raise EpibookError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def tails(level: float) -> tuple[float, float]:
    """Return the two quantiles that enclose a central interval of the given level."""
    if not 0 < level < 1:
        raise EpibookError(f"level is {level!r}. Give a fraction between 0 and 1, such as 0.95.")
    return (1 - level) / 2, (1 + level) / 2


def several(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 claim" and "2 claims"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
