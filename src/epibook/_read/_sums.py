"""Add up regions, so that nobody is counted twice and nobody is dropped.

A region may hold others though nothing in the file says so. An exact match of the counts is
believed where it is unlikely to be chance. About a close match, the user is asked. A total that
the file states is always compared with the sum.
"""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, advise, doubt, extend, quote, remark, some
from epibook._read._headings import names_whole, words
from epibook._read._options import TOTALS
from epibook._read._regions import ALL, GRAND_TOTAL, Areas
from epibook._read._subsets import ABOUT, LEAST_BITS, NEAR, about_the_rest, bits, repeats_among


@dataclass(frozen=True)
class Adder:
    """Adds up the parts of an area. The columns in `daily` came from daily counts."""

    areas: Areas
    daily: tuple[str, ...] = ()
    absent: str | None = None
    overlap: str | None = None
    stated: pd.Series | None = None  # the file's own total of all regions, daily or cumulative

    def total(self, table: pd.DataFrame, area: str) -> pd.DataFrame:
        """Return the sum by date. It is unknown on a date when one of its parts is."""
        table, own = table[table["region"].isin(self.areas.within(area))].copy(), deepcopy(self)
        rename_remainders(table, own)
        present = set(table["region"].unique())
        widest = own.areas.parts(area, present)
        if nested := [quote(name) for name in widest if own.areas.parts(name, present)]:
            note = (
                f"Took the rows for {some(nested, 3)} to include their parts, which were not added."
            )
            remark(f"{note} If they do not, use", "overlap", ["none"])
        rows = table[table["region"].isin(widest)]
        measures, lead = list(rows.columns[2:]), _lead(rows)
        wide = rows.assign(listed=1.0).pivot(index="date", columns="region")
        overlap, stated = self.overlap, self.stated if area == ALL else None
        if stated is not None and not overlap:  # parts that fit into their total do not overlap
            everyone = wide[lead].ffill().iloc[-1].sum()
            overlap = (
                "none" if everyone <= _nearest(stated, everyone) <= (1 + ABOUT) * everyone else None
            )
        parts = separate_parts(wide[lead], own.areas, overlap)
        remark(
            f"{quote(area)} is the sum of {several(len(parts), 'region')}: "
            f"{some(map(quote, parts), 12)}."
        )
        listed = wide["listed"][parts].notna()
        listed = listed[listed.any(axis=1)]
        values = {name: wide[name].loc[listed.index, parts] for name in measures}
        begun = (
            pd.concat([value.notna() for value in values.values()]).groupby(level=0).any().cummax()
        )
        nothing = ~begun & begun.iloc[-1]
        if lead not in self.daily:
            _note_late_starts(values[lead], nothing)
            nothing |= ~listed & (self.absent == "zero")
            nothing |= _renamed(values[lead], listed, self)
        sums = {}
        for name, value in values.items():
            if self.absent in ("carry", "renamed") and name not in self.daily:
                value = value.ffill().mask(
                    nothing | value.notna().any() & ~value.notna().cummax(), 0
                )
            elif name in self.daily:  # a date with no row adds nothing
                unknown = value.isna().astype(float).where(listed).ffill().fillna(0) > 0
                value = value.ffill().fillna(0).mask(unknown)
            else:
                value = value.mask(nothing, 0)
            sums[name] = value.sum(axis=1, skipna=False).where(
                values[name].notna().any(axis=1).cummax()
            )
        total = pd.DataFrame(sums)
        reported = pd.DataFrame({name: values[name].notna().any(axis=1) for name in TOTALS})
        if (lost := (total[list(TOTALS)].isna() & reported).any(axis=1)).any():
            note = (
                f"The sum is unknown on {several(int(lost.sum()), 'date')}, as one of its parts is."
            )
            gaps = (values[lead].isna() & ~nothing)[lost].stack()
            if gaps.any() and not self.absent and lead not in self.daily:
                date, region = gaps.idxmax()
                note += (
                    f" {quote(region)} has no total for {date:%Y-%m-%d}. To keep its last one, use"
                )
                note = advise(note, "absent", ["carry"])
                if not listed.at[date, region]:
                    note = advise(
                        extend(note, "If its cases have moved elsewhere, use"), "absent", ["zero"]
                    )
            doubt(note)
        unused = [wide[lead][n] for n in widest if n.endswith(GRAND_TOTAL) and n not in parts]
        for series in unused if stated is None else [stated]:
            self._compare(total[lead], series, values[lead])
        return total

    def _compare(self, added: pd.Series, stated: pd.Series, parts: pd.DataFrame) -> None:
        """Hold a sum against the file's own total. Parts that exceed it count somebody twice."""
        if (dates := added.dropna().index.intersection(stated.dropna().index)).empty:
            return
        date, ours = dates[-1], added[dates[-1]]
        theirs = _nearest(stated[:date], ours)
        text = (
            f"By {date:%Y-%m-%d} the regions add up to {ours:,.0f}, but the file's own total, "
            f"{quote(str(stated.name))}, is {theirs:,.0f}."
        )
        # A "total" that two regions each exceed is not one.
        if ours > (1 + NEAR) * theirs and (parts.loc[date] > theirs).sum() < 2 and not self.overlap:
            if self.stated is not None:
                text += " Some column may not be a region. To read the total alone, leave out the"
                text = advise(
                    f"{text} layout and the region, and use", "confirmed", [str(stated.name)]
                )
            raise ReadError(extend(text, "To add the regions even so, use"), "overlap", ["none"])
        if ours != theirs:
            doubt(f"{text} The sum of the regions was used.")


def _nearest(stated: pd.Series, added: float) -> float:
    """Return the final total of a column that may be daily or cumulative: whichever is nearer."""
    return min(stated.ffill().iloc[-1], stated.sum(), key=lambda total: abs(total - added))


def _lead(table: pd.DataFrame) -> str:
    """Return the first column that has counts."""
    return next((name for name in table.columns[2:] if table[name].notna().any()), TOTALS[0])


def rename_remainders(frame: pd.DataFrame, adder: Adder) -> None:
    """Mark an area's own rows as a remainder where they cannot be its total.

    In a list of cases or a log of reports, an empty city often means that it was not given.
    """
    areas = adder.areas
    if not areas.children:
        return
    measure = _lead(frame)
    by_region = frame.groupby("region")
    peaks, ends = by_region[measure].max().fillna(0).to_dict(), by_region["date"].max().to_dict()
    for name in sorted(areas.children, key=lambda area: -len(areas.paths[area])):
        parts = areas.parts(name, peaks)
        if name not in peaks or not parts:
            continue
        held = sum(peaks[part] for part in parts)
        if peaks[name] < 0.9 * held and measure not in adder.daily:  # its rows may just end early
            then = frame[frame["region"].isin(parts) & (frame["date"] <= ends[name])]
            held = then.groupby("region")[measure].max().sum()
        if adder.overlap == "none" or (peaks[name] < held / 2 and not adder.overlap):
            remainder = f"{name} (unassigned)"
            frame.loc[frame["region"] == name, "region"] = remainder
            peaks[remainder] = peaks.pop(name)
            areas.children[name].append(remainder)
            areas.paths[remainder] = (*areas.paths[name], remainder)
            why = "" if adder.overlap else "hold less than half as many as its parts, so they "
            remark(
                f"The rows for {quote(name)} itself {why}are not its total. They count as one more "
                f"part, {quote(remainder)}."
            )
        elif peaks[name] < 0.9 * held and not adder.overlap:
            note = (
                f"The rows for {quote(name)} itself were taken for its total, but hold "
                f"{peaks[name]:,.0f} where its parts hold {held:,.0f}. If they are one more part, "
                "use"
            )
            doubt(note, "overlap", ["none"])


def _note_late_starts(totals: pd.DataFrame, before: pd.DataFrame) -> None:
    firsts = totals.loc[:, before.any() & totals.notna().any()]
    starts = [
        f"{quote(name)} on {known.index[0]:%Y-%m-%d}, with {known.iloc[0]:,.0f}"
        for name, known in ((name, firsts[name].dropna()) for name in firsts)
    ]
    if starts:
        listing = some(starts, 3, separator="; ")
        remark(f"Regions that start late count as zero until then: {listing}.")


def _renamed(totals: pd.DataFrame, listed: pd.DataFrame, adder: Adder) -> pd.DataFrame:
    """Mark the dates after a region's rows go on under another name.

    That is believed if the names are alike and the total goes on too. Otherwise the user is asked.
    """
    ended, last = ~listed[::-1].cummax()[::-1], totals.ffill().iloc[-1]
    begins, first = listed.idxmax(), totals.bfill().iloc[0]
    gone = ended & False
    for old in listed.columns[ended.any()]:
        heirs = list(begins.index[begins == ended[old].idxmax()])
        able = [new for new in heirs if first[new] >= 0.9 * last[old]]
        alike = [new for new in able if _alike(words(old), words(new))]
        text = f"The rows for {quote(old)} end on {ended[old].idxmax():%Y-%m-%d}"
        if adder.absent == "zero":
            if not heirs and last[old] > 0:
                note = f"{text}, and its {last[old]:,.0f} cases leave the sum. To keep them, use"
                doubt(note, "absent", ["renamed"])
        elif heirs and adder.absent == "renamed":
            gone[old] = ended[old]
        elif len(alike) == 1 and adder.overlap != "none":
            gone[old] = ended[old]
            note = f"Took {quote(alike[0])} for the new name of {quote(old)}. If it is not, use"
            remark(extend(advise(note, "overlap", ["none"]), "Also use"), "absent", ["carry"])
        elif heirs:
            text += f", where those for {some(map(quote, heirs), 3)} begin. If its cases are"
            if not adder.absent:
                text += " still its own (carry), or are now counted there (renamed), use"
                raise ReadError(text, "absent", ["carry", "renamed"])
            if able and adder.overlap != "none":
                note = f"{text} now counted there, they count twice. Then use"
                doubt(note, "absent", ["renamed"])
    return gone


def _alike(old: str, new: str) -> bool:
    """Whether one name holds the other, has the same words, or differs as a misspelling does."""
    if old in new or new in old or set(old.split()) == set(new.split()):
        return True
    return SequenceMatcher(None, old, new).ratio() >= 0.9 and not any(map(str.isdigit, old))


_MARKED = ("(total)", GRAND_TOTAL)


def separate_parts(totals: pd.DataFrame, areas: Areas, overlap: str | None) -> list[str]:
    """Return the regions to add up, so that nobody counts twice. `totals` has a column for each."""
    if overlap == "none":
        return list(totals)
    levels = {level: sorted(names & set(totals)) for level, names in areas.levels.items()}
    if sum(map(bool, levels.values())) > 1:
        return _one_level(totals, levels, overlap)
    families = defaultdict(list)
    for name in totals:
        families[areas.paths.get(name, ())[:-1]].append(name)
    if whole := _named_whole(totals, families[()]):
        return [whole]
    kept = []
    for parent, members in families.items():
        # "Asia (total)" holds some of the others, and does not say which.
        names = [
            name for name in members if not name.casefold().endswith(_MARKED)
        ] or members * bool(parent)
        if marked := [quote(name) for name in members if name not in names]:
            remark(f"Left out {some(marked, 3)}, as the parts were added.")
        if parent and (whole := _named_whole(totals[names], names)):
            kept.append(whole)
        elif overlap == "largest" and names:
            kept.append(totals[names].max().idxmax())
        elif names:
            if parent and not overlap:
                _refuse_copies(totals[names], parent[-1])
            kept += _without_sums(totals[names], overlap)
    # A country's own rows may stand beside provinces that are listed by city.
    if sum(map(bool, families.values())) > 1 and overlap != "largest":
        kept = _without_sums(totals[kept], overlap)
    return kept or list(totals)


def _named_whole(totals: pd.DataFrame, names: list[str]) -> str | None:
    """Return a region such as "World", if it is large enough to hold the others."""
    for name in names:
        others, marked = totals.drop(columns=name), name.endswith(GRAND_TOTAL)
        least = others.max().max() if len(others.columns) else 0
        if marked:  # a row of totals is believed only if it leaves out no date and nobody
            least = others.ffill().sum(axis=1).max() if totals[name].notna().all() else np.inf
        if (marked or names_whole(name)) and totals[name].max() >= least:
            note = f"Took {quote(name)} for the total of the other regions, by its name."
            whole, added = totals[name].ffill().iloc[-1], others.ffill().iloc[-1].sum()
            if added and added != whole:
                note += f" It holds {whole:,.0f}, and they add up to {added:,.0f}."
            (doubt if 0 < added < (1 - NEAR) * whole else remark)(note)
            return name
    return None


def _one_level(
    totals: pd.DataFrame, levels: dict[str, list[str]], overlap: str | None
) -> list[str]:
    sizes = pd.Series({level: totals[names].max().sum() for level, names in levels.items()})
    first, second = sizes.nlargest(2).index
    if not overlap and sizes[second] < (1 - NEAR) * sizes[first]:
        text = "The file has areas of several levels, and their totals differ. Choose a level with"
        raise ReadError(
            extend(advise(text, "where", list(levels)), "If no area lies in another, use"),
            "overlap",
            ["none"],
        )
    remark(f"The file has areas of several levels. Only those with {first} were added up.")
    return levels[first]


def _refuse_copies(totals: pd.DataFrame, parent: str) -> None:
    shared = totals[totals.count(axis=1) > 1]
    if (
        len(shared)
        and (shared.nunique(axis=1) == 1).all()
        and bits(shared.max(axis=1).to_numpy()) >= LEAST_BITS
    ):
        raise ReadError(
            f"Every region in {quote(parent)} has the same counts, as if its total were repeated "
            "on each row. To count it once (largest), or to add the rows (none), use",
            "overlap",
            ["largest", "none"],
        )


def _without_sums(totals: pd.DataFrame, overlap: str | None) -> list[str]:
    """Drop the parts of a region that is the sum of all others, or a region that sums a few."""
    known = totals.ffill().fillna(0)
    known = known.loc[:, known.any()]
    if known.shape[1] > 2:
        top = known[largest := known.max().idxmax()]
        others = known.sum(axis=1) - top
        layers = max(round(others.max() / top.max()), 1)  # the file may list cities too
        # Parts in fixed proportions match any number of sums, so they are no evidence.
        varied = np.linalg.matrix_rank(known[known.max().nlargest(50).index][-50:]) > 1
        telling = layers <= 3 and bits(top.to_numpy()) >= LEAST_BITS + layers - 1
        if varied and telling and (others == layers * top).all():
            note = f"{quote(largest)} is the sum of the other regions, so it alone was used."
            remark(f"{note} If it is a region like them, use", "overlap", ["none"])
            return [largest]
        if about := about_the_rest(known):
            text = f"{quote(largest)} holds {top.max():,.0f}, and the others {others.max():,.0f}."
            if about[1]:
                text += " If it is their total (largest), or a region like them (none), use"
                raise ReadError(text, "overlap", ["largest", "none"])
            text += " It was added to them. If it is their total, use"
            doubt(text, "overlap", ["largest"])
    sure, close, copies = repeats_among(known)
    if sure:
        note = f"Left out {some(map(quote, sure), 3)}: other regions hold exactly the same counts,"
        remark(f"{note} alone or added up. If that is chance, use", "overlap", ["none"])
    listing = some(map(quote, close + copies), 3)
    text = f"Other regions hold about the same counts as {listing}, alone or added up. If these are"
    if overlap == "parts" and listing:
        remark(f"Left out {listing}, as the parts were added.")
        sure += close + copies
    elif close:
        text += " the same people (parts), or if they are not (none), use"
        raise ReadError(text, "overlap", ["parts", "none"])
    elif copies:
        doubt(f"{text} the same people, use", "overlap", ["parts"])
    return [name for name in totals if name not in sure]
