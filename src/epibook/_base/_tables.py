"""The book's tables of official figures."""

from pathlib import Path

import pandas as pd

from epibook._base._errors import EpibookError, choices
from epibook._base._files import book_folder

_RESTORE = "`epibook new DIR` makes a fresh copy of the book, with the original tables."


def load(name: str, *, region: str | None = None) -> pd.DataFrame:
    """Return one of the book's tables.

    The tables are the CSV files in the book's ``data`` folder, where ``README.md`` lists their
    columns. Inside your own copy of the book, your copy of the table is read.

    Parameters
    ----------
    name
        The table, such as ``"provinces"``, ``"bulletins"``, ``"wuhan"`` or ``"populations"``.
    region
        Keep only this region's rows, and drop the ``region`` column.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``date`` if the table has dates. For the COVID-19 counts this is the bulletin
        date: the day whose total at 24:00, Beijing time, was reported. A column of counts is
        ``int64``, or ``float64`` with NaN if some of the returned figures are unknown.

    Raises
    ------
    EpibookError
        If there is no such table or region, or the file has been damaged.

    Examples
    --------
    >>> int(load("provinces", region="Henan").loc["2020-02-04", "confirmed"])
    764
    """
    folder = book_folder() / "data"
    paths = {path.stem: path for path in folder.glob("*.csv")}
    if not paths:
        raise EpibookError(f"There are no tables in {folder}. {_RESTORE}")
    if not isinstance(name, str) or name not in paths:
        raise EpibookError(f"There is no table named {name!r}. {choices(name, sorted(paths))}")

    table = _read(paths[name])
    if region is not None:
        table = _select(table, name, region)
    for column in table.select_dtypes("float"):
        if (table[column] % 1 == 0).all():
            table[column] = table[column].astype("int64")
    return table.set_index("date") if "date" in table else table


def _read(path: Path) -> pd.DataFrame:
    try:
        # "None" and "NA" are words, except among numbers. Spreadsheets add a UTF-8 mark.
        table = pd.read_csv(path, encoding="utf-8-sig", keep_default_na=False, na_values=[""])
        numbers = pd.read_csv(path, encoding="utf-8-sig").select_dtypes("number")
        table[numbers.columns] = numbers
    except (OSError, ValueError) as error:
        raise EpibookError(
            f"{path} cannot be read as CSV in UTF-8 ({str(error).strip()}). {_RESTORE}"
        ) from error
    for column in table.columns.intersection(["date", "until"]):
        dates = pd.to_datetime(table[column], format="%Y-%m-%d", errors="coerce")
        if dates.isna().any():
            cell = table[column][dates.isna()].astype("string").fillna("").iloc[0]
            raise EpibookError(
                f"{path} has {cell!r} in its column {column!r}. Write dates like 2020-01-23."
            )
        table[column] = dates
    return table


def _select(table: pd.DataFrame, name: str, region: str) -> pd.DataFrame:
    if "region" not in table:
        raise EpibookError(f"The table {name!r} has no column of regions. Leave out `region`.")
    regions = set(table["region"].dropna())
    if not isinstance(region, str) or region not in regions:
        raise EpibookError(
            f"The table {name!r} has no region {region!r}. {choices(region, sorted(regions))}"
        )
    return table[table["region"] == region].drop(columns="region").reset_index(drop=True)
