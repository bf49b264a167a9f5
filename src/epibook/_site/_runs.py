"""Run notebooks side by side, and keep each result for as long as it must be the same.

A result is kept only if the notebook is closed: its code can reach nothing but the toolkit, the
numerical libraries and the book's tables. The key is that code, with a digest of the toolkit, of
the installed versions and of the book's files. Any other notebook runs in every build.
"""

import ast
import re
import sys
import tempfile
from dataclasses import dataclass, field
from importlib import metadata
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import joblib
from nbformat import NotebookNode

from epibook._base._execute import execute
from epibook._base._in_kernel import SITE_VARIABLE
from epibook._base._language import current
from epibook._base._parallel import cores
from epibook._site._copy import book_files
from epibook._site._publish import FOLDER_SETTING

_PACKAGE = Path(__file__).resolve().parents[1]
_MOST_KERNELS = 4  # each takes about 500 MB
_CACHE_BYTES = "200M"
_PROSE = (".md", ".ipynb", ".bib", ".po", ".toml")  # outside `data`, the toolkit reads none of them
_PUBLISH = "epibook.publish"  # it is given a file's name, but that file is kept with the result
_CLOSED_MODULES = re.compile(
    r"(epibook|numpy|pandas|scipy|sympy|matplotlib|ipywidgets|math|itertools|functools|collections"
    r"|dataclasses|fractions|statistics|string|textwrap|typing|warnings|re)\b(?!\.(io|datasets))"
)
# How those modules, or Python itself, reach a file or the clock.
_OPENINGS = re.compile(
    r"open|exec|eval|__import__|get_ipython|now|today|(im)?read(_\w+)?|load\w+|\w*from(txt|file)"
    r"|fromregex|memmap|ExcelFile|HDFStore|save\w*|to(file|_excel|_pickle|_parquet)|write\w*"
)


@dataclass
class NotebookRun:
    """A page's notebook, and then the files that it published."""

    path: Path
    name: str
    notebook: NotebookNode
    published: dict[str, bytes] = field(default_factory=dict)

    @property
    def code(self) -> list[NotebookNode]:
        return [cell for cell in self.notebook.cells if cell.cell_type == "code"]


def cache_folder(book: Path) -> Path:
    """Return the folder of kept results."""
    return book / "_build" / "cache"


def run_all(book: Path, runs: list[NotebookRun]) -> None:
    """Give each notebook its outputs, from the cache or by running it."""
    memory = joblib.Memory(cache_folder(book), verbose=0)
    kept, digest = memory.cache(_results, ignore=["run", "share"]), _digest(book)
    kernels = min(cores(None), _MOST_KERNELS)

    def work(lane: list[NotebookRun]) -> None:
        for run in lane:
            code = [(cell.source, sorted(cell.metadata.get("tags", ()))) for cell in run.code]
            key, share = repr([digest, run.name, code]), cores(None) // kernels
            cells, about, run.published = (kept if _is_closed(run) else _results)(key, run, share)
            run.notebook.metadata.update(about)
            for cell, result in zip(run.code, cells, strict=True):
                cell.update(result)

    # One open notebook may read what an earlier one writes, so those take turns.
    lanes = [[r for r in runs if not _is_closed(r)], *([r] for r in runs if _is_closed(r))]
    with ThreadPool(kernels) as pool:  # its threads die with an interrupt
        list(pool.imap(work, lanes))
    memory.reduce_size(_CACHE_BYTES)
    if _digest(book) != digest:  # some results may rest on the new files, under the old key
        memory.clear(warn=False)


def _results(key: str, run: NotebookRun, share: int) -> tuple[Any, ...]:
    """Run a notebook on `share` cores. Return its cells' outputs, its metadata and its files."""
    with tempfile.TemporaryDirectory() as folder:
        env = {FOLDER_SETTING: folder, SITE_VARIABLE: "1", "LOKY_MAX_CPU_COUNT": str(share)}
        name = run.name if current() == "en" else f"{current()}/{run.name}"
        execute(run.notebook, run.path.parent, name=name, env=env)
        published = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    cells = [{"outputs": c.outputs, "execution_count": c.execution_count} for c in run.code]
    return cells, {n: run.notebook.metadata[n] for n in ("kernelspec", "language_info")}, published


def _digest(book: Path) -> str:
    """Return a digest of all that a closed notebook can reach."""
    paths = [book / p for p in book_files(book) if "data" in p.parts or p.suffix not in _PROSE]
    paths = [path for path in paths if path.parent != book]
    paths += sorted(
        p for p in _PACKAGE.rglob("*.*") if "__pycache__" not in p.parts and p.is_file()
    )
    versions = sorted(f"{each.name} {each.version}" for each in metadata.distributions())
    return joblib.hash([sys.version, versions, [(str(p), p.read_bytes()) for p in paths]])


def _is_closed(run: NotebookRun) -> bool:
    cells = (cell for cell in run.code if "setup" not in cell.metadata.get("tags", ()))
    try:
        nodes = [node for cell in cells for node in ast.walk(ast.parse(cell.source))]
    except SyntaxError:  # it uses IPython's own commands
        return False
    calls = (n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == _PUBLISH)
    labels = [name for call in calls for name in call.args[:1] if isinstance(name, ast.Constant)]
    return not any(_opens(node) for node in nodes if node not in labels)


def _opens(node: ast.AST) -> bool:
    """Could this piece of code reach something that the digest does not cover?"""
    match node:
        case ast.Import(names):
            return not all(_CLOSED_MODULES.match(each.name) for each in names)
        case ast.ImportFrom(module, names):
            return any(
                not _CLOSED_MODULES.match(f"{module}.{each.name}")
                or _OPENINGS.fullmatch(each.name)
                or (each.name == "load" and module != "epibook")
                for each in names
            )
        case ast.Attribute(owner, name):
            foreign = name == "load" and ast.unparse(owner) != "epibook"
            return foreign or bool(_OPENINGS.fullmatch(name))
        case ast.Call(ast.Name(name)):
            return bool(_OPENINGS.fullmatch(name))
        case ast.Constant(str(text)):  # a file's name, or a date that moves
            return bool(re.fullmatch(r"now|today|.*\.(toml|csv|txt|mplstyle)", text))
    return False
