"""Tidying the text of cells, and keeping it text when it goes back into a spreadsheet."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\ufeff]")
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")
_PADDING = re.compile(r"(?<=[\u4e00-\u9fff]) (?=[\u4e00-\u9fff])")  # 郑 州, spaced out to line up.
_STROKED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d"})
_MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nr", "unknown"),
    *("missing", "no data", "not reported", "-", "--", "–", "—", ".", "..", "...", "?", "/"),
    *("未知", "不详", "暂无", "缺失", "未公布"),
}


def tidy(text: str) -> str:
    """Compose accents, drop invisible characters and collapse white space."""
    if text.isdecimal():
        return text
    words = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split()
    return _PADDING.sub("", " ".join(words))


def fold(text: str) -> str:
    """Tidy for comparison: also ignore letter case and full-width forms."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def plain(text: str) -> str:
    """Fold, and also take the accents off letters."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", fold(text)))
    return unicodedata.normalize("NFC", bare.translate(_STROKED))


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or says that its value is not known."""
    return fold(text) in _MISSING


def as_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def from_text(text: str) -> str:
    """Undo `as_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def each_distinct(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function to a column, once for each distinct cell."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    results = np.fromiter(map(function, distinct), object, len(distinct))
    return pd.Series(results[codes], column.index, dtype=object, name=column.name)


def write_number(value: float) -> str:
    """Write a number so that it reads back the same: 1.125 could be taken for thousands."""
    return re.sub(r"\.\d{3}$", r"\g<0>0", f"{value:.15g}").replace("nan", "")
