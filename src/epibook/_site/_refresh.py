"""Store a notebook's outputs so that the file changes only when a result does."""

import hashlib
import re
import sys
import tempfile
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from epibook._base._errors import EpibookError
from epibook._base._execute import WIDGET_MIME, execute, outputs, read_notebook
from epibook._base._files import write_new
from epibook._site._jupyterlab import complete

MAX_BYTES = 1_200_000
_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?(?:e[-+]?\d{1,3}(?!\d))?)")

_UNSTABLE = {
    r" at 0x[0-9a-fA-F]{6,}": "a memory address. End the line with ';' or assign its result",
    r'id="T_[0-9a-f]{5}"': "a styled table's random id. Call .set_uuid('a_name') on it",
}


def refresh(path: Path) -> bool:
    """Run a notebook and store its outputs. Return whether the file changed.

    The file is left as it was if a cell fails, an output would not be the same on another
    machine, or the result is too large.
    """
    path = path.resolve()
    before = path.read_bytes()
    notebook = read_notebook(path)
    stored = {cell.source: cell.get("outputs") for cell in read_notebook(path).cells}
    complete(notebook, path)
    execute(notebook, path.parent, name=path.name)
    for _, _, output in outputs(notebook):
        # A widget's id is random, and means nothing once its kernel has gone.
        output.get("data", {}).pop(WIDGET_MIME, None)
    for cell in notebook.cells:
        if (old := stored.get(cell.source)) and _same(old, cell.get("outputs")):
            cell.outputs = old
    _name_cells(notebook)
    _refuse_unstable(notebook, path)
    content = (nbformat.writes(notebook) + "\n").encode()
    if len(content) > MAX_BYTES:
        sizes = Counter[int]()
        for number, _, output in outputs(notebook):
            sizes[number] += len(str(output))
        largest = ", ".join(f"cell {n} ({size // 1000} kB)" for n, size in sizes.most_common(3))
        raise EpibookError(
            f"{path.name} would take {len(content) // 1000} kB, and the limit is "
            f"{MAX_BYTES // 1000} kB. Make its largest outputs smaller: {largest}."
        )
    if path.read_bytes() != before:
        raise EpibookError(f"{path.name} was edited while it ran. Refresh it again.")
    if content == before:
        return False
    write_new(path, content, force=True)
    return True


def same_result(one: str, other: str) -> bool:
    """Do two texts differ only in the digits that depend on the processor?

    Vector instructions change the rounding of sums, and an optimiser magnifies that. So numbers may
    differ by one part in 10,000. A decimal of three or more digits may also differ by one in its
    last place, since a value can always lie on the edge between two roundings.
    """
    first, second = _NUMBER.split(one), _NUMBER.split(other)
    if first[::2] != second[::2]:
        return False
    for pair in zip(first[1::2], second[1::2], strict=True):
        a, b = (Decimal(text) for text in pair)
        finer = min(a.as_tuple(), b.as_tuple(), key=lambda number: number.exponent)
        rounded = len(finer.digits) >= 3 and "." in "".join(pair)
        place = Decimal(1).scaleb(int(finer.exponent)) if rounded else 0
        if abs(a - b) > max(abs(a) / 10_000, place):
            return False
    return True


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, str | float) and isinstance(new, str | float):
        return same_result(str(old), str(new))
    return bool(old == new)


def _name_cells(notebook: NotebookNode) -> None:
    """Give each cell an id that depends on its text alone."""
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    seen = Counter[str]()
    for cell in notebook.cells:
        seen[cell.source] += 1
        cell.id = hashlib.sha256(f"{seen[cell.source]} {cell.source}".encode()).hexdigest()[:12]


def _refuse_unstable(notebook: NotebookNode, path: Path) -> None:
    package = Path(__file__).resolve().parents[1]
    places = {path.parent, path.parents[:2][-1], package, Path(sys.prefix), Path.home()}
    places.add(Path(tempfile.gettempdir()))
    local = "|".join(re.escape(str(place)) for place in places if place != place.parent)
    faults = {rf"(?<![\w.])({local})(?!\w)": "a path on this machine. Leave it out", **_UNSTABLE}
    for number, _, output in outputs(notebook):
        texts = [output.get("text", ""), *output.get("traceback", ())]
        texts += [v for mime, v in output.get("data", {}).items() if mime.startswith("text/")]
        for pattern, fault in faults.items():
            if found := re.search(pattern, "\n".join(texts)):
                raise EpibookError(
                    f"{path.name}, cell {number}, shows {found[0].strip()!r}: {fault}."
                )
