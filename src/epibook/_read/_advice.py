"""Errors and notes that name an option, worded for Python and for the command line."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from epibook._base._errors import EpibookError

_SHOWN = 8
_NOTES: ContextVar[list[str]] = ContextVar("notes")


class Advice(str):
    """A message in Python's wording; `command_line` holds the same in the shell's."""

    command_line: str
    remedies: dict[str, tuple[str, ...]]  # the options that it names, with their values
    is_doubt = False


def advise(text: str, option: str, choices: Sequence[str] = ()) -> Advice:
    """Finish `text` with ``kind="daily" or kind="cumulative".`` or its command-line form."""
    flag = "--" + option.replace("_", "-")
    shown = [str(choice) for choice in choices[:_SHOWN]]
    more = f" (or one of {len(choices) - _SHOWN} others)" if len(choices) > _SHOWN else ""
    python = [f'{option}="{value}"' for value in shown] or [f"the keyword `{option}=`"]
    shell = [f"{flag} {_argument(value)}" for value in shown] or [flag]
    advice = Advice(f"{text} {' or '.join(python)}{more}.")
    advice.command_line = f"{for_command_line(text)} {' or '.join(shell)}{more}."
    advice.remedies = remedies_in(text) | {option: tuple(map(str, choices))}
    return advice


def extend(message: str, text: str) -> Advice:
    """Add the same text to both wordings of a message."""
    advice = Advice(f"{message} {text}".rstrip())
    advice.command_line = f"{for_command_line(message)} {text}".rstrip()
    advice.remedies = remedies_in(message)
    return advice


def remedies_in(message: str) -> dict[str, tuple[str, ...]]:
    """Return the options that a message names, with the values that it offers for each."""
    return message.remedies if isinstance(message, Advice) else {}


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the notes that the steps of one reading make, with `remark` and `doubt`."""
    token = _NOTES.set([])
    try:
        yield _NOTES.get()
    finally:
        _NOTES.reset(token)


def remark(text: str, option: str | None = None, choices: Sequence[str] = ()) -> Advice:
    """Make a note, which may end with an option as in `advise`."""
    _NOTES.get().append(note := advise(text, option, choices) if option else extend(text, ""))
    return note


def doubt(text: str, option: str | None = None, choices: Sequence[str] = ()) -> None:
    """Make a note of something that may mean a wrong total."""
    remark(text, option, choices).is_doubt = True


def doubts_first(notes: Iterable[str]) -> list[str]:
    """Sort notes into doubts, assumptions that an option can change, and the rest."""

    def rank(note: str) -> int:
        if getattr(note, "is_doubt", False):
            return 0
        return 1 if remedies_in(note).keys() - {"repair"} else 2

    return sorted(dict.fromkeys(notes), key=rank)


def _argument(value: str) -> str:
    # Double quotes are the ones that Unix shells and Windows both understand.
    return value if value.replace("-", "").replace("_", "").isalnum() else f'"{value}"'


def for_command_line(message: str) -> str:
    """Word a note as the command line would."""
    return message.command_line if isinstance(message, Advice) else message


class ReadError(EpibookError):
    """A file cannot be read, or can be read in more than one way.

    Attributes
    ----------
    option : str or None
        The keyword of `read_counts` that settles the matter, if one does.
    choices : tuple of str
        Values to offer for it. Empty if the user must type one, such as a year.
    command_line : str
        The message with ``--kind daily`` in place of ``kind="daily"``.
    """

    def __init__(self, text: str, option: str | None = None, choices: Iterable[str] = ()) -> None:
        self.option = option
        self.choices = tuple(choices)
        message = advise(text, option, self.choices) if option else text
        self.command_line, self._remedies = for_command_line(message), remedies_in(message)
        super().__init__(str(message))


def quote(text: str) -> str:
    """Show a cell in a message: shortened, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(items: Iterable[object], limit: int = 5, *, separator: str = ", ") -> str:
    """List the first few items and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return separator.join(texts[:limit]) + rest
