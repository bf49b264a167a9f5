"""The reader's options, checked once, and its limits."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from epibook._read._advice import ReadError, quote
from epibook._read._repairs import REPAIRS, TOTALS

FURTHER = ("suspected", "active", "severe")
KINDS = ("daily", "cumulative")

#: The options that take one of a few fixed values; a form can build its menus from this.
CHOICES: dict[str, tuple[str, ...]] = {
    "kind": (*KINDS, "list"),
    "measure": TOTALS,
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "duplicates": ("sum", "first", "last", "latest"),
    "layout": ("regions",),
    "weeks": ("iso", "mmwr"),
    "dated": ("start", "end"),
    "absent": ("carry", "zero", "renamed"),
    "overlap": ("none", "largest", "parts"),
    "empty": ("unknown", "zero"),
    "unreadable": ("stop", "skip"),
    "repair": tuple(REPAIRS),
}

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_RESULT_ROWS = 5_000_000


def check_size(size: int, limit: int, subject: str, unit: str) -> None:
    """Refuse what is past a limit."""
    if size > limit:
        raise ReadError(
            f"{subject} more than {limit:,} {unit}, which is the limit. "
            "Save the regions, dates and columns that you need as a smaller CSV file."
        )


class Options(SimpleNamespace):
    """The keywords of `read_counts`, which describes them, checked and in one form."""

    usual_weeks = "iso"  # what the headings suggest
    kind: str | None
    kinds: Mapping[str, str]
    serial_offset = 0  # days to add to a serial date, in a workbook that counts from 1904

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self.columns = {name: given[name] for name in TOTALS if given[name] is not None}
        self.region_columns, self.repair, self.where = (
            (value,) if isinstance(value, str) else tuple(value or ())
            for value in (given["region_column"], given["repair"], given["where"])
        )
        kind = given["kind"]
        if isinstance(kind, str) and "=" in kind:
            pairs = (pair.partition("=") for pair in kind.split(","))
            kind = {column.strip(): value.strip() for column, _, value in pairs}
        self.kind, self.kinds = (None, kind) if isinstance(kind, Mapping) else (kind, {})
        self.region, self.empty = given["region"] or None, given["empty"] or "unknown"
        self.unreadable = given["unreadable"] or "stop"
        for option, allowed in CHOICES.items():
            for value in self.repair if option == "repair" else [getattr(self, option)]:
                if value is not None and value not in allowed:
                    raise ReadError(f"{quote(str(value))} is not a choice. Use", option, allowed)
        for column, kind in self.kinds.items():
            if column not in TOTALS or kind not in KINDS:
                text = f"{quote(f'{column}={kind}')} is not a choice. Each of {', '.join(TOTALS)}"
                raise ReadError(f"{text} can be daily or cumulative. Correct", "kind")
        if self.year is not None and self.year not in range(1000, 3000):
            raise ReadError(f"{self.year!r} is not a year. Give a four-digit number with", "year")
