"""Run notebooks side by side, and keep each result until something that it used has changed.

A result depends on the notebook's code, on the toolkit, on the installed packages, and on every
file that the kernel opened. A notebook always runs if it writes into the book, uses the network, or
starts a program, since nobody can tell what that program read.
"""

import base64
import hashlib
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from importlib.util import source_from_cache
from multiprocessing.pool import ThreadPool
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from epibook._base._errors import EpibookError
from epibook._base._execute import execute
from epibook._base._in_kernel import LOG_VARIABLE, SITE_VARIABLE
from epibook._base._language import current
from epibook._base._parallel import cores
from epibook._site._publish import FOLDER_SETTING

_PACKAGE = Path(__file__).resolve().parents[1]
_MOST_KERNELS = 4  # each takes about 500 MB
_COMPILED = (".nbi", ".nbc")
_PROSE = (".md", ".ipynb", ".bib")


@dataclass
class NotebookRun:
    """A page's notebook, and then the files that it published and touched."""

    path: Path
    name: str
    notebook: NotebookNode
    published: dict[str, bytes] = field(default_factory=dict)
    reads: set[Path] = field(default_factory=set)
    writes: set[Path] = field(default_factory=set)
    error: EpibookError | None = None

    @property
    def code(self) -> list[NotebookNode]:
        return [cell for cell in self.notebook.cells if cell.cell_type == "code"]


def cache_folder(book: Path) -> Path:
    """Return the folder of kept results."""
    return book / "_build" / "cache"


def run_all(book: Path, runs: list[NotebookRun]) -> None:
    """Give each notebook its outputs, from the cache or by running it."""
    cache = _Cache(book)
    waiting = [run for run in runs if not cache.restore(run)]
    if kept := len(runs) - len(waiting):
        print(f"Unchanged, and not run again: {kept} of {len(runs)} notebooks", file=sys.stderr)
    kernels = max(min(cores(None), _MOST_KERNELS, len(waiting)), 1)
    share = cores(None) // kernels  # more workers than cores would only slow each other
    with ThreadPool(kernels) as pool:  # its threads die with an interrupt
        for run in pool.imap(partial(cache.run, share=share), waiting):
            if run.error and not any(other.writes for other in runs):
                raise run.error
    # A notebook that reads what an earlier one writes has to run after that one.
    written: set[Path] = set()
    for run in runs:
        if not written.isdisjoint(run.reads):
            cache.run(run, share=cores(None))
        if run.error:
            raise run.error
        written |= run.writes


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()


def _files_in(folder: Path) -> list[Path]:
    """Return the files below a folder, less hidden ones, caches and builds."""
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if _is_listed(name)]
        found += [Path(parent, name) for name in names if _is_listed(name)]
    return sorted(found)


def _is_listed(name: str) -> bool:
    return not name.startswith(".") and name not in ("__pycache__", "_build", "_book")


def _content(path: Path) -> str:
    """Return a digest of a file, or of the names in a folder. It is empty if there is neither."""
    try:
        if path.is_dir():
            return _digest(sorted(p.name for p in path.iterdir() if _is_listed(p.name)))
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


class _Cache:
    def __init__(self, book: Path) -> None:
        self.book = book.resolve()
        versions = sorted(f"{d.name} {d.version}" for d in metadata.distributions())
        self.tools = _digest([sys.version, versions, *map(_content, _files_in(_PACKAGE))])

    def _file(self, run: NotebookRun) -> Path:
        return cache_folder(self.book) / f"{_digest([run.name])[:24]}.json"

    def _data(self, run: NotebookRun) -> list[Path]:
        """Return the files that the notebook is likely to use, whether or not it was seen to."""
        folders = {self.book / "data"} | {run.path.parent.resolve()} - {self.book}
        found = {*self.book.glob("[!._]*"), *(p for folder in folders for p in _files_in(folder))}
        return sorted(path for path in found if path.is_file() and path.suffix not in _PROSE)

    def _key(self, run: NotebookRun) -> str:
        code = [(cell.source, sorted(cell.metadata.get("tags", ()))) for cell in run.code]
        return _digest([self.tools, str(self.book), code, self._data(run)])

    def restore(self, run: NotebookRun) -> bool:
        """Fill in the kept result, if there is one and it is still right."""
        try:
            kept = json.loads(self._file(run).read_bytes())
            used: Mapping[str, str] = kept["used"]
            if kept["key"] != self._key(run) or any(_content(Path(p)) != used[p] for p in used):
                return False
            run.published = {name: base64.b64decode(b) for name, b in kept["published"].items()}
            for cell, result in zip(run.code, kept["cells"], strict=True):
                cell.update(nbformat.from_dict(result))
            run.notebook.metadata.update(nbformat.from_dict(kept["metadata"]))
        except (OSError, ValueError, KeyError, TypeError):  # missing or damaged
            return False
        run.reads = set(map(Path, used))
        return True

    def run(self, run: NotebookRun, *, share: int) -> NotebookRun:
        """Run the notebook on `share` cores, and keep the result if all that it used is known."""
        key, began, run.error = self._key(run), time.time(), None
        with tempfile.TemporaryDirectory() as scratch:
            log, published = Path(scratch, "log"), Path(scratch, "published")
            published.mkdir()
            log.touch()
            env = {FOLDER_SETTING: str(published), LOG_VARIABLE: str(log), SITE_VARIABLE: "1"}
            env["LOKY_MAX_CPU_COUNT"] = str(share)  # joblib's setting, which `cores` follows
            try:
                name = run.name if current() == "en" else f"{current()}/{run.name}"
                execute(run.notebook, run.path.parent, name=name, env=env)
            except EpibookError as error:
                run.error = error
            run.published = {path.name: path.read_bytes() for path in published.iterdir()}
            accesses = [json.loads(line) for line in log.read_text().splitlines()]
        kinds = {kind for kind, _ in accesses}
        self._note(run, accesses)
        # A library in C, or a worker process, opens files unseen.
        text = "\n".join(cell.source for cell in run.code)
        run.reads |= {path for path in self._data(run) if "worker" in kinds or path.name in text}
        used = {str(path): _content(path) for path in run.reads}
        changed = any(path.is_file() and path.stat().st_mtime >= began for path in run.reads)
        with suppress(OSError):
            self._file(run).unlink(missing_ok=True)
            if accesses and not (
                run.error or run.writes or changed or kinds & {"network", "spawn"}
            ):
                self._keep(run, key, used)
        return run

    def _note(self, run: NotebookRun, accesses: list[list[str]]) -> None:
        """Record the files that were read and written, less those of Python and its caches."""
        touched: dict[str, set[Path]] = defaultdict(set)
        for kind, name in accesses:
            path = Path(os.path.normpath(name))
            if path.suffix == ".pyc":
                with suppress(ValueError):
                    path = Path(source_from_cache(path)) if kind == "read" else path
            if name and self._is_the_users(path):
                touched[kind].add(path)
        run.writes = {p for p in touched["write"] if p.is_relative_to(self.book) and p.exists()}
        run.reads = (touched["read"] | touched["list"]) - (touched["write"] - run.writes)

    def _is_the_users(self, path: Path) -> bool:
        """Is this neither a part of Python or of the system, nor a cache of code or fonts?"""
        cached = (
            path.name.startswith(("epibook_model_", "fontlist", "NotoSansCJK"))
            or path.suffix in _COMPILED
        )
        if cached or "__pycache__" in path.parts or path.is_relative_to(_PACKAGE):
            return False
        # The book may lie inside one of these, and one of these inside the book.
        system = map(Path, (sys.prefix, sys.base_prefix, "/proc", "/sys", "/dev"))
        inside = [folder for folder in (self.book, *system) if path.is_relative_to(folder)]
        return max(inside, default=self.book) == self.book

    def _keep(self, run: NotebookRun, key: str, used: Mapping[str, str]) -> None:
        kept = {
            "key": key,
            "used": used,
            "published": {name: base64.b64encode(b).decode() for name, b in run.published.items()},
            "cells": [
                {"outputs": c.outputs, "execution_count": c.execution_count} for c in run.code
            ],
            "metadata": {n: run.notebook.metadata[n] for n in ("kernelspec", "language_info")},
        }
        self._file(run).parent.mkdir(parents=True, exist_ok=True)
        self._file(run).write_text(json.dumps(kept), encoding="utf-8")
