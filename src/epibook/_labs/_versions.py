"""The notebooks that one master yields: for practice, or filled in with a student's own values."""

import ast
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Any

import nbformat
from nbformat import NotebookNode

from epibook._base._errors import EpibookError
from epibook._base._portable import on_the_web, rewrite_links, setup_cell
from epibook._labs._checks import run
from epibook._labs._lab import FORMAT

ANSWER_TAG = "otter_answer_cell"
CHECK = re.compile(r"""\.check\(\s*["']([^"']+)["']""")
OPENS = re.compile(r"""\bLab\(\s*["']([^"']+)["']([^)]*)\)""")
TASK = re.compile(r"""# BEGIN QUESTION(?s:.*?)^name:\s*["']?([^\s"']+)""", re.MULTILINE)
_BLANK = re.compile(r"\{\{(\w+)(?::([^{}]*))?\}\}")


def tags(cell: NotebookNode) -> list[str]:
    """Return a cell's tags."""
    return list(cell.metadata.get("tags", ()))


def as_file(notebook: NotebookNode) -> str:
    """Return the text of a notebook's file."""
    return str(nbformat.writes(notebook)) + "\n"


@dataclass(frozen=True)
class Versions:
    """A master, and Otter's two notebooks from it. Only the solution holds any hidden checks."""

    name: str
    master: NotebookNode
    fingerprint: str
    otter_student: NotebookNode
    otter_solution: NotebookNode
    address: str = ""
    migration: str = ""
    """Code to run before the solution and each hand-in, for a master from an earlier key."""

    @cached_property
    def student(self) -> NotebookNode:
        """The practice lab."""
        return self._finish(self.otter_student)

    @cached_property
    def solution(self) -> NotebookNode:
        """The practice lab, filled in."""
        return self._finish(self.otter_solution)

    @property
    def tests(self) -> dict[str, str]:
        """The source of each task's checks, in the lab's order."""
        tests = self.otter_solution.metadata.get("otter", {}).get("tests") or {}
        asked = [task for cell in self.otter_solution.cells for task in CHECK.findall(cell.source)]
        named = (cell.source for cell in self.master.cells if cell.cell_type == "raw")
        order = TASK.findall("\n".join(named))
        return {task: tests[task] for task in (*order, *asked, *tests) if task in tests}

    @cached_property
    def possible(self) -> dict[str, float]:
        """The marks that each task is worth."""
        return {task: run(source, {}).possible for task, source in self.tests.items()}

    def tagged(self, tag: str) -> str:
        """Return the code of the master's cells that have a tag."""
        return "\n".join(cell.source for cell in self.master.cells if tag in tags(cell))

    def variant(self, student: str, values: str, checks: dict[str, Any]) -> NotebookNode:
        """Return a student's own lab. `values` is the code that replaces the cell `variant`."""
        notebook = self._finish(self.otter_student, student, values)
        notebook.metadata.otter.tests = {}
        notebook.metadata.update(epibook_student=student, epibook_checks=checks)
        return notebook

    def variant_solution(self, student: str, values: str) -> NotebookNode:
        """Return a student's own lab, filled in."""
        return self._finish(self.otter_solution, student, values)

    def _finish(self, notebook: NotebookNode, student: str = "", values: str = "") -> NotebookNode:
        """Return a copy with its checks, and without outputs or whatever varies between runs."""
        values = values or self.tagged("variant")
        known = _literals(values)
        origin = f'master="{self.fingerprint}"'
        if student:
            origin += f", student={json.dumps(student, ensure_ascii=False)}"
        cells = [setup_cell(self.address)]
        for old in notebook.cells:
            if {"setup", "only-practice" if student else "only-variant"} & set(tags(old)):
                continue
            cell = nbformat.from_dict({**old, "id": f"cell-{len(cells)}"})
            cell.metadata = {k: old.metadata[k] for k in ("tags", "jupyter") if k in old.metadata}
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
                cell.source = OPENS.sub(lambda m: f'Lab("{m[1]}", {origin})', cell.source)
                if "variant" in tags(cell):
                    cell.source = values
                    if len(values) > 1000:
                        cell.metadata["jupyter"] = {"source_hidden": True}
                elif ANSWER_TAG in tags(cell) or CHECK.search(cell.source):
                    cell.metadata["tags"] = [*tags(cell), "remove-output"]  # on the site
            elif values:
                cell.source = _BLANK.sub(lambda m: self._filled(m, known), cell.source)
            if student and cell.cell_type == "markdown":  # a variant is sent out by itself
                rule = partial(on_the_web, folder="notebooks/labs", address=self.address)
                cell.source = rewrite_links(cell.source, rule)
            cells.append(cell)
        tests = dict(notebook.metadata.otter.tests)
        metadata = {
            "epibook_lab": FORMAT,
            "epibook_master": self.fingerprint,
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
            "language_info": {"name": "python"},
            "otter": {"assignment_name": self.name, "OK_FORMAT": False, "tests": tests},
        }
        return nbformat.v4.new_notebook(cells=cells, metadata=nbformat.from_dict(metadata))

    def _filled(self, blank: re.Match[str], known: dict[str, Any]) -> str:
        try:
            if blank[2] == "day":
                day = date.fromisoformat(known[blank[1]])
                return f"{day.day} {day:%B}"
            return format(known[blank[1]], blank[2] or "")
        except (KeyError, ValueError, TypeError):
            raise EpibookError(
                f"In {self.name}.ipynb, {blank[0]} cannot be filled in. Set {blank[1]} to a plain "
                "number or text in the cell tagged 'variant', and in the result of `draw`."
            ) from None


def _literals(code: str) -> dict[str, Any]:
    found = {}
    for line in ast.parse(code).body:
        if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name):
            with suppress(ValueError):
                found[line.targets[0].id] = ast.literal_eval(line.value)
    return found
