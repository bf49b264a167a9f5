"""What the site adds to a chapter: its reading time, its figures, and its folds."""

import ast
import re
from html import escape
from typing import Any

from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx

from epibook._base._in_kernel import SITE_MIME
from epibook._base._language import is_wide, tr

_WORDS_A_MINUTE = 150  # for technical text, with code counted as words
_WIDE_A_WORD = 1.7  # Chinese characters
_APPENDIX_CLASS = "epibook-appendices"
_SHORTEST = 5  # minutes; a shorter page states none


def opens_appendix(cell: NotebookNode) -> bool:
    """Is this the cell, tagged ``appendix``, that holds the heading of a page's appendix?"""
    return "appendix" in cell.metadata.get("tags", ())


def _main_path(notebook: NotebookNode) -> tuple[str, bool]:
    """Return what is shown before the appendix, and whether there is one."""
    parts: list[str] = []
    for cell in notebook.cells:
        tags = set(cell.metadata.get("tags", ()))
        if tags & {"hide-cell", "remove-cell"}:
            continue
        if opens_appendix(cell):
            return "\n".join(parts), True
        if not tags & {"hide-input", "remove-input"}:
            parts.append(cell.source)
        parts += [out.get("data", {}).get("text/markdown", "") for out in cell.get("outputs", ())]
    return "\n".join(parts), False


def add_reading_time(notebook: NotebookNode) -> None:
    """State the reading time below the title. A lab takes as long as its tasks do."""
    text, appendix = _main_path(notebook)
    spaced = "".join(" " if is_wide(letter) else letter for letter in text)
    words = len(spaced.split()) + sum(map(is_wide, text)) / _WIDE_A_WORD
    minutes = 5 * round(words / _WORDS_A_MINUTE / 5)
    if minutes < _SHORTEST or "epibook_lab" in notebook.metadata:
        return
    time = tr("About {minutes} minutes to read", minutes=minutes)
    time = tr("{time}, without the appendix", time=time) if appendix else time
    line = f'<p class="epibook-byline">{time}</p>'
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and (title := re.search(r"(?m)^# .*$", cell.source)):
            cell.source = f"{cell.source[: title.end()]}\n\n{line}\n{cell.source[title.end() :]}"
            return


def figure_html(title: str, wide: str, narrow: str = "") -> str:
    """Return a figure's title and its layouts. The style sheet shows the one that fits."""
    title = re.sub(r"\$(.+?)\$", r'<span class="math">\\(\1\\)</span>', escape(title))
    phone = f'<div class="epibook-narrow">{narrow}</div>' if narrow else ""
    return (
        f'<figure class="epibook-figure"><figcaption>{title}</figcaption>'
        f'<div class="epibook-wide">{wide}</div>{phone}</figure>'
    )


def image_html(output: NotebookNode) -> str:
    """Return a picture that `plots.figure` did not draw, with its alt text and its size."""
    given = {"alt": output.data.get("text/plain", "")} | output.metadata.get("image/png", {})
    shown = (f'{key}="{escape(str(given[key]))}"' for key in ("alt", "width") if key in given)
    return f'<img src="data:image/png;base64,{output.data["image/png"]}" {" ".join(shown)}>'


def site_content(output: NotebookNode) -> dict[str, Any]:
    """Return the kind and the plain data that the toolkit put in an output for the site."""
    return dict(output.get("data", {}).get(SITE_MIME, {"kind": ""}))


def _working(source: str) -> str:
    """Return a cell's code, less the statements that only fold it or write its answer."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # it uses IPython's own commands
        return source
    lines: list[str | None] = [*source.splitlines()]
    for statement in statements:
        if re.match(r"plots\.(fold|say|note)\(", ast.unparse(statement)):
            first, last = statement.lineno - 1, statement.end_lineno or statement.lineno
            lines[first:last] = [None] * (last - first)
    return "\n".join(line for line in lines if line is not None).strip()


def fold_answers(notebook: NotebookNode) -> None:
    """Put each cell that calls `plots.fold` in a fold, with its answer shown once."""
    cells = []
    for cell in notebook.cells:
        shown = cell.get("outputs", [])
        if not shown or (fold := site_content(shown[0]))["kind"] != "fold":
            cells.append(cell)
            continue
        cell.source, cell.outputs = _working(cell.source), shown[1:]
        tags = set(cell.metadata.get("tags", ())) - {"hide-cell", "hide-input"}
        if not cell.source:
            cell.source = "pass"  # MyST-NB drops a cell that has no code, with its outputs
            tags.add("remove-input")
        elif "plots.figure(" in cell.source:
            tags.add("hide-input")
        cell.metadata["tags"] = sorted(tags)
        cell.metadata.pop("mystnb", None)
        label = escape(fold["label"])
        opening = new_markdown_cell(f'<details class="answer"><summary>{label}</summary>')
        cells += [opening, cell, new_markdown_cell("</details>")]
    notebook.cells = cells
    if notebook.nbformat_minor < 5:  # cells had no ids then
        for cell in cells:
            cell.pop("id", None)


def mark_appendix(notebook: NotebookNode) -> None:
    """Give the appendix's heading a class, by which its section is known on the page."""
    for cell in filter(opens_appendix, notebook.cells):
        cell.source = f"{{.{_APPENDIX_CLASS}}}\n{cell.source.lstrip()}"


def is_appendix(node: nodes.Node) -> bool:
    """Is this the section that a page's appendix stands in?"""
    return isinstance(node, nodes.section) and _APPENDIX_CLASS in node["classes"]


def fold_appendix(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Fold what stands below each heading of an appendix."""
    label = tr("Show the working")
    opening = f'<details class="epibook-appendix"><summary>{label}</summary>'
    for appendix in filter(is_appendix, list(tree.findall(nodes.section))):
        for section in appendix.children:
            if isinstance(section, nodes.section):
                section.insert(1, nodes.raw("", opening, format="html"))
                section.append(nodes.raw("", "</details>", format="html"))
