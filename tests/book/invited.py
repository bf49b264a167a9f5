"""Run a notebook with each change that it invites, and show what a student would then read.

    python tests/book/invited.py notebooks/henan.ipynb
    python tests/book/invited.py notebooks/hindsight.ipynb _build/html/backtest.csv

A cell tagged `play` lists its changes in its metadata, as pairs of old and new text:
``"epibook": {"invites": [["delay = 9.64", "delay = 5"]]}``. The notebook runs once. At each such
cell the process forks for each change, and the copy runs on to the end of the main path (or of the
notebook, if the cell is in the appendix). Only outputs that differ from the book's own are printed.
The exit status is 1 if a change gives an error, alters a claim, or puts "nan" in a sentence.
"""

import contextlib
import copy
import io
import itertools
import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat

NOT_A_NUMBER = re.compile(r"\b(nan|NaN|NaT|inf)\b")


def is_play(cell):
    return cell.cell_type == "code" and "play" in cell.metadata.get("tags", ())


def invites(cell):
    return cell.metadata.get("epibook", {}).get("invites", []) if is_play(cell) else []


def appendix_start(cells):
    """Return the number of the cell that opens the appendix, or the number of cells."""
    for number, cell in enumerate(cells):
        if "appendix" in cell.metadata.get("tags", ()):
            return number
    return len(cells)


def listing_faults(cells):
    """Return what is wrong with the lists of changes, without running anything."""
    faults = []
    for number, cell in enumerate(cells):
        if is_play(cell) != bool(cell.metadata.get("epibook", {}).get("invites")):
            faults.append(f"Cell {number} needs both the tag 'play' and a list of invites.")
        for old, new in invites(cell):
            if cell.source.count(old) != 1 or old == new:
                faults.append(f"Cell {number} must hold {old!r} exactly once, and change it.")
    return faults


class Session:
    """An IPython shell that keeps the text of each cell's outputs, and draws no figure."""

    def __init__(self):
        from IPython.core.interactiveshell import InteractiveShell
        from matplotlib.figure import Figure
        from PIL import Image
        from traitlets.config import Config

        self.shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
        self.shell.display_pub.publish = self._publish
        self.shell.displayhook.write_output_prompt = lambda: None
        self.shell.displayhook.write_format_data = self._publish
        self.shell.showtraceback = self.shell.showsyntaxerror = lambda *_, **__: None
        Figure.savefig = lambda _, to, **__: Image.new("RGB", (1, 1)).save(to, "png")
        self.shown, self.faults = {}, []

    def _publish(self, data, metadata=None, *_, update=False, **__):
        if update:
            return
        text = data.get("text/plain", "")
        if "image/png" in data:
            text = f"[Figure] {text} [Alt] {(metadata or {}).get('image/png', {}).get('alt')}"
        if {"image/png", "text/markdown"} & data.keys() and NOT_A_NUMBER.search(text):
            self.faults.append(f"A sentence holds something that is not a number: {text}")
        print(text)

    def run(self, number, cell):
        """Run a cell, and say whether it ran without an error."""
        if cell.cell_type != "code":
            return True
        text = io.StringIO()
        with contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
            result = self.shell.run_cell(cell.source)
        self.shown[str(number)] = text.getvalue().strip()
        if result.success or "raises-exception" in cell.metadata.get("tags", ()):
            return True
        error = result.error_before_exec or result.error_in_exec
        self.faults.append(f"Cell {number} raises {type(error).__name__}: {error}")
        return False

    def claims(self):
        """Return the row of every claim, as it stands."""
        from epibook import Claims

        ledgers = [value for value in self.shell.user_ns.values() if isinstance(value, Claims)]
        return json.loads(json.dumps({k: v for one in ledgers for k, v in one._rows.items()}))


def try_change(session, cells, start, end, old, new):
    """Run cells[start:end] with one change, in a copy of this process, and return the outcome."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            began, changed = time.process_time(), copy.deepcopy(cells[start])
            changed.source = changed.source.replace(old, new)
            session.shown, session.faults = {}, []
            run = [changed, *cells[start + 1 : end]]
            finished = all(session.run(number, cell) for number, cell in enumerate(run, start))
            outcome = {
                "shown": session.shown,
                "faults": session.faults,
                "claims": session.claims() if finished else {},
                "seconds": time.process_time() - began,
            }
            with os.fdopen(writer, "w") as pipe:
                json.dump(outcome, pipe)
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        text = pipe.read()
    os.waitpid(child, 0)
    died = {"shown": {}, "faults": ["Python stopped."], "claims": {}, "seconds": 0}
    return json.loads(text) if text else died


def run_changes(cells):
    """Print what each invited change does, and return the faults."""
    main_end = appendix_start(cells)
    last = len(cells) if any(map(is_play, cells[main_end:])) else main_end
    session, tried, claims_at = Session(), [], {}
    for number, cell in enumerate(cells[:last]):
        end = main_end if number < main_end else last
        for old, new in invites(cell):
            title = f"Cell {number}, {old!r} -> {new!r}"
            tried.append((title, end, try_change(session, cells, number, end, old, new)))
        if not session.run(number, cell):
            return session.faults
        if number + 1 == end:
            claims_at[end] = session.claims()
    faults = session.faults
    for title, end, outcome in tried:
        print(f"\n===== {title} ({outcome['seconds']:.1f} s of CPU)")
        differing = {n: text for n, text in outcome["shown"].items() if text != session.shown[n]}
        print("\n".join(f"--- cell {n}\n{text}" for n, text in differing.items()) or "No change.")
        moved = [id for id, row in outcome["claims"].items() if row != claims_at[end].get(id)]
        faults += [f"{title}: {fault}" for fault in outcome["faults"]]
        faults += [f"{title}: it alters the claim {id}." for id in moved]
    seconds = sum(outcome["seconds"] for *_, outcome in tried)
    print(f"\n{len(tried)} changes took {seconds:.0f} s of CPU.")
    return faults


def reuse_back_test(table):
    """Make the first call of `backtest` take its forecasts from a site's backtest.csv."""
    import pandas as pd

    import epibook

    real, values = epibook.backtest, pd.read_csv(table).groupby("model")["value"]
    calls = itertools.count()

    def backtest(forecasters, *arguments, **options):
        if next(calls):
            return real(forecasters, *arguments, **options)
        frame = real({}, *arguments, **options)
        shape = frame._quantiles["baseline"].shape
        stored = {name: values.get_group(name).to_numpy().reshape(shape) for name in forecasters}
        return type(frame)(frame._quantiles | stored, frame._targets, frame.failures)

    epibook.backtest = backtest


def main(path, table=None):
    # A fork copies only one thread, and no pool of workers.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        os.environ[name] = "1"
    from dependence import checks_that_depend_on_play

    from epibook._site._publish import FOLDER_SETTING

    cells = nbformat.read(path, 4).cells
    if table:
        reuse_back_test(table)
    os.chdir(path.parent)
    with tempfile.TemporaryDirectory() as folder:
        os.environ[FOLDER_SETTING] = os.environ["IPYTHONDIR"] = folder
        faults = listing_faults(cells) or run_changes(cells)
    for fault in (faults := faults + checks_that_depend_on_play(cells)):
        print(f"FAULT: {fault}", file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not hasattr(os, "fork"):
        sys.exit(f"{__doc__}\nIt needs a system that can fork, such as Linux or macOS.")
    sys.exit(main(*(Path(name).resolve() for name in sys.argv[1:])))
