"""Make one notebook read well both in JupyterLab and on the site.

JupyterLab knows no MyST roles, and cannot open the site's glossary or its self-check questions. So
`epibook refresh` ends a notebook with generated cells that hold them, and turns each role into a
link to those cells. It also spells anchors as JupyterLab does, with their capitals. The site drops
the generated cells, and turns the links back.
"""

import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote, unquote

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from pybtex.database import parse_file

from epibook._base._errors import EpibookError, choices
from epibook._base._execute import outputs, read_notebook
from epibook._base._language import sentences, tr
from epibook._base._portable import Link, rewrite_links
from epibook._site._chapters import opens_appendix
from epibook._site._questions import as_markdown, read_questions

TAG = "jupyterlab-only"
TERM = re.compile(r"\{term\}`([^`<]+?)\s*(?:<([^`]*)>)?`")
_OTHER_NAME = re.compile(r"(?: \(|（)(.*)[)）]$")
_FOLDED = {"hide-input", "remove-input", "hide-cell"}  # JupyterLab ignores these tags
REFERENCES = "../book/references.md"


def _anchor(heading: str) -> str:
    return quote(heading.strip().replace(" ", "-"), safe="?,:'’")


def _references_here() -> str:
    return _anchor(tr("References"))


def slug(anchor: str) -> str:
    """Return MyST's anchor for a heading, or for JupyterLab's anchor."""
    return re.sub(r"[^\w-]", "", unquote(anchor).strip().replace(" ", "-").lower())


def own_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """Return a notebook's cells, less the generated ones."""
    return [cell for cell in notebook.cells if TAG not in cell.metadata.get("tags", ())]


def prose(cells: list[NotebookNode]) -> str:
    """Return the Markdown cells as one text."""
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def headings(text: str) -> list[str]:
    """Return the headings of Markdown text."""
    return re.findall(r"(?m)^#+ (.+)", re.sub(r"(?s)```.*?```", "", text))


def _anchors(cells: list[NotebookNode]) -> dict[str, str]:
    """Return JupyterLab's anchor for each heading, by MyST's."""
    return {slug(title): _anchor(title) for title in headings(prose(cells))}


def terms_in(text: str) -> dict[str, str]:
    """Return the meaning of each term of a glossary."""
    entries = "\n".join(re.findall(r"(?s)```\{glossary\}\n(.*?)```", text))
    found = re.findall(r"(?m)^(\S.*)\n((?:  .*\n)+)", entries)
    return {term: TERM.sub(r"\1", textwrap.dedent(meaning)).strip() for term, meaning in found}


def glossary(book: Path) -> dict[str, str]:
    """Return the meaning of each of a book's terms."""
    path = book / "book" / "glossary.md"
    return terms_in(path.read_text(encoding="utf-8") if path.is_file() else "")


def _term_heading(term: str, template: str = "") -> str:
    name = _OTHER_NAME.sub("", term).replace("–", "-")  # JupyterLab finds no anchor with a dash
    return (template or tr("Term: {term}")).format(term=name)


def term_anchor(term: str, template: str = "") -> str:
    """Return the anchor of a term's generated cell, whose heading may follow a `template`."""
    return _anchor(_term_heading(term, template))


def _papers(book: Path) -> str:
    lines = []
    for entry in parse_file(book / "book" / "references.bib").entries.values():
        field = {name: re.sub("[{}]", "", text) for name, text in entry.fields.items()}
        authors = ", ".join(" ".join(p.last_names + p.first_names) for p in entry.persons["author"])
        parts = [
            f"{authors} ({field.get('year', 'no date')})",
            field.get("title"),
            field.get("journal"),
        ]
        address = f"https://doi.org/{field['doi']}" if "doi" in field else field.get("url")
        parts += [field.get("note"), address and f"<{address}>"]
        lines.append("- " + ". ".join(filter(None, parts)))
    return "\n".join(lines)


def complete(notebook: NotebookNode, path: Path) -> None:
    """Give a notebook in ``BOOK/notebooks`` its terms, questions, links and folded code."""
    book = path.parents[1]
    if path.parent.name != "notebooks" or not (book / "_toc.yml").is_file():
        return
    cells = own_cells(notebook)
    meanings, here = glossary(book), _anchors(cells)
    terms = {term_anchor(term): term for term in meanings}

    def link_term(role: re.Match[str]) -> str:
        name = " ".join((role[2] or role[1]).split())
        term = next((term for term in meanings if term.lower() == name.lower()), None)
        if term is None:
            raise EpibookError(
                f"{path.name}: the glossary has no {name!r}. {choices(name, meanings)}"
            )
        return f"[{role[1]}](#{term_anchor(term)})"

    def respell(link: Link) -> Link:
        if link.path == REFERENCES and (book / "book" / "references.bib").is_file():
            return Link(link.words, "", _references_here())
        there = {} if link.path else here
        if link.fragment and link.path.endswith(".ipynb") and (path.parent / link.path).is_file():
            there = _anchors(read_notebook(path.parent / link.path).cells)
        return link._replace(fragment=there.get(slug(link.fragment), link.fragment))

    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = TERM.sub(link_term, cell.source) if meanings else cell.source
        if cell.cell_type == "markdown" or "plots." in cell.source:
            cell.source = rewrite_links(cell.source, respell)
        if cell.cell_type == "code" and _FOLDED & set(cell.metadata.get("tags", ())):
            cell.metadata.setdefault("jupyter", {}).setdefault("source_hidden", True)

    def generated(source: str, **links: str) -> NotebookNode:
        metadata = {"tags": [TAG, "remove-cell"]} | ({"epibook": {"terms": links}} if links else {})
        return new_markdown_cell(source, metadata=metadata)

    text = "\n".join(cell.source for cell in cells)
    if (questions := book / "book" / "questions" / f"{path.stem}.toml").is_file():
        opens = (n for n, cell in enumerate(cells) if opens_appendix(cell))
        source = as_markdown(read_questions(questions), path.stem)
        cells.insert(next(opens, len(cells)), generated(source))
    if used := {anchor: term for anchor, term in sorted(terms.items()) if f"](#{anchor})" in text}:
        cells.append(generated("## " + tr("Terms on this page")))
        for anchor, term in used.items():
            other = [tr("In Chinese: {term}.", term=name) for name in _OTHER_NAME.findall(term)]
            first = next(n for n, cell in enumerate(cells) if f"](#{anchor})" in cell.source)
            before = headings(prose(cells[: first + 1]).partition(f"](#{anchor})")[0])
            plain = [title for title in before if re.fullmatch(r"[\w ?,:-]+", title)][-1:]
            other += [f"[{tr('Back to “{section}”', section=t)}](#{_anchor(t)})" for t in plain]
            source = f"#### {_term_heading(term)}\n\n{sentences([meanings[term], *other])}"
            cells.append(generated(source, **{anchor: term}))
    if f"](#{_references_here()})" in text:
        cells.append(generated("## " + tr("References") + f"\n\n{_papers(book)}"))
    notebook.cells = cells


def check_links(notebook: NotebookNode, path: Path) -> None:
    """Refuse a link to a heading that JupyterLab would not find."""

    def rule(link: Link) -> Link:
        target = path.parent / link.path if link.path else path
        if link.fragment and target.suffix == ".ipynb" and target.is_file():
            cells = read_notebook(target).cells if link.path else notebook.cells
            if link.fragment not in _anchors(cells).values():
                raise EpibookError(
                    f"In {path.name}, the link {link} is dead in JupyterLab. Correct it, and run "
                    f"'epibook refresh notebooks/{path.name}', which spells it as JupyterLab does."
                )
        return link

    rewrite_links(prose(notebook.cells), rule)


def for_site(notebook: NotebookNode) -> None:
    """Undo `complete`, in the notebook's text and in the sentences that its cells computed."""
    added = [cell for cell in notebook.cells if TAG in cell.metadata.get("tags", ())]
    notebook.cells = [cell for cell in notebook.cells if cell not in added]
    terms = {
        a: t for cell in added for a, t in cell.metadata.get("epibook", {}).get("terms", {}).items()
    }
    anchors = set(_anchors(notebook.cells).values())

    def restore(link: Link) -> Link | str:
        if link.fragment in terms:
            return f"{{term}}`{link.words} <{terms[link.fragment]}>`"
        if added and link[1:] == ("", _references_here()):
            return Link(link.words, REFERENCES, "")
        known = link.path.endswith(".ipynb") or (not link.path and link.fragment in anchors)
        return link._replace(fragment=slug(link.fragment)) if known else link

    rewrite_markdown(notebook, lambda text: rewrite_links(text, restore))


def rewrite_markdown(notebook: NotebookNode, change: Callable[[str], str]) -> None:
    """Apply a change to every Markdown cell, and to every output that is Markdown."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = change(cell.source)
    for _, _, output in outputs(notebook):
        if "text/markdown" in output.get("data", {}):
            output.data["text/markdown"] = change(output.data["text/markdown"])
