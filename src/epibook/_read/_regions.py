"""Name the region of each record, and find a region by its name."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, quote, remark
from epibook._read._columns import Column
from epibook._read._header import Table
from epibook._read._headings import is_level, names_level, names_total
from epibook._read._options import Options
from epibook._read._rows import note_skipped
from epibook._read._text import fold, from_text, plain, tidy

Path = tuple[str, ...]  # From the widest area to the narrowest, such as ("China", "Henan").

UNNAMED = "(no region)"
GRAND_TOTAL = "(all regions)"
ALL = "all"  # Asks for the sum of every region.


@dataclass
class Areas:
    """The regions of a file and the larger areas that hold them."""

    paths: dict[str, Path] = field(default_factory=dict)
    children: dict[str, list[str]] = field(default_factory=dict)
    levels: dict[str, set[str]] = field(default_factory=dict)  # keyed like "areaType=nation"

    def within(self, name: str) -> list[str]:
        """List an area and everything inside it."""
        return [name, *(n for child in self._inside(name) for n in self.within(child))]

    def parts(self, name: str, present: Collection[str]) -> list[str]:
        """List the largest regions inside an area that have rows, so none is counted twice."""
        return [
            part
            for child in self._inside(name)
            for part in ([child] if child in present else self.parts(child, present))
        ]

    def find(self, wanted: str, present: Collection[str]) -> str:
        """Match a name, in any letter case, with or without its country or a final 省 or 市."""
        known = list(dict.fromkeys([*present, *self.paths]))
        if wanted in known:
            return wanted
        for key in fold, lambda text: re.sub(r"(省|市|自治区|特别行政区|\W+)$", "", plain(text)):
            found = [name for name in known if key(wanted) in map(key, self._aliases(name))]
            if len(found) == 1:
                return found[0]
            if found:
                raise ReadError(f"Several regions are called {quote(wanted)}. Use", "region", found)
        if (fold(wanted) == ALL or names_total(wanted)) and self.paths:
            return ALL
        close = difflib.get_close_matches(wanted, known, n=5)
        choices = close + [name for name in known if name not in close]
        raise ReadError(f"There is no region {quote(wanted)}. Use", "region", choices)

    def _inside(self, name: str) -> list[str]:
        if name != ALL or name in self.paths:
            return self.children.get(name, [])
        widest = [area for area, path in self.paths.items() if len(path) == 1]
        return [*widest, UNNAMED]

    def _aliases(self, name: str) -> list[str]:
        path = self.paths.get(name) or (name,)
        return [name, path[-1], ", ".join(path[::-1]), "/".join(path)]


def name_regions(
    table: Table, rows: np.ndarray, dates: np.ndarray, columns: list[int], *, whole: bool
) -> tuple[np.ndarray, np.ndarray, Areas]:
    """Return each row's region, a mask of the rows that are not totals, and the areas.

    With `whole`, rows of one grand total are kept as a region.
    """
    if not columns:
        return np.full(len(rows), "", dtype=object), np.full(len(rows), True), Areas()
    levels = [_names(table.body[rows, column], dates) for column in columns]
    codes, distinct = pd.MultiIndex.from_arrays(levels).factorize()
    paths = [_path(cells) for cells in distinct]
    is_total = np.array([not p and any(c) for p, c in zip(paths, distinct, strict=True)])
    if not any(paths):  # Nothing but "Total" or "All", which is then the one region.
        paths, is_total = [tuple(filter(None, c)) for c in distinct], np.zeros_like(is_total)
    elif whole and is_total.sum() == 1 and pd.Index(dates[is_total[codes]]).is_unique:
        name = next(filter(None, distinct[(index := int(is_total.argmax()))]))
        if names_total(name) and not re.search(r"sub|average|mean|小计|平均|total \w", fold(name)):
            paths[index], is_total[index] = (f"{name} {GRAND_TOTAL}",), False
    note_skipped(table, rows[is_total[codes]].tolist(), "of totals")
    areas = _areas(paths)
    names = {path: name for name, path in areas.paths.items()} | {(): UNNAMED * any(paths)}
    regions = np.array([names[path] for path in paths], dtype=object)[codes]
    for column, heading in enumerate(table.headings):
        if (
            names_level(heading)
            and column not in columns
            and sum(map(is_level, table.samples[column])) > 1
        ):
            for level, members in pd.Series(regions).groupby(table.body[rows, column]):
                areas.levels[f"{heading}={level}"] = set(members)
    if (unnamed := rows[(regions == UNNAMED) & ~is_total[codes]]).size and () in paths:
        remark(
            f"No region is named in {several(unnamed.size, 'row')}, from "
            f"{table.place(unnamed[0])}. These are listed as {UNNAMED}."
        )
    return regions, ~is_total[codes], areas


def _names(cells: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Tidy a column of names, and make one of those that differ only in how they are typed.

    Names that differ in more than letter case stay apart if they have rows for the same date.
    """
    codes, distinct = pd.factorize(cells)
    names = [from_text(tidy(cell)) for cell in distinct]
    alike = defaultdict(list)
    for code, name in enumerate(names):
        alike[re.sub(r"[\s.,*'’_-]+(?!\d)", "", plain(name)) or name].append(code)
    groups: list[list[int]] = []
    for members in (members for members in alike.values() if len(members) > 1):
        by_case = defaultdict(list)
        for code in members:
            by_case[names[code].casefold()].append(code)
        days = np.concatenate([np.unique(dates[np.isin(codes, each)]) for each in by_case.values()])
        groups += [members] if np.unique(days).size == days.size else by_case.values()
    noted = False
    for group in groups:
        spellings = {names[code] for code in group}
        kept = max(spellings, key=lambda n: (fold(n) == n.casefold(), n.istitle(), -len(n), n))
        if len(spellings) > 1 and not noted:
            other, noted = min(spellings - {kept}), True
            remark(f"Took names such as {quote(other)} and {quote(kept)} for one region.")
        for code in group:
            names[code] = kept
    return np.array(names, dtype=object)[codes]


def _path(cells: Sequence[str]) -> Path:
    # "Total" or "Confirmed" in place of a province marks the row of the whole country.
    return tuple(c for c in cells if c and not names_total(c) and fold(c) != "confirmed")


def _areas(paths: Sequence[Path]) -> Areas:
    """Name each area by its last part, adding the areas around it where names clash."""
    every = sorted({path[:length] for path in paths for length in range(1, len(path) + 1)})
    uses = Counter(path[-1].casefold() for path in every)
    names = {p: p[-1] if uses[p[-1].casefold()] == 1 else ", ".join(p[::-1]) for p in every}
    children = defaultdict(list)
    for path in every:
        if len(path) > 1:
            children[names[path[:-1]]].append(names[path])
    return Areas({name: path for path, name in names.items()}, dict(children))


@dataclass
class Records:
    """Counts as the file gives them: not yet sorted, merged or added up."""

    frame: pd.DataFrame  # date, region, row (of the table's body), then one column per count
    sources: dict[str, Column]
    areas: Areas
    labels: np.ndarray | None = None  # the count on each body row, if a column says which
    date: int | None = None  # the column of dates, unless they are headings
    stated: pd.Series | None = None  # a column of totals beside the regions' columns, by date


def with_regions(
    table: Table,
    rows: np.ndarray,
    dates: np.ndarray,
    columns: list[int],
    options: Options,
    *,
    listed: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Areas]:
    """Name each row's region, and drop the rows of totals. If `listed`, each row is one case."""
    whole = not listed and names_total(str(options.region or ""))
    names, keep, areas = name_regions(table, rows, rows if listed else dates, columns, whole=whole)
    return rows[keep], dates[keep], names[keep], areas
