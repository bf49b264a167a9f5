"""What a notebook needs away from its book: a cell that installs epibook, and links that work."""

import posixpath
import re
from collections.abc import Callable
from typing import NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

SOLUTION_MARKS = ("# BEGIN SOLUTION", "# END SOLUTION", "# SOLUTION")
_LOCAL_LINK = re.compile(
    r"(?<!!)\[((?:[^][]|\[[^][]*\])+)\]\(([\w./%-]+\.(?:ipynb|md))?(?:#([^)\s]*))?\)"
)
_OPENING = """\
# This cell checks that the book's package, epibook, is installed.
import importlib.util
import sys

# A mere folder of that name has no origin.
if getattr(importlib.util.find_spec("epibook"), "origin", None) is None:
"""
_FROM_FOLDER = """\
    raise SystemExit(
        "This notebook needs the package epibook, which is not on PyPI. Get the book's folder "
        "(the one that holds pyproject.toml) from your lecturer or from the book's authors. "
        "Run this in a terminal in that folder, and then restart the kernel:\\n"
        f'"{sys.executable}" -m pip install --constraint requirements.txt .'
    )"""
_FROM_REPOSITORY = """\
    source = SOURCE
    if "google.colab" not in sys.modules:
        raise SystemExit(
            "This notebook needs the package epibook. Run this line in a new cell (it needs "
            f'Git), and then restart the kernel:\\n%pip install "{source}"'
        )
    import subprocess

    print("Installing epibook. This takes a few minutes.")
    command = [sys.executable, "-m", "pip", "install", "--quiet", source]
    pip = subprocess.run(command, capture_output=True, text=True)
    if pip.returncode:
        raise SystemExit(f"epibook was not installed:\\n{pip.stderr}")
    importlib.invalidate_caches()
    print("Done. If an import fails below, choose Runtime > Restart session, and run again.")"""


def setup_cell(repository: str) -> NotebookNode:
    """Return a cell that says how to install the package if it is missing, or does so in Colab.

    `repository` is the URL of the book's Git repository, or empty if it has none.
    """
    url = repository.strip().rstrip("/").removeprefix("git+")
    rest = _FROM_REPOSITORY.replace("SOURCE", repr(f"git+{url}")) if url else _FROM_FOLDER
    metadata = {"tags": ["setup", "remove-cell"], "jupyter": {"source_hidden": True}}
    return new_code_cell(_OPENING + rest, id="setup", metadata=metadata)


class Link(NamedTuple):
    """A link within the book. Its `path` is empty if it stays on the page."""

    words: str
    path: str
    fragment: str

    def __str__(self) -> str:
        return f"[{self.words}]({self.path}{self.fragment and '#'}{self.fragment})"

    def source(self, folder: str) -> str:
        """Return the file that it leads to, from the book's root, if it stands in `folder`."""
        return posixpath.normpath(posixpath.join(folder, self.path))


def rewrite_links(markdown: str, rule: Callable[[Link], Link | str]) -> str:
    """Replace each link within the book by what `rule` makes of it."""
    return _LOCAL_LINK.sub(lambda found: str(rule(Link(*found.groups("")))), markdown)


def on_the_web(link: Link, folder: str, address: str) -> Link | str:
    """Point a link to another file of the book at the web, or else leave only its words.

    `folder` holds the notebook, as in "notebooks". `address` is the URL of the site, which ends in
    a slash, or that of its repository on GitHub, or empty.
    """
    if not link.path:
        return link
    if address.endswith("/"):
        page = re.sub(r"\.(ipynb|md)$", ".html", link.source(folder))
        place = re.sub(r"[^a-z\d]+", "-", link.fragment.lower()).strip("-")
        return Link(link.words, address + page, place)
    if address.startswith("https://github.com/"):
        repository = address.removesuffix(".git")
        return Link(link.words, f"{repository}/blob/HEAD/{link.source(folder)}", "")
    return link.words
