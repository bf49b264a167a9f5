"""What a kernel does before the first cell, when the builder runs it."""

import gc
import json
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from epibook._base._language import tr

LOG_VARIABLE = "EPIBOOK_ACCESS_LOG"
# Set while the site is built. A figure then adds its layouts for the site, as this type of output.
SITE_VARIABLE, FIGURE_MIME = "EPIBOOK_SITE_FIGURES", "application/vnd.epibook.figure+json"
GC_THRESHOLD = 50_000  # with the usual 700, a twentieth of a run goes to looking for garbage
# A build stops at a warning. These are advice on a result, and a page shows them instead.
_ADVICE = {
    "streaks",
    "poor-fit",
    "poor-ending",
    "implausible",
    "assumed-infections",
    "assumed-movement",
    "assumed-population",
    "changing-equilibrium",
    "several-optima",
    "narrow-peak",
    "coarse-steps",
    "incomplete-end",
    "rounded-start",
    "seasonal-r0",
    "peak-not-reached",
    "not-counts",
    "long-interval",
    "low-total",
    "series-as-runs",
}
_LIBRARIES = {"joblib", "matplotlib", "numba", "llvmlite", "numpy", "ctypes", "platform"}
_EVENTS = {
    "open": "read",
    "sqlite3.connect": "read",
    "os.listdir": "list",
    "os.scandir": "list",
    "os.fork": "spawn",
    "os.forkpty": "spawn",
    "os.system": "spawn",
    "os.posix_spawn": "spawn",
    "subprocess.Popen": "spawn",
    "http.client.connect": "network",
}


def start() -> None:
    """Print advice as ordinary output, and log what the notebook touches if that was asked for."""
    gc.set_threshold(GC_THRESHOLD)
    print_warnings(lambda warning: getattr(warning, "code", None) in _ADVICE)
    if name := os.environ.pop(LOG_VARIABLE, None):
        _log_accesses(os.open(name, os.O_WRONLY | os.O_APPEND | os.O_CREAT))


def _inside_library() -> bool:
    """Is a process being started by a library for its own ends, and not by the notebook?"""
    names = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(str(name).partition(".")[0] in _LIBRARIES for name in names)


def _log_accesses(log: int) -> None:
    seen = set()

    def hear(event: str, details: tuple[Any, ...]) -> None:
        if event == "import" and details[0].endswith(("popen_loky_posix", "popen_loky_win32")):
            event = "os.fork"  # joblib starts its workers in a way that raises no event
        if event not in _EVENTS:
            return
        kind, path = _EVENTS[event], ""
        if kind == "spawn" and _inside_library():
            kind = "worker"
        if kind in ("read", "list"):
            if not isinstance(details[0], str | bytes | os.PathLike):
                return
            path = str(Path(os.fsdecode(details[0])).absolute())
            if event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR):
                kind = "write"
        if (kind, path) not in seen:
            seen.add((kind, path))
            os.write(log, f"{json.dumps([kind, path])}\n".encode())

    sys.addaudithook(hear)


def print_warnings(chosen: Callable[[Warning | str], bool]) -> None:
    """From now on, print the chosen warnings as plain notes, and leave the rest as they were."""
    usual = getattr(warnings.showwarning, "usual", warnings.showwarning)

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if chosen(message):
            print(tr("Warning: {message}", message=message))
        else:
            usual(message, *details, **more)

    show.usual = usual  # type: ignore[attr-defined]
    warnings.showwarning = show
