"""Read a paper's file in ``data/claims``, and refuse one that has a slip in it."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epibook._base._errors import EpibookError
from epibook._base._files import read_toml
from epibook._base._language import Catalogue, catalogue_of, current
from epibook._claims._rules import FORMS, Claim

# In a finding, "{final_size.printed}" stands for that value of that claim.
PLACEHOLDER = re.compile(r"\{(\w*)\.?(\w*)\}")
SOURCES = ("model", "bulletins")

_FLAGS = {"about", "headline", "vague", "inference", "after_outcome"}
_REQUIRED = {"id", "what", "place", "printed"}
_CLAIM_KEYS = _REQUIRED | {"kind", "unit", "about", "not_checkable"}
_CLAIM_KEYS_2 = {"source", "cause", "cannot_fail", "cannot_pass", "unclear_outcome"} | _FLAGS - {
    "about"
}
_TEXTS = ["what", "place", "unit", "not_checkable", "cannot_fail", "cannot_pass", "unclear_outcome"]
_FILE_KEYS = {"version", "title", "citation", "claim"}
_FILE_KEYS_2 = {"question", "causes", "finding", "submitted"}


@dataclass(frozen=True)
class Paper:
    """One file of claims; ``claims`` is keyed by full id, in the file's order."""

    name: str
    title: str
    citation: str
    claims: dict[str, Claim]
    version: int
    question: str
    causes: dict[str, str]
    finding: str = ""
    submitted: dt.date | None = None


def _check_keys(entry: dict[str, Any], known: set[str], required: set[str], where: str) -> None:
    if unknown := sorted(entry.keys() - known):
        raise EpibookError(
            f"{where}: {unknown[0]!r} is not a field. The fields are {', '.join(sorted(known))}."
        )
    if missing := sorted(required - entry.keys()):
        raise EpibookError(f"{where}: add the field {missing[0]!r}.")


def _check_text(entry: dict[str, Any], keys: set[str], where: str) -> None:
    for key in sorted(keys & entry.keys()):
        if not isinstance(entry[key], str) or not (entry[key].strip() or key == "unit"):
            raise EpibookError(f"{where}: write {key!r} as text in quotes, not {entry[key]!r}.")


def _check_version(entry: dict[str, Any], later: set[str], version: int, where: str) -> None:
    if version == 1 and (found := sorted(later & entry.keys())):
        raise EpibookError(f"{where}: to use {found[0]!r}, start the file with 'version = 2'.")


def _read_claim(entry: dict[str, Any], paper: str, version: int, where: str) -> Claim:
    _check_version(entry, _CLAIM_KEYS_2, version, where)
    if version > 1:
        entry = {"source": "model", **entry}
    _check_keys(entry, _CLAIM_KEYS | _CLAIM_KEYS_2, _REQUIRED, where)
    _check_text(entry, entry.keys() - _FLAGS, where)
    name = entry["id"].removeprefix(f"{paper}.")
    if not re.fullmatch(r"\w+", name, re.ASCII):
        raise EpibookError(f"{where}: make the id from letters, digits and underscores.")
    claim = Claim(**{**entry, "id": f"{paper}.{name}"})
    for flag in sorted(_FLAGS):
        if not isinstance(getattr(claim, flag), bool):
            raise EpibookError(f"{where}: write {flag!r} as true or false, without quotes.")
    if claim.source and claim.source not in SOURCES:
        raise EpibookError(f"{where}: source {claim.source!r} is not one of {', '.join(SOURCES)}.")
    if sum(map(bool, (claim.cannot_fail, claim.cannot_pass, claim.not_checkable))) > 1:
        raise EpibookError(
            f"{where}: keep only one of 'cannot_fail', 'cannot_pass' and 'not_checkable'."
        )
    if claim.vague and not claim.cannot_fail:
        raise EpibookError(f"{where}: 'vague' needs 'cannot_fail', which gives the reason.")
    _check_printed(claim, where)
    return claim


def _check_printed(claim: Claim, where: str) -> None:
    if claim.kind not in FORMS:
        raise EpibookError(f"{where}: kind {claim.kind!r} is not one of {', '.join(FORMS)}.")
    if claim.kind == "count" and claim.about:
        raise EpibookError(f"{where}: a count is exact. Remove 'about', or set kind 'number'.")
    form, example = FORMS[claim.kind]
    if not re.fullmatch(form, claim.printed):
        raise EpibookError(
            f"{where}: {claim.printed!r} does not suit kind {claim.kind!r}. "
            f"Write it like {example!r}, or set another kind."
        )
    if claim.kind == "date":
        try:
            dt.date.fromisoformat(claim.printed)
        except ValueError:
            raise EpibookError(f"{where}: {claim.printed!r} is not in the calendar.") from None


def read_paper(path: Path) -> Paper:
    """Read and validate one paper's claims."""
    content = read_toml(path, path.name)
    if content.get("version") not in (1, 2):
        raise EpibookError(
            f"{path.name} has version {content.get('version')!r}, but this epibook reads only "
            "files that say 'version = 2' or 'version = 1'."
        )
    version = content["version"]
    _check_version(content, _FILE_KEYS_2, version, path.name)
    required = _FILE_KEYS | {"question"} if version > 1 else _FILE_KEYS
    _check_keys(content, _FILE_KEYS | _FILE_KEYS_2, required, path.name)
    _check_text(content, {"title", "citation", "question", "finding"}, path.name)
    causes = content.get("causes", {})
    if not isinstance(causes, dict):
        raise EpibookError(f'{path.name}: under [causes], write each cause as name = "Why.".')
    _check_text(causes, set(causes), f"{path.name}, [causes]")
    entries = content["claim"]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise EpibookError(f"{path.name}: start each claim with [[claim]], in double brackets.")
    claims: dict[str, Claim] = {}
    for number, entry in enumerate(entries, 1):
        where = f"{path.name}, claim {entry.get('id', number)!r}"
        claim = _read_claim(entry, path.stem, version, where)
        if claim.cause and claim.cause not in causes:
            raise EpibookError(
                f"{where}: the cause {claim.cause!r} is not under [causes]. Add it there, or "
                f"choose one of: {', '.join(causes) or '(none yet)'}."
            )
        if claim.id in claims:
            raise EpibookError(f"{path.name} has two claims called {claim.id!r}. Rename one.")
        claims[claim.id] = claim
    finding, submitted = content.get("finding", ""), content.get("submitted")
    for name, part in PLACEHOLDER.findall(finding):
        if f"{path.stem}.{name}" not in claims or part not in ("printed", "computed", "happened"):
            raise EpibookError(
                f"{path.name}: in 'finding', {{{name}.{part}}} is no value of a claim. Write the "
                "claim's id, a dot, and 'printed', 'computed' or 'happened'."
            )
    if not isinstance(submitted, dt.date | None):
        raise EpibookError(f"{path.name}: write 'submitted' like 2020-03-11, without quotes.")
    heading = (path.stem, content["title"], content["citation"])
    return Paper(*heading, claims, version, content.get("question", ""), causes, finding, submitted)


def translated(paper: Paper, words: Catalogue) -> Paper:
    """Return a paper with its texts translated. Printed numbers and dates stay as they are."""

    def changes(item: Any, fields: list[str]) -> dict[str, Any]:
        texts = {field: getattr(item, field) for field in fields}
        return {
            f: words.marked(text) for f, text in texts.items() if re.search("[A-Za-z]{2}", text)
        }

    heading = changes(paper, ["title", "question", "finding"])
    causes = {name: words.marked(text) for name, text in paper.causes.items()}
    claims = {
        id: replace(claim, **changes(claim, _TEXTS + ["printed"] * (claim.kind == "statement")))
        for id, claim in paper.claims.items()
    }
    return replace(paper, causes=causes, claims=claims, **heading)


def paper_for_readers(path: Path) -> Paper:
    """Read the claims in a book's ``data/claims``, in the current language."""
    if current() == "en":
        return read_paper(path)
    words = catalogue_of(path.parents[2], f"data/claims/{path.name}", current())
    return translated(read_paper(path), words)
