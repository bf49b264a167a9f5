"""An edition in another language: a translated copy of the book, which is built as the book is.

The copy has the pages that have a catalogue, and those that a book cannot do without. Each other
page is there by its title alone, and every link to it leads to the English site, one folder up.
"""

import json
import posixpath
import re
import shutil
from fnmatch import fnmatch
from io import BytesIO
from pathlib import Path
from typing import Any

import nbformat
import yaml
from babel.messages import Catalog
from babel.messages.pofile import write_po
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from epibook._base._errors import EpibookError
from epibook._base._execute import read_notebook
from epibook._base._files import write_new
from epibook._base._language import (
    LANGUAGES,
    LOCALES,
    Catalogue,
    catalogue_of,
    current,
    set_language,
    tr,
)
from epibook._base._portable import Link, rewrite_links
from epibook._claims._file import read_paper, translated
from epibook._site import _jupyterlab, _translate
from epibook._site._questions import read_questions

_ESSENTIAL = ("book/glossary", "book/references")


def languages_of(book: Path) -> list[str]:
    """Return the languages, besides English, for which a book has translations."""
    return [code for code in LANGUAGES if code != "en" and (book / "translations" / code).is_dir()]


def _read_yaml(path: Path) -> dict[str, Any]:
    return dict(yaml.safe_load(path.read_text(encoding="utf-8-sig")) or {})


def _entries(part: Any) -> list[dict[str, Any]]:
    """Return every table of ``_toc.yml``, however deep."""
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return [*([part] if isinstance(part, dict) else []), *(e for x in inner for e in _entries(x))]


def _source(book: Path, page: str) -> str:
    names = (page, f"{page}.ipynb", f"{page}.md")
    return next((name for name in names if (book / name).is_file()), "")


def pages_of(book: Path, language: str) -> list[str]:
    """Return the source of each page that the edition has."""
    toc, found = _read_yaml(book / "_toc.yml"), []
    for page in (toc.get("root"), *(entry.get("file") for entry in _entries(toc))):
        if source := _source(book, str(page)):
            ready = book / "translations" / language / source
            own = ready.is_file() or ready.with_suffix(".po").is_file()
            claims = re.search(rb"\bClaims\(", (book / source).read_bytes())  # for the scoreboard
            found += [source] if own or claims or page in (toc["root"], *_ESSENTIAL) else []
    return found


class Edition:
    """The book in the current language. `catalogues` then know what they were asked for."""

    def __init__(self, book: Path) -> None:
        self.book, self.language = book, current()
        self.catalogues: list[Catalogue] = []
        self.pages: dict[str, str | NotebookNode] = {}
        self._titles: dict[str, str] = {}  # of the pages that stay in English
        self._anchors: dict[str, dict[str, str]] = {}
        for source in pages_of(book, self.language):
            self._translate(source)
        for path in sorted(book.glob("data/claims/[!.]*.toml")):
            translated(read_paper(path), self._catalogue(f"data/claims/{path.name}"))
        self.toc, self.config = self._contents(), self._settings()

    def _catalogue(self, source: str) -> Catalogue:
        self.catalogues.append(catalogue_of(self.book, source, self.language))
        return self.catalogues[-1]

    def _translate(self, source: str) -> None:
        path, words = self.book / source, self._catalogue(source)
        if (
            ready := self.book / "translations" / self.language / source
        ).suffix == ".ipynb" and ready.is_file():  # a lab
            lab = self.pages[source] = read_notebook(ready)
            before = _jupyterlab.headings(_jupyterlab.prose(read_notebook(path).cells))
            after = _jupyterlab.headings(_jupyterlab.prose(lab.cells))
        elif path.suffix == ".ipynb":
            notebook = self.pages[source] = read_notebook(path)
            notebook.cells = _jupyterlab.own_cells(notebook)
            before = _jupyterlab.headings(_jupyterlab.prose(notebook.cells))
            _translate.notebook(notebook, words)
            after = _jupyterlab.headings(_jupyterlab.prose(notebook.cells))
            questions = f"book/questions/{path.stem}.toml"
            if path.parent.name == "notebooks" and (self.book / questions).is_file():
                read_questions(self.book / questions, self._catalogue(questions))
        else:
            text = path.read_text(encoding="utf-8-sig")
            translation = self.pages[source] = _translate.page(text, words)
            before, after = _jupyterlab.headings(text), _jupyterlab.headings(translation)
        slugs = (map(_jupyterlab.slug, titles) for titles in (before, after))
        if len(before) != len(after):
            raise EpibookError(f"{words.path} adds or drops a heading. Translate each as one line.")
        self._anchors[source] = dict(zip(*slugs, strict=True))

    def _contents(self) -> dict[str, Any]:
        toc, words = _read_yaml(self.book / "_toc.yml"), self._catalogue("_toc.yml")
        for entry in _entries(toc):
            entry.update(
                {key: words.marked(entry[key]) for key in ("caption", "title") if key in entry}
            )
            source = _source(self.book, entry.get("file", ""))
            if source and source not in self.pages:
                path = self.book / source
                text = path.read_text(encoding="utf-8-sig")
                if path.suffix == ".ipynb":
                    text = _jupyterlab.prose(read_notebook(path).cells)
                title = [*_jupyterlab.headings(text), path.stem][0].replace("$", "")
                entry.pop("title", None)
                entry["file"] = source.rpartition(".")[0]
                self._titles[source] = tr("{text} (in English)", text=words(title))
        return toc

    def _settings(self) -> dict[str, Any]:
        config, words = _read_yaml(self.book / "_config.yml"), self._catalogue("_config.yml")
        html = config.get("html") or {}
        for table, key in ((config, "title"), (config, "author"), (html, "extra_footer")):
            if table.get(key):
                table[key] = words.marked(table[key])
        if html.get("baseurl"):
            html["baseurl"] = f"{html['baseurl'].rstrip('/')}/{self.language}/"
        return config

    def write(self, folder: Path) -> None:
        """Write the copy. Only its ``_build``, with the notebooks' kept results, stays."""
        for old in folder.glob("*"):
            if old.name != "_build":
                shutil.rmtree(old) if old.is_dir() else old.unlink()
        self._copy_the_rest(folder)
        for name, content in (("_toc.yml", self.toc), ("_config.yml", self.config)):
            (folder / name).write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
        for source, title in self._titles.items():
            (folder / source).parent.mkdir(parents=True, exist_ok=True)
            (folder / source).with_suffix(".md").write_text(f"# {title}\n", encoding="utf-8")
        notice = folder / "translations" / self.language / "notice.txt"
        glossary = self.pages.get("book/glossary.md", "")
        english = _jupyterlab.glossary(self.book)
        terms = dict(zip(english, _jupyterlab.terms_in(str(glossary)), strict=False))
        for source, page in self.pages.items():
            if isinstance(page, str):
                (folder / source).write_text(self._relinked(page, source, terms), encoding="utf-8")
            else:
                if notice.is_file() and "notice" not in (
                    cell.id for cell in page.cells
                ):  # for a download
                    words = notice.read_text(encoding="utf-8-sig").strip()
                    cell = new_markdown_cell(words, metadata={"tags": ["remove-cell"]}, id="notice")
                    page.cells.insert(1, cell)
                for cell in page.cells:
                    cell.source = self._relinked(cell.source, source, terms)
                nbformat.write(page, folder / source)
        # Only now can the links between notebooks be spelt for JupyterLab.
        for source, page in self.pages.items():
            if not isinstance(page, str):
                _jupyterlab.complete(page, folder / source)
                nbformat.write(page, folder / source)

    def _copy_the_rest(self, folder: Path) -> None:
        excluded = [".*", "_build", *self.config.get("exclude_patterns", ())]

        def left_out(parent: str, names: list[str]) -> list[str]:
            place = Path(parent).relative_to(self.book)
            return [
                name
                for name in names
                if name.endswith((".ipynb", ".md", "__pycache__"))
                or (place / name).as_posix() == "book/slides"
                or any(fnmatch((place / name).as_posix(), pattern) for pattern in excluded)
            ]

        shutil.copytree(
            self.book, folder, ignore=left_out, copy_function=shutil.copyfile, dirs_exist_ok=True
        )

    def _relinked(self, text: str, source: str, terms: dict[str, str]) -> str:
        """Point links at the translated headings and terms."""
        by_anchor = {_jupyterlab.term_anchor(term, "Term: {term}"): term for term in terms}
        by_name = {term.lower(): translation for term, translation in terms.items()}

        def retarget(link: Link) -> Link:
            if link.fragment in by_anchor:
                return Link(
                    link.words, "", _jupyterlab.term_anchor(terms[by_anchor[link.fragment]])
                )
            if link[1:] == ("", "References"):
                return Link(link.words, _jupyterlab.REFERENCES, "")
            there = link.source(posixpath.dirname(source)) if link.path else source
            anchors = self._anchors.get(there, {})
            return link._replace(
                fragment=anchors.get(_jupyterlab.slug(link.fragment), link.fragment)
            )

        def role(found: re.Match[str]) -> str:
            name = " ".join((found[2] or found[1]).split())
            return f"{{term}}`{found[1]} <{by_name.get(name.lower(), name)}>`"

        return _jupyterlab.TERM.sub(role, rewrite_links(text, retarget))


def untranslated(book: Path, update: list[str] | None = None) -> list[str]:
    """Return a line for each text that lacks a sound translation.

    With `update`, first rewrite the catalogues: those of the files that it names, or else all.
    """
    lines, before = [], current()
    for language in languages_of(book):
        folder = book / "translations" / language
        chosen = [(folder / name).with_suffix(".po") for name in update or ()]
        for name, path in zip(update or (), chosen, strict=True):
            if Path(name).is_absolute() or ".." in Path(name).parts or not (book / name).is_file():
                raise EpibookError(f"{name} is no file of the book. Name it like book/start.md.")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        set_language(language)
        try:
            catalogues = Edition(book).catalogues
        finally:
            set_language(before)
        for words in (c for c in catalogues if c.path in chosen or not chosen):
            if update is not None and words.asked:
                _update(words, language)
            name = words.path.relative_to(book).as_posix()
            lines += [f"{name}: {why}: {text[:70]!r}" for text, why in words.asked.items() if why]
    return lines


def _update(words: Catalogue, language: str) -> None:
    """Rewrite a catalogue with an entry for each text that was asked for, in that order.

    The translation of a text that has changed a little is kept with it, and marked as fuzzy.
    """
    template, entries = Catalog(), words.entries
    for text in words.asked:
        template.add(text)
    for name in words.labels:
        template.add(name, context="label")
    entries.update(template)
    entries.header_comment, entries.fuzzy, entries.locale = "", False, LOCALES[language]
    for entry in entries:
        entry.flags &= {"fuzzy"} if entry.string else set()
        # Babel reads the "#|" lines, which quote the earlier English, as a translator's comments.
        entry.user_comments = [line for line in entry.user_comments if not line.startswith("|")]
    write_po(
        content := BytesIO(),
        entries,
        width=0,
        ignore_obsolete=True,
        omit_header=True,
        include_previous=True,
    )
    header = (
        f'msgid ""\nmsgstr ""\n"Language: {LOCALES[language]}\\n"\n'
        '"Content-Type: text/plain; charset=UTF-8\\n"\n\n'
    )
    words.path.parent.mkdir(parents=True, exist_ok=True)
    write_new(words.path, header.encode() + content.getvalue().rstrip() + b"\n", force=True)
