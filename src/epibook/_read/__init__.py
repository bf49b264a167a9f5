"""Read the files of counts that people really have.

A file passes through `_grid` or `_workbook`, `_header`, `_layouts` and `_assemble`.
A step that has to assume something makes a note, and one that cannot tell raises `ReadError`.
"""

from collections.abc import Mapping, Sequence

from epibook._read._advice import ReadError, collecting, doubts_first
from epibook._read._assemble import Counts, assemble
from epibook._read._dates import with_date_column
from epibook._read._grid import Source, decode, read_bytes
from epibook._read._header import find_table, split_within_limit
from epibook._read._layouts import read_records
from epibook._read._options import CHOICES, Options
from epibook._read._repairs import check
from epibook._read._rows import chosen_rows
from epibook._read._text import as_text
from epibook._read._workbook import is_workbook, workbook_grid

__all__ = ["CHOICES", "Counts", "ReadError", "as_text", "check", "read_counts"]


def read_counts(
    source: Source,
    *,
    region: str | None = None,
    sheet: str | int | None = None,
    kind: str | Mapping[str, str] | None = None,
    date: str | None = None,
    confirmed: str | None = None,
    recovered: str | None = None,
    deaths: str | None = None,
    region_column: str | Sequence[str] | None = None,
    measure: str | None = None,
    year: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    empty: str = "unknown",
    unreadable: str = "stop",
    repair: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    layout: str | None = None,
    weeks: str | None = None,
    absent: str | None = None,
    overlap: str | None = None,
    dated: str | None = None,
) -> Counts:
    """Read a text file or a workbook (xlsx, xls or ods) of outbreak counts as running totals.

    The file may be a long table, a wide one with a column per date, or a list of cases. An
    ordinary file needs no options. An ambiguous one raises an error that names the one it needs.

    Parameters
    ----------
    source : path or binary file object
    region : str, optional
        Keep only this region. A country that is listed by province is added up. "all" adds up
        every region.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    kind : {"daily", "cumulative", "list"} or dict, optional
        What the columns hold whose headings do not say. "list" counts each row as one case.
        ``{"deaths": "daily"}``, or the text "deaths=daily", decides column by column.
    date, confirmed, recovered, deaths : str, optional
        The headings of these columns.
    region_column : str or sequence of str, optional
        The heading of the region column, or several, with the widest area first.
    measure : {"confirmed", "recovered", "deaths"}, optional
        What a wide table or a list counts.
    year : int, optional
        The year of the earliest date, for dates written without one.
    date_order : {"day-first", "month-first", "year-first"}, optional
    decimal : {"point", "comma"}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
    duplicates : {"sum", "first", "last", "latest"}, optional
        What to do with several rows for one date and region. "first" and "last" go by their order
        in the file, and "latest" by their time of day.
    empty : {"unknown", "zero"}
        What an empty cell among daily counts means. If unknown, so are the totals after it.
    unreadable : {"stop", "skip"}
        "skip" leaves out rows with unreadable dates and treats unreadable counts as unknown.
    repair : str or sequence of str, optional
        Any of "bridge-dips", "lower-earlier", "spread-repeats", "spread-backlogs" and
        "fill-gaps". Each keeps the final total.
    where : str or sequence of str, optional
        Keep only the rows with "HEADING=VALUE", or leave out those with "HEADING!=VALUE".
    layout : {"regions"}, optional
        Each column of numbers is a region.
    weeks : {"iso", "mmwr"}, optional
        ISO weeks end on a Sunday, and the CDC's MMWR weeks on a Saturday.
    absent : {"carry", "zero", "renamed"}, optional
        In a sum, what a region adds on a date for which it has no row: its last total, or nothing.
        "renamed" is "carry", except that a region which ends where another begins is that region.
    overlap : {"none", "largest", "parts"}, optional
        In a sum, whether no region holds another, or the largest holds those beside it. "parts"
        leaves out each region whose counts are close to a sum of others.
    dated : {"start", "end"}, optional
        Whether the date of a week or a month is its first or its last day. The result has the last.

    Returns
    -------
    Counts
        With ``table``, ``notes``, ``regions``, and ``region(name)`` for one region by date.

    Raises
    ------
    EpibookError
        If the file cannot be read in exactly one way. Its ``option`` is the keyword that would
        settle the matter, if there is one, and its ``choices`` are the values to choose from.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO(b"Date;New cases\\n13.03.2020;2\\n14.03.2020;4\\n15.03.2020;9")
    >>> read_counts(file).region()["confirmed"].tolist()
    [2.0, 6.0, 15.0]
    """
    options = Options(**{name: value for name, value in locals().items() if name != "source"})
    data, name = read_bytes(source)
    with collecting() as said:
        if is_workbook(data):
            grid, options.serial_offset = workbook_grid(data, sheet)
        elif sheet is not None:
            raise ReadError("This is a text file, which has no sheets. Leave out", "sheet")
        else:
            grid = split_within_limit(decode(data, encoding))
        named = [*options.columns.values(), *options.region_columns, *filter(None, [date])]
        table = with_date_column(chosen_rows(find_table(grid, named), options.where), options)
        counts = assemble(read_records(table, name, options), table, options)
    counts.notes.extend(doubts_first(said))
    return counts
