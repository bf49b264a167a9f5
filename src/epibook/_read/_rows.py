"""Telling rows of data from totals, units and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, doubt, quote, remark, some
from epibook._read._cells import NO_VALUE, is_date, is_number
from epibook._read._dates import parse_dates
from epibook._read._header import Table
from epibook._read._headings import area_rank, names_total
from epibook._read._options import Options
from epibook._read._text import fold, is_missing


def dated_rows(
    table: Table, column: int, counts: list[int] | None, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that have a date, and their dates. `counts` is None in a list of cases."""
    body = table.body
    heading = table.headings[column]
    place = partial(table.place, column=column)
    dates = parse_dates(body[:, column], place, options, heading, listed=counts is None)
    rows = np.flatnonzero(~np.isnat(dates))
    skipped: dict[str, list[int]] = {}
    for row in np.flatnonzero(np.isnat(dates)).tolist():
        cell = body[row, column]
        outside = not rows.size or not rows[0] < row < rows[-1]
        if names_total(cell) or (is_missing(cell) and any(map(names_total, body[row]))):
            reason = "of totals"
        elif counts is None and is_missing(cell):
            reason = "with no date"
        elif _is_remark(table, row, column, counts, outside):
            reason = "with no date or counts"
        elif (counts and not cell.strip() and row == len(body) - 1) and all(
            sum(map(_digits, body[rows, i])) == _digits(body[row, i]) for i in counts
        ):
            reason = "of totals"  # it has no label, but is the sum of those above it
        elif options.unreadable == "skip":
            reason = "whose date cannot be read"
        else:
            where = table.place(row, column)
            problem = f"{quote(cell)} ({where}) is not a calendar date"
            if cell == NO_VALUE:
                raise ReadError(f"{problem}. Open the workbook in a spreadsheet and save it.")
            if not rows.size:
                raise ReadError(f"{problem}. Write the dates like 2020-01-23.")
            raise ReadError(
                f"{problem if cell.strip() else f'The date is missing on {where}'}. "
                "Write one such as 2020-01-23, or leave such rows out with",
                "unreadable",
                ["skip"],
            )
        skipped.setdefault(reason, []).append(row)
    if not rows.size:
        raise ReadError(
            f"No cell under {quote(heading)} is a date. Name another column with", "date"
        )
    for reason, found in skipped.items():
        note_skipped(table, found, reason)
    if counts and len(totals := skipped.get("of totals", [])) == 1:
        _compare_with_total(table, rows, totals[0], counts)
    return rows, dates[rows]


def _is_remark(table: Table, row: int, date: int, counts: list[int] | None, outside: bool) -> bool:
    """Whether a row is a footnote, a row of units or the header again."""
    cells = table.body[row]
    header = table.grid.cells[table.header]
    if cells[date] == header[date]:
        renamed = any(cells[i].strip() not in ("", header[i].strip()) for i in counts or [])
        if renamed or _retitled(table, row):
            raise ReadError(
                f"A second table, with its own title or headings, starts on {table.place(row)}. "
                "Give each table a sheet or file of its own."
            )
        return True
    if is_date(cells[date]):
        return False
    if counts is None:
        alone = sum(bool(cell.strip()) for cell in cells) == 1
        return outside and alone and not cells[date].strip()[0].isdigit()
    return not any(is_number(cells[i]) or cells[i] == NO_VALUE for i in counts)


def _retitled(table: Table, row: int) -> bool:
    """Whether a repeated header has a new title, such as another region's name, above it."""

    def letters(cells: np.ndarray) -> str:  # Page numbers do not make a title new.
        return "".join(filter(str.isalpha, "".join(cells.flat)))

    above = table.grid.cells[table.header + row]
    if not table.header or sum(bool(cell.strip()) for cell in above) != 1:
        return False
    if any(area_rank(heading) is not None for heading in table.headings):
        return False
    return letters(above) not in letters(table.grid.cells[: table.header])


def _digits(cell: str) -> int:
    number = int("".join(filter(str.isdecimal, re.sub(r"[.,]\d\d?\s*$", "", cell)))[:18] or 0)
    return -number if cell.lstrip().startswith("-") else number


def _compare_with_total(table: Table, rows: np.ndarray, total: int, counts: list[int]) -> None:
    """Doubt a column if the file's row of totals is neither its sum nor one of its values."""
    for column in counts:
        *values, stated = map(_digits, table.body[[*rows, total], column])
        if stated and stated not in (sum(values), *values):
            note = (
                f"The file's own total is {stated:,} ({table.place(total, column)}), but the rows"
            )
            doubt(f"{note} add up to {sum(values):,}. Check that none is missing.")
            return


def undated_totals(table: Table, labels: list[int]) -> np.ndarray:
    """Return the rows of a wide table that hold counts, leaving out remarks and marked totals."""
    others = [i for i in range(table.date_columns[0]) if i not in labels]
    rows, remarks, totals = [], [], []
    for row, cells in enumerate(table.body):
        figures = cells[table.date_columns]
        if not any(map(is_number, figures)) or figures[0] == table.headings[table.date_columns[0]]:
            remarks.append(row)
        elif labels and any(map(names_total, cells[others])):
            totals.append(row)
        else:
            rows.append(row)
    note_skipped(table, remarks, "with no counts")
    note_skipped(table, totals, "of totals")
    if not rows:
        raise ReadError("No row below the header holds counts. Check that the file is complete.")
    return np.array(rows)


def note_skipped(table: Table, rows: list[int], reason: str) -> None:
    """Record which rows were left out, and why."""
    if rows:
        shown = [_describe(table, row) for row in rows[:3]]
        where = some([*shown, *rows[3:]], 3)
        note = f"Left out {several(len(rows), 'row')} {reason} ({where})."
        (doubt if reason in ("with no date", "whose date cannot be read") else remark)(note)


def _describe(table: Table, row: int) -> str:
    """Say where a row is. A lone cell is quoted, as it may be the title of the rows below."""
    filled = [cell for cell in table.body[row] if cell.strip()]
    return table.place(row) + (f": {quote(filled[0])}" if len(filled) == 1 else "")


def fill_merged(table: Table, outer: list[int], inner: int) -> None:
    """Repeat what is written once above its rows, as merged cells leave it.

    Only rows that have a value under `inner`, and are not totals, are filled.
    """
    body = table.body
    for column in outer:
        if not (body[:, column] == "").any():
            continue
        codes, distinct = pd.factorize(body[:, inner])
        ordinary = np.array([bool(cell.strip()) and not names_total(cell) for cell in distinct])
        rows = np.flatnonzero(ordinary[codes])
        cells = body[rows, column]
        named = np.flatnonzero(cells != "")
        if not named.size or named[0] or len(set(cells[named])) < len(named):
            continue
        if np.mean(np.diff([*named, len(cells)]) > 1) > 0.5:  # Not merely a cell left out.
            body[rows, column] = cells[named][np.cumsum(cells != "") - 1]
            remark(
                f"Each value under {quote(table.headings[column])} is written once, as in merged "
                "cells, so it was taken to hold for the empty cells below it."
            )


def chosen_rows(table: Table, conditions: Sequence[str]) -> Table:
    """Keep the rows that meet the option `where`. Several values for one heading are choices."""
    wanted: dict[tuple[int, bool], set[str]] = {}
    for condition in conditions:
        heading, equals, value = str(condition).partition("=")
        if not equals:
            problem = f"{quote(str(condition))} is not like HEADING=VALUE or HEADING!=VALUE."
            raise ReadError(f"{problem} Correct", "where")
        if fold(name := heading.removesuffix("!")) not in map(fold, table.headings):
            known = some(map(quote, filter(None, table.headings)), 8)
            raise ReadError(
                f"No column is headed {quote(name)}. There are {known}. Correct", "where"
            )
        wanted.setdefault((table.find(name, "where"), name == heading), set()).add(fold(value))
    keep = np.full(len(table.grid.cells), True)
    for (column, equal), values in wanted.items():
        codes, distinct = pd.factorize(table.body[:, column])
        if missing := values - set(map(fold, distinct)):
            heading = table.headings[column]
            problem = f"No row has {quote(min(missing))} under {quote(heading)}. Use"
            raise ReadError(
                problem, "where", (f"{heading}{'!' * (not equal)}={v}" for v in distinct)
            )
        meets = np.array([(fold(value) in values) == equal for value in distinct])
        keep[table.header + 1 :] &= meets[codes]
    if keep.all():
        return table
    if not keep[table.header + 1 :].any():
        raise ReadError("No row meets every condition. Give fewer with", "where")
    remark(f"Left out {several(int((~keep).sum()), 'row')}, to keep {some(conditions)}.")
    grid = table.grid
    kept = replace(grid, cells=grid.cells[keep], lines=grid.lines[keep], lengths=grid.lengths[keep])
    return replace(table, grid=kept)
