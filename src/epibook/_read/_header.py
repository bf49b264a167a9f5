"""Finding the header below any titles, and with it the table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read import _options
from epibook._read._advice import ReadError, quote, remark
from epibook._read._cells import is_date, is_number, split_date, to_date
from epibook._read._grid import Grid, text_grid
from epibook._read._headings import area_rank, meaning, names_date
from epibook._read._options import TOTALS
from epibook._read._text import fold, is_missing, tidy

SEARCHED_ROWS = 100


@dataclass
class Table:
    """The headings of a grid and the rows below them."""

    grid: Grid
    header: int
    headings: list[str]
    date_columns: list[int]  # In a wide table, the columns headed by a date; otherwise none.

    @property
    def body(self) -> np.ndarray:
        return self.grid.cells[self.header + 1 :]

    @property
    def is_own(self) -> bool:
        """Whether this is the header that `epibook read` writes."""
        return self.headings[:5] == ["date", "region", *TOTALS]

    @cached_property
    def samples(self) -> list[list[str]]:
        """Up to 200 of each column's distinct, known values."""
        dated = set(self.date_columns)
        distinct = (() if i in dated else pd.unique(cells) for i, cells in enumerate(self.body.T))
        spread = (values[:: len(values) // 200 + 1] for values in distinct)
        return [[cell for cell in values if not is_missing(cell)] for values in spread]

    def place(self, row: int, column: int | None = None) -> str:
        """Say where a row of the body is, or a cell."""
        where = self.grid.place(self.header + 1 + row)
        return where if column is None else f"{where}, column {quote(self.headings[column])}"

    def find(self, heading: str, option: str) -> int:
        """Find the column that an option names."""
        for same in tidy, fold:
            found = [i for i, name in enumerate(self.headings) if same(name) == same(str(heading))]
            if found:
                return found[0]
        choices = [name for name in self.headings if name and not is_date(name)]
        raise ReadError(f"No column is headed {quote(str(heading))}. Use", option, choices)


def find_table(grid: Grid, named: Sequence[str]) -> Table:
    """Find the header. `named` are headings that the user has mentioned."""
    if not len(grid.cells):
        raise ReadError("The file is empty: no cell has a value. Export or download it again.")
    table = _locate(grid, {fold(str(name)) for name in named})
    if table is None:
        raise ReadError(
            f"No header was found in the first {SEARCHED_ROWS} rows. Put a row of headings, such "
            "as date,confirmed, above the figures, with commas, semicolons or tabs between cells."
        )
    if not len(table.body):
        where = grid.place(table.header)
        raise ReadError(f"There are no rows below the header on {where}. Export the file again.")
    if table.header:
        above = several(table.header, "row")
        remark(f"Skipped {above} above the header on {grid.place(table.header)}.")
    _check_counts(table, len(table.body))
    _check_widths(table)
    return table


def _check_counts(table: Table, rows: int) -> None:
    """Refuse a wide table that has too many counts, if it has this many rows."""
    counts = rows * len(table.date_columns)
    _options.check_size(counts, _options.MAX_RESULT_ROWS, "The table has", "counts")


def split_within_limit(text: str) -> Grid:
    """Split text, unless its first rows show a wide table that is plainly past the limit."""
    if len(text) > _options.MAX_RESULT_ROWS:
        head = text_grid(text, SEARCHED_ROWS)
        if table := _locate(head, set()):
            _check_counts(table, text.count(head.separator) // head.cells.shape[1] - SEARCHED_ROWS)
    return text_grid(text)


def holds_table(grid: Grid) -> bool:
    """Whether a sheet has a header and dates, unlike a sheet of notes."""
    table = _locate(grid, set())
    if table is None or table.date_columns:
        return table is not None
    return any(
        sum(is_date(cell, serials=names_date(heading)) for cell in cells) > len(cells) / 2
        for heading, cells in zip(table.headings, table.samples, strict=True)
    )


def _locate(grid: Grid, named: set[str]) -> Table | None:
    best, best_score, dated = None, (-1, 0), False
    for row, cells in enumerate(grid.cells[:SEARCHED_ROWS]):
        if not dated and (columns := _date_headings(grid, row)):
            return Table(grid, row, [tidy(cell) for cell in cells], columns)
        filled = [cell for cell in cells if cell.strip()]
        if any(is_date(cell) for cell in filled):
            continue
        known = sum(fold(cell) in named or _is_heading(cell) for cell in filled)
        if known < 2 and any(is_number(cell) for cell in filled):
            continue
        # A lone cell is a title, unless the table has one column.
        lone = len(filled) == 1 and any(cell.strip() for cell in grid.cells[-1][1:])
        score = (0 if lone and not _heads_dates(grid, row) else known, len(filled))
        if score > best_score:
            best, best_score = row, score
            dated = len(filled) > 1 and any(names_date(cell) for cell in filled)
    if best is None or (best_score[0] == 0 and best == len(grid.cells) - 1):
        return None
    return Table(grid, best, _headings(grid, best), [])


def _is_heading(cell: str) -> bool:
    if len(cell) > 40:
        return False
    return names_date(cell) or area_rank(cell) is not None or meaning(cell).measure is not None


def _heads_dates(grid: Grid, row: int) -> bool:
    """Whether a row is like ",cases", as pandas writes above an unnamed index of dates."""
    below = grid.cells[row + 1 : row + 2, 0]
    return not grid.cells[row, 0].strip() and any(is_date(cell) for cell in below)


def _date_headings(grid: Grid, row: int) -> list[int]:
    """Find the columns that are headed by dates and have numbers beneath."""
    cells = grid.cells[row]
    spellings = {i: parts for i, cell in enumerate(cells) if (parts := split_date(cell))}
    others = [cell for i, cell in enumerate(cells) if i not in spellings and cell.strip()]
    has_area = any(area_rank(cell) is not None for cell in others)
    if len(spellings) < (1 if has_area else 2) or any(is_number(cell) for cell in others):
        return []
    if all(parts.form == "serial" for parts in spellings.values()) and not has_area:
        days = [d.toordinal() for p in spellings.values() if (d := to_date(p, "", 0))]
        if len(days) < 3 or not all(1 <= abs(step) <= 31 for step in np.diff(days)):
            return []
    below = [c for c in grid.cells[row + 1 : row + 6, list(spellings)].flat if not is_missing(c)]
    numbers = sum(is_number(cell) for cell in below)
    words_beneath = any(names_date(cell) for cell in below)  # The real header is still to come.
    return list(spellings) if numbers > len(below) / 2 and not words_beneath else []


def _headings(grid: Grid, row: int) -> list[str]:
    """Take a row's headings, joined to group names above them such as "New" and "Total"."""
    headings = [tidy(cell) for cell in grid.cells[row]]
    above = [tidy(cell) for cell in grid.cells[row - 1]] if row else []
    repeated = pd.Series(headings).duplicated(keep=False).tolist()
    group = ""
    for column, cell in enumerate(above if any(above[1:]) else []):
        group = cell or group
        heading = headings[column]
        if not heading and _is_heading(cell):
            headings[column] = cell  # Merged over both rows.
        elif heading and meaning(heading).measure:
            measure, kind, _ = meaning(group)
            if repeated[column] or (measure == "count" and kind and not meaning(heading).kind):
                headings[column] = f"{group} {heading}".strip()
    again = pd.Series(headings).duplicated().tolist()
    return [f"{h} (column {i + 1})" if h and again[i] else h for i, h in enumerate(headings)]


def _check_widths(table: Table) -> None:
    """Catch a separator inside a cell, as in an unquoted 1,234, which shifts the cells after it."""
    grid = table.grid
    width, lengths = grid.lengths[table.header], grid.lengths[table.header + 1 :]
    if not grid.separator:
        return
    padded = lengths.min() == lengths.max()  # Each row but the header ends in a separator.
    for row in np.flatnonzero(lengths > width):
        cells = table.body[row]
        shifted = "".join(cells[width:]).strip() or (not padded and grid.separator == ",")
        if shifted and any(is_number(cell) or is_date(cell) for cell in cells):
            raise ReadError(
                f"There are {lengths[row]} cells on {table.place(int(row))}, but {width} in the "
                f"header. If a number or name there contains {grid.separator!r}, put it in "
                "quotation marks; otherwise add the missing heading."
            )
