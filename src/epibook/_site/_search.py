"""An index of the book's passages, which ``_static/search/search.js`` searches in the browser.

Sphinx's own index knows only which page holds a word, ranks Python objects above the text, and
shows source as excerpts. Here each paragraph gets an id, and its formulas become plain text.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from nbformat import NotebookNode
from sphinx import addnodes
from sphinx.application import Sphinx

from epibook._base._display import symbol
from epibook._site._chapters import site_content
from epibook._site._jupyterlab import headings, prose
from epibook._site._twins import in_english_only

_SIGNS = {"approx": "≈", "times": "×", "le": "≤", "ge": "≥", "infty": "∞", "sum": "Σ", "to": "→"}


def _without_tex(tex: str) -> str:
    def word(command: re.Match[str]) -> str:
        name = command[1].removeprefix("var")
        letter = symbol(name)[0]
        return _SIGNS.get(name) or (letter if letter != name or name in ("log", "exp") else "")

    tex = re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", r"\1/\2", tex)
    return re.sub(r"\\.|[_{}]", "", re.sub(r"\\([A-Za-z]+)", word, tex))


def _plain(node: nodes.Node) -> str:
    if isinstance(node, nodes.math):
        return _without_tex(node.astext())
    if isinstance(node, nodes.raw):
        return ""
    return node.astext() if isinstance(node, nodes.Text) else "".join(map(_plain, node.children))


def _heading(node: nodes.Element) -> str:
    """Return the name of the section, glossary entry or Python object that holds a node."""
    while (node := node.parent) is not None:
        if isinstance(node, addnodes.desc):
            return str(node[0].get("fullname", ""))
        if isinstance(node, nodes.section | nodes.definition_list_item):
            return _plain(node[0])
    return ""


def _passages(tree: nodes.document) -> Iterator[list[str]]:
    """Yield the heading, the id and the text of each paragraph."""
    for number, node in enumerate(tree.findall(nodes.paragraph)):
        text = " ".join(_plain(node).split())
        if len(text) > 10 and not isinstance(node, addnodes.compact_paragraph):
            node["ids"] = node["ids"] or [f"passage-{number}"]
            yield [_heading(node), node["ids"][0], text]


def _verdicts(cells: list[NotebookNode]) -> Iterator[list[str]]:
    """Yield the same for each verdict of a notebook."""
    heading = ""
    for cell in cells:
        heading = [heading, *headings(prose([cell]))][-1]
        for output in cell.get("outputs", ()):
            if (content := site_content(output))["kind"] == "verdict":
                yield [_without_tex(heading).replace("$", ""), content["id"], content["text"]]


def _collect(app: Sphinx, tree: nodes.document, page: str) -> None:
    app.env.metadata[page]["no-search"] = True  # Sphinx's own index is not used
    if in_english_only(app.config, page):
        return
    title, notebook = tree.next_node(nodes.title), app.env.epibook_results.notebooks.get(page)  # type: ignore[attr-defined]
    vars(app.builder).setdefault("epibook_passages", {})[page] = {
        "address": f"{page}.html",
        "title": _plain(title) if title else page,
        # Lists of names and tasks come after the pages that explain things.
        "minor": "/labs/" in page or tree.next_node(addnodes.desc) is not None,
        "passages": [*_passages(tree), *_verdicts(notebook.cells if notebook else [])],
    }


def _write(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        found = vars(app.builder).get("epibook_passages", {})
        order = [page for page in app.env.collect_relations() if page in found]
        text = json.dumps([found[page] for page in order], ensure_ascii=False)
        path = Path(app.outdir, "_static", "search", "passages.js")
        path.write_text(f"window.epibookPages = {text};\n", encoding="utf-8")


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the handlers."""
    app.connect("doctree-resolved", _collect)
    app.connect("build-finished", _write)
    return {"parallel_read_safe": False, "parallel_write_safe": True}
