"""One printed result, and the rules that judge a value against it."""

import datetime as dt
import operator
import re
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import StringConstraints, model_validator

from epibook._base._toml import Table, Text

RELATIVE = 0.01
RELATIVE_IF_ABOUT = 0.05
DAYS = 1.0
FORECAST_RELATIVE = 0.10
FORECAST_DAYS = 3.0

SAMPLED = 0.1  # of an interval's width

Value = float | bool | dt.date | tuple[float, ...]

_NUMBER = r"(?P<number>[-+]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?([eE][-+]?\d{1,2})?)"
_END = _NUMBER.replace("?P<number>", "")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# For each kind of claim: the form of `printed`, and an example of it.
FORMS = {
    "number": (_NUMBER, "1.068e-4"),
    "count": (r"(?P<number>[-+]?(\d{1,3}(,\d{3})+|\d+))", "1,276"),
    "interval": (rf"{_NUMBER} *\({_END} *(–|-|to|,) *{_END}\)", "0.43 (0.29–0.67)"),
    "days": (_NUMBER, "73"),
    "date": (r"\d{4}-\d\d-\d\d", "2020-02-25"),
    "bound": (r"(?P<comparison>[<>]=?) *" + _NUMBER, "< 800"),
    "statement": (r"(?s).+", "The peak falls as δ rises"),
}


class Claim(Table):
    """One printed result. ``data/claims/README.md`` describes the fields."""

    id: Annotated[str, StringConstraints(pattern=r"^([^.]+\.)?[A-Za-z0-9_]+$")]
    what: Text
    place: Text
    printed: Text
    kind: Literal["number", "count", "interval", "days", "date", "bound", "statement"] = "number"
    unit: str = ""
    about: bool = False
    sampled: bool = False
    not_checkable: Text = ""
    headline: bool = False
    source: Literal["model", "bulletins"] = "model"
    cause: Text = ""
    cannot_fail: Text = ""
    cannot_pass: Text = ""
    vague: bool = False
    inference: bool = False
    after_outcome: bool = False
    unclear_outcome: Text = ""

    @model_validator(mode="after")
    def _check(self) -> "Claim":
        if sum(map(bool, (self.cannot_fail, self.cannot_pass, self.not_checkable))) > 1:
            raise ValueError("keep only one of 'cannot_fail', 'cannot_pass' and 'not_checkable'")
        if self.vague and not self.cannot_fail:
            raise ValueError("'vague' needs 'cannot_fail', which gives the reason")
        if self.kind == "count" and self.about:
            raise ValueError("a count is exact. Remove 'about', or set kind 'number'")
        if self.sampled and self.kind not in ("number", "interval"):
            raise ValueError("'sampled' suits only the kinds 'number' and 'interval'")
        form, example = FORMS[self.kind]
        if not re.fullmatch(form, self.printed):
            raise ValueError(
                f"{self.printed!r} does not suit kind {self.kind!r}. Write it like {example!r}, or "
                "set another kind"
            )
        if self.kind == "date":
            dt.date.fromisoformat(self.printed)
        return self

    def _part(self, name: str) -> str:
        match = re.fullmatch(FORMS[self.kind][0], self.printed)
        assert match is not None
        return match[name]

    @property
    def digits(self) -> Decimal:
        """The printed number, with as many digits as were printed."""
        return Decimal(self._part("number").replace(",", ""))

    @property
    def ends(self) -> list[Decimal]:
        """An interval's estimate, lower end and upper end."""
        numbers = re.finditer(rf"(?<![\d.]){_NUMBER}", self.printed)
        return [Decimal(found["number"].replace(",", "")) for found in numbers]

    @property
    def published(self) -> float | str:
        """The printed number if there is one, else the printed text."""
        if self.kind in ("date", "statement"):
            return self.printed
        number = float(self.digits)
        return int(number) if number.is_integer() else number

    @property
    def tolerance(self) -> float | None:
        """How far from the printed value a computed one may lie; None if it is true or false."""
        if self.kind in ("bound", "statement"):
            return None
        if self.kind == "count":
            return 0.0
        if self.kind == "date":
            return DAYS
        size = abs(float(self.digits))
        if self.kind == "days":
            return max(DAYS, RELATIVE_IF_ABOUT * size) if self.about else DAYS
        half_unit = 0.5 * 10.0 ** int(self.digits.as_tuple().exponent)
        if self.kind == "interval" and self.sampled:
            return max(SAMPLED * float(self.ends[2] - self.ends[1]), half_unit)
        return max(
            (RELATIVE_IF_ABOUT if self.about or self.sampled else RELATIVE) * size, half_unit
        )

    def agrees(self, value: Value | None) -> bool:
        """Say whether a computed value gives the printed one."""
        return value is not None and self._holds(value, self.tolerance or 0.0)

    def came_true(self, happened: Value) -> bool:
        """Say whether the printed forecast was close to what happened."""
        margin = FORECAST_DAYS if self.kind in ("date", "days") else 0.0
        if self.kind == "interval" and isinstance(happened, int | float):
            return float(self.ends[1]) <= happened <= float(self.ends[2])
        if not isinstance(happened, dt.date | tuple):
            margin = max(margin, FORECAST_RELATIVE * abs(happened))
        return self._holds(happened, margin)

    def _holds(self, value: Value, margin: float) -> bool:
        if isinstance(value, dt.date):
            return abs((value - dt.date.fromisoformat(self.printed)).days) <= margin
        if isinstance(value, tuple):  # each end may also have been rounded at its own last digit
            limits = [max(margin, 0.5 * 10.0 ** int(end.as_tuple().exponent)) for end in self.ends]
            gaps = [abs(x - float(end)) for x, end in zip(value, self.ends, strict=True)]
            return all(gap <= limit * (1 + 1e-9) for gap, limit in zip(gaps, limits, strict=True))
        if self.kind == "statement":
            return bool(value)
        if self.kind == "bound":
            return bool(_COMPARISONS[self._part("comparison")](value, float(self.digits)))
        # A value exactly on the edge must not depend on how its binary form was rounded.
        return abs(value - float(self.digits)) <= margin * (1 + 1e-9)
