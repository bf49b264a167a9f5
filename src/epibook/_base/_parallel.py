"""Long work: split into fixed pieces, spread over cores, with a progress bar."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO, TypeVar

import numpy as np
import psutil
from tqdm import tqdm

from epibook._base._errors import EpibookError, whole_number
from epibook._base._in_kernel import shared
from epibook._base._types import Array

Piece = TypeVar("Piece")
Result = TypeVar("Result")
_QUIET_SECONDS = 1


def _watched() -> TextIO | None:
    """Return where a person would see progress. A script's run must store the same outputs."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel: Any = getattr(shell, "kernel", None)
    if hasattr(kernel, "get_parent"):  # a bar on standard error would leave a red strip behind
        return sys.stdout if kernel.get_parent().get("content", {}).get("allow_stdin") else None
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None


def progress(label: str, total: int | None) -> Any:
    """Return a progress bar that appears once the work has taken a second."""
    to = _watched()
    return tqdm(desc=label, total=total, delay=_QUIET_SECONDS, leave=False, file=to, disable=not to)


def slices(count: int, size: int) -> list[slice]:
    """Cut `count` items into pieces of `size`. The cut never depends on the number of cores."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def room_for(*shape: int, copies: int = 1) -> Array:
    """Return an empty array, or refuse if that many `copies` of it would not fit in memory."""
    needed = 8.0 * copies * np.prod(shape, dtype=float)
    if needed > 1e8:
        free = psutil.virtual_memory().available
        with suppress(OSError, ValueError):  # a container may have less than its machine
            free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
        if needed > 0.9 * free:
            raise EpibookError(
                f"This needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
                "Ask for fewer runs, particles, times or columns."
            )
    return np.empty(shape)


def cores(jobs: int | None) -> int:
    """Return how many cores to use: `jobs`, or all that this process may use."""
    import joblib  # which a small fit never needs

    return joblib.cpu_count() if jobs in (None, -1) else whole_number("jobs", jobs)


def spread(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    *,
    label: str,
    jobs: int | None,
    prefer: str = "threads",
) -> Iterator[Result]:
    """Yield ``work(piece)`` in order, through joblib.

    Threads are the default, for the compiled solver releases the GIL; work that is mostly Python
    should prefer "processes". Inside `joblib.parallel_config`, its back end and its number of
    jobs are used.
    """
    if len(pieces) == 1:
        yield shared(work)(pieces[0])
        return
    import joblib

    if jobs is None:
        jobs = joblib.parallel.get_active_backend()[1]
    backend = joblib.parallel.get_active_backend(prefer=prefer)[0]
    run = joblib.Parallel(
        n_jobs=jobs or -1,
        prefer=prefer,
        return_as="generator" if backend.supports_return_generator else "list",
    )
    with progress(label, len(pieces)) as bar:
        for result in run(joblib.delayed(shared(work))(piece) for piece in pieces):
            bar.update()
            yield result


def in_threads(
    work: Callable[[Piece], object], pieces: Sequence[Piece], *, label: str, jobs: int | None
) -> None:
    """Run work that fills a shared array. An interrupt takes effect after the current pieces."""
    if len(pieces) == 1:
        work(pieces[0])
        return
    pool = ThreadPoolExecutor(cores(jobs))
    try:
        with progress(label, len(pieces)) as bar:
            for _ in pool.map(work, pieces):
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)
