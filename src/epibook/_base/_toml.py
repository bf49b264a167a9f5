"""Reading the book's TOML files, whose layouts are declared as pydantic models."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError

from epibook._base._errors import EpibookError

Text = Annotated[str, StringConstraints(pattern=r"\S")]
_PROBLEMS = {
    "extra_forbidden": "there is no such field, so check its spelling",
    "missing": "this field is missing",
    "string_pattern_mismatch": "it is empty, or is not written in the right form",
}


class Table(BaseModel):
    """A table of a TOML file. It takes no unknown key, and converts no value."""

    model_config = ConfigDict(extra="forbid", strict=True)


Layout = TypeVar("Layout", bound=Table)


def read_toml(path: Path, layout: type[Layout], name: str, advice: str) -> Layout:
    """Read a TOML file. An error calls it `name`, says where the fault is, and gives `advice`."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise EpibookError(f"{name} is not TOML in UTF-8: {error}. {advice}") from None
    if isinstance(version := content.get("version"), str) and version.isdecimal():
        content["version"] = int(version)
    try:
        return layout.model_validate(content)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        fault: Any = min(error.errors(), key=lambda each: each["type"] == "missing")
        steps = (str(step + 1) if isinstance(step, int) else repr(step) for step in fault["loc"])
        problem = _PROBLEMS.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
        raise EpibookError(f"{' '.join([name, *steps])}: {problem}. {advice}") from None
