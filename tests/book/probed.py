"""Change a chapter's visible values, and check that its words follow its numbers.

    python tests/book/probed.py notebooks/henan.ipynb           # check
    python tests/book/probed.py notebooks/henan.ipynb --show    # also print what then differs

Unlike an invited change, a probe may alter the paper's own values, and so its verdicts. The probes
of a chapter stand in ``probes/NAME.toml``::

    [[probe]]
    old = "alpha=0.0073"      # it stands once, in a cell of the main path
    new = "alpha=0.004"
    says = ["..."]            # patterns that the page must then show, and does not show today
    never = ["..."]           # patterns that it shows today, and that would then be false
"""

import os
import re
import sys
import tempfile
import tomllib
from pathlib import Path

import nbformat
from invited import Session, appendix_start, try_change


def page(cells, shown):
    """Return the prose and the outputs as one line of text."""
    parts = (
        cell.source if cell.cell_type == "markdown" else shown.get(str(number), "")
        for number, cell in enumerate(cells)
    )
    return " ".join(" ".join(parts).split())


def faults_of(cells, probes, show):
    session, tried = Session(), []
    for probe in probes:
        if sum(c.source.count(probe["old"]) for c in cells if c.cell_type == "code") != 1:
            return [f"The main path must hold {probe['old']!r} exactly once."]
    for number, cell in enumerate(cells):
        for probe in probes:
            if cell.cell_type == "code" and probe["old"] in cell.source:
                change = (number, len(cells), probe["old"], probe["new"])
                tried.append((probe, try_change(session, cells, *change)))
        if not session.run(number, cell):
            return session.faults
    faults, today = session.faults, page(cells, session.shown)
    for probe, outcome in tried:
        title, then = f"{probe['old']!r} -> {probe['new']!r}", session.shown | outcome["shown"]
        faults += [f"{title}: {fault}" for fault in outcome["faults"]]
        for key, wanted in (("says", (False, True)), ("never", (True, False))):
            for pattern in probe.get(key, ()):
                found = tuple(bool(re.search(pattern, t)) for t in (today, page(cells, then)))
                if found != wanted:
                    faults.append(f"{title}: {key} {pattern!r}. Shown today, and then: {found}.")
        if show:
            print(f"\n===== {title} ({outcome['seconds']:.1f} s of CPU)")
            for number, text in outcome["shown"].items():
                if text != session.shown[number]:
                    print(f"--- cell {number}\n{text}")
    return faults


def main(path, *flags):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        os.environ[name] = "1"  # a fork copies only one thread, and no pool of workers
    path = Path(path).resolve()
    listed = Path(__file__).with_name("probes") / f"{path.stem}.toml"
    probes = tomllib.loads(listed.read_text(encoding="utf-8"))["probe"]
    cells = nbformat.read(path, 4).cells
    os.chdir(path.parent)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["IPYTHONDIR"] = folder
        faults = faults_of(cells[: appendix_start(cells)], probes, "--show" in flags)
    for fault in faults:
        print(f"FAULT: {fault}", file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
