"""Telling daily counts from running totals, and turning the first into the second."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, doubt, quote, remark, some
from epibook._read._cells import write_number
from epibook._read._columns import Column
from epibook._read._headings import meaning, words
from epibook._read._options import FURTHER, KINDS, TOTALS, Options

_CONVINCING_RISES = 7  # Daily counts seldom rise so many times without once falling.
_PREVALENCE = re.compile(r"^(infected|infectious|ill|sick|i)$|prevalence|\bin (bed|hospital)|在院")


class Shape(NamedTuple):
    """How a column moves from one date to the next, over all regions."""

    kind: str | None  # None if it could be either
    rises: int
    falls: int
    evidence: str


def shape_of(frame: pd.DataFrame, measure: str) -> Shape:
    """Judge a column by its values. Totals fall seldom or slightly; daily counts fall often."""
    known = frame.dropna(subset=measure)
    values, by_region = known[measure], known.groupby("region")[measure]
    before = by_region.shift()
    fell = (values < before).to_numpy()
    rises, falls = int((values > before).sum()), int(fell.sum())
    if not falls:
        return Shape("cumulative", rises, 0, "it never falls")
    share = falls / (rises + falls)
    deepest = float((1 - values[fell] / before[fell].clip(lower=1)).max())
    below_peak = 1 - values.sum() / max(by_region.cummax().sum(), 1)
    past_its_peak = falls > 1 and fell[-falls:].all()
    slight = (falls == 1 and deepest <= 0.1) or (share <= 0.25 and deepest <= 0.05)
    kind = None
    if (slight or (share <= 0.1 and below_peak < 0.1)) and not past_its_peak:
        kind = "cumulative"
    elif share >= 0.2 and (
        (falls > 1 and deepest > 0.1) or (falls > 4 and deepest > 0.01) or below_peak > 0.25
    ):
        kind = "daily"
    index = int(np.argmax(fell))
    first = known.iloc[index]
    region = f" in {quote(first['region'])}" if first["region"] else ""
    evidence = (
        f"it rises {several(rises, 'time')} and falls {several(falls, 'time')}, first from "
        f"{write_number(float(before.iloc[index]))} to {write_number(float(first[measure]))} on "
        f"{first['date']:%Y-%m-%d}{region}"
    )
    return Shape(kind, rises, falls, evidence)


def decide_kinds(
    frame: pd.DataFrame,
    groups: pd.DataFrame | None,
    sources: dict[str, Column],
    own: bool,
    options: Options,
) -> list[str]:
    """List the columns that hold daily counts. `own` marks the header that epibook writes.

    `groups` holds the rows that were added up. Their falls show daily counts whose sum only rises.
    """
    totals = {measure: sources[measure] for measure in TOTALS if measure in sources}
    shapes = {measure: shape_of(frame, measure) for measure in totals}
    for measure in totals if groups is not None else ():
        if not totals[measure].kind and (apart := shape_of(groups, measure)).kind == "daily":
            shapes[measure] = apart
    all_marked = all(source.kind in KINDS for source in totals.values())
    kinds: dict[str, str] = {}
    for measure, source in totals.items():
        shape = shapes[measure]
        label = f"the column {quote(source.heading)}" if source.heading else "the table"
        # `kind` alone leaves a column as its heading says, if the others' headings say nothing.
        plain = source.kind not in KINDS or all_marked
        to = {kind: kind if plain else f"{measure}={kind}" for kind in KINDS}
        if source.kind == "list":
            kinds[measure] = "daily"
        elif measure in options.kinds:
            kinds[measure] = options.kinds[measure]
        elif options.kind and plain:
            kinds[measure] = options.kind
        elif source.kind == "current":
            problem = f"By its heading, {label} counts people at one time, not new or total cases."
            raise ReadError(f"{problem} To use it even so, give", "kind", KINDS)
        elif source.kind == "cumulative" and shape.kind == "daily" and _overrules(shape, source):
            raise _ambiguous(
                f"{label} is headed like a running total, but {shape.evidence}", to.values()
            )
        elif source.kind:
            kinds[measure] = source.kind
            if source.kind == "daily" and not shape.falls and shape.rises >= 2 * _CONVINCING_RISES:
                note = f"Added up {label} as its heading asks, though it never falls. If wrong, use"
                doubt(note, "kind", [to["cumulative"]])
            elif source.kind == "cumulative" and shape.kind != "cumulative" and shape.falls > 1:
                note = f"Read {label} as running totals, by its heading, though {shape.evidence}."
                note += " If each row is the total of its own period, use"
                doubt(note, "kind", [to["daily"]])
        elif source.hint and not kinds and (shape.kind is None or _is_weak(shape)):
            kinds[measure] = source.hint
            note = (
                f"Read {label} as {source.hint} counts, going by the title. If that is wrong, use"
            )
            remark(note, "kind", [KINDS[source.hint == "daily"]])
        elif own and (shape.kind != "daily" or shape.falls < 2) and "daily" not in kinds.values():
            kinds[measure] = "cumulative"
            if shape.kind != "cumulative":
                note = f"Read {label} as running totals, though {shape.evidence}. If wrong, use"
                remark(note, "kind", ["daily"])
        else:
            kinds[measure] = _from_values(measure, label, totals, shapes, kinds)
    daily = [measure for measure, kind in kinds.items() if kind == "daily"]
    for measure in FURTHER:
        if measure in sources and sources[measure].kind == "daily":
            daily.append(measure)
            remark(f"Added up {quote(sources[measure].heading)}: all who were ever {measure}.")
    copied = [quote(sources[m].heading) for m in FURTHER if m in sources and m not in daily]
    if copied and not own:
        remark(f"Copied {some(copied)} unchanged.")
    return daily


def _is_weak(shape: Shape) -> bool:
    return not shape.falls and shape.rises < _CONVINCING_RISES


def _overrules(shape: Shape, source: Column) -> bool:
    """Whether falls outweigh a heading. One that only implies a total carries less weight."""
    return shape.falls > (2 if meaning(source.heading).kind else 1)


def _from_values(
    measure: str,
    label: str,
    sources: dict[str, Column],
    shapes: dict[str, Shape],
    decided: dict[str, str],
) -> str:
    """Decide for a column whose heading does not say, with its neighbours as further evidence."""
    shape = shapes[measure]
    kind, reason = shape.kind, shape.evidence
    weak = _is_weak(shape)
    if kind == "daily" and _PREVALENCE.search(words(sources[measure].heading)):
        raise ReadError(
            f"The values of {label} go up and down, so they may be the people ill on each day, "
            "which do not add up to a total. If they are new cases, use",
            "kind",
            ["daily"],
        )
    if decided:
        # Deaths are few, and may never fall by chance. Under a heading of the same style as the
        # cases, they are the same kind of count.
        lead = next(iter(decided))
        heading = words(sources[lead].heading)
        contrast = sources[lead].kind == "daily" and not re.search("incidence|发病", heading)
        if (kind is None or weak) and not contrast:
            kind, reason = decided[lead], f"{quote(sources[lead].heading)} holds such counts"
        beside_marked = sources[lead].kind in KINDS and shape.rises + shape.falls > 0
        if kind == decided[lead] and not (beside_marked and (weak or shape.kind is None)):
            return kind
    elif weak and shape.rises:
        bare = meaning(sources[measure].heading).measure in ("count", None)
        if bare and sources[measure].heading:
            raise _ambiguous(f"{label} never falls, but is too short for that to tell")
        for other, source in sources.items():
            if source.kind is None and shapes[other].kind == "daily" and shapes[other].falls > 1:
                raise _ambiguous(f"{label} never falls, but {other} goes up and down")
    if kind is None:
        raise _ambiguous(f"{label} {shape.evidence.removeprefix('it ')}")
    if kind == "cumulative" and shape.falls and shape.kind:
        reason = "it hardly ever falls"
    elif weak and reason == shape.evidence:
        reason += ", though so short a series could be daily"
    other = KINDS[kind == "daily"]
    note = f"Read {label} as {kind} counts, because {reason}. If that is wrong, use"
    (doubt if weak and not decided else remark)(note, "kind", [other])
    return kind


def _ambiguous(reason: str, choices: Iterable[str] = KINDS) -> ReadError:
    text = f"The counts could be daily or cumulative: {reason}. Say which with"
    return ReadError(text, "kind", choices)


def accumulate(frame: pd.DataFrame, daily: list[str], empty: str) -> None:
    """Replace daily counts by running totals, in place.

    A total starts at a region's first known count. After an unknown count, it is unknown.
    """
    region, values = frame["region"], frame[daily]
    if empty == "zero":
        if blanks := int(values.isna().to_numpy().sum()):
            remark(f"Counted {several(blanks, 'empty cell')} of daily counts as zero.")
        frame[daily] = values.fillna(0).groupby(region).cumsum()
        return
    started = values.notna().groupby(region).cummax()
    lost = (values.isna() & started).groupby(region).cummax()
    frame[daily] = values.groupby(region).cumsum().mask(lost)
    for mask, effect in (
        (lost, "so the totals from that date on are unknown"),
        (~started, "so the totals leave out whatever came before the first known count"),
    ):
        places = []
        for measure in mask.columns[mask.any()]:
            first = frame[mask[measure]].iloc[0]
            where = f" in {quote(first['region'])}" if first["region"] else ""
            if others := region[mask[measure]].nunique() - 1:
                where += f" (and at some date in {several(others, 'other region')})"
            places.append(f"{measure} is empty on {first['date']:%Y-%m-%d}{where}")
        if places:
            note = f"The daily count of {', and of '.join(places)}, {effect}."
            doubt(f"{note} If an empty cell means none, use", "empty", ["zero"])
