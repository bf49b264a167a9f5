"""What a notebook needs away from its book: a cell that installs epibook, and links that work."""

import posixpath
import re

LOCAL_LINK = re.compile(r"(?<!!)\[([^][]+)\]\((?![a-z]+:)([^)\s#]+\.(?:ipynb|md)(?:#[^)\s]*)?)\)")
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


def setup_cell(repository: str) -> str:
    """Return code that says how to install the package if it is missing, or does so in Colab.

    `repository` is the URL of the book's Git repository, or empty if it has none.
    """
    url = repository.strip().rstrip("/").removeprefix("git+")
    if not url:
        return _OPENING + _FROM_FOLDER
    return _OPENING + _FROM_REPOSITORY.replace("SOURCE", repr(f"git+{url}"))


def without_local_links(markdown: str, folder: str, address: str) -> str:
    """Point each link to another file of the book at the web, or else leave only its words.

    `folder` holds the notebook, as in "notebooks". `address` is the URL of the site, which ends in
    a slash, or that of its repository on GitHub, or empty.
    """

    def rewrite(link: re.Match[str]) -> str:
        path, _, fragment = link[2].partition("#")
        path = posixpath.normpath(posixpath.join(folder, path))
        if address.endswith("/"):
            page = re.sub(r"\.(ipynb|md)$", ".html", path)
            place = re.sub(r"[^a-z\d]+", "-", fragment.lower()).strip("-")
            return f"[{link[1]}]({address}{page}{place and '#'}{place})"
        if address.startswith("https://github.com/"):
            return f"[{link[1]}]({address.removesuffix('.git')}/blob/HEAD/{path})"
        return link[1]

    return LOCAL_LINK.sub(rewrite, markdown)
