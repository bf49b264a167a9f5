"""``epibook new``, ``build``, ``translate`` and ``refresh``: the commands that work on a book."""

import argparse
from pathlib import Path
from typing import Any

from epibook._base._errors import EpibookError
from epibook._base._files import masters_folder, packaged_book


def register(subparsers: Any) -> None:
    """Add the four commands."""
    summary = "copy the book (notebooks, data and settings) into a folder; nothing is overwritten"
    parser = subparsers.add_parser("new", help=summary, description=summary)
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to put the copy")
    parser.set_defaults(run=_new)

    summary = "run the notebooks that changed, and build the site in DIR/_build/html"
    parser = subparsers.add_parser("build", help=summary, description=summary)
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path(), metavar="DIR", help="default: this folder"
    )
    parser.add_argument("--fresh", action="store_true", help="run every notebook, changed or not")
    parser.add_argument("--language", metavar="CODE", help="build one edition only: en or zh")
    parser.set_defaults(run=_build)

    summary = "list the passages that need translating; the status is 1 if there are any"
    parser = subparsers.add_parser("translate", help=summary, description=summary)
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path(), metavar="DIR", help="default: this folder"
    )
    parser.add_argument(
        "--update",
        nargs="*",
        metavar="FILE",
        help="give each passage an entry in its catalogue: for every translated page, or for "
        "these files, such as notebooks/priors.ipynb, which need have none yet",
    )
    parser.set_defaults(run=_translate)

    summary = "run notebooks and store their outputs, for the tests to compare with"
    parser = subparsers.add_parser("refresh", help=summary, description=summary)
    parser.add_argument(
        "notebooks",
        nargs="*",
        type=Path,
        metavar="NOTEBOOK",
        help="an .ipynb file (default: all in notebooks/, without its subfolders)",
    )
    parser.set_defaults(run=_refresh)


def _new(args: argparse.Namespace) -> int:
    from epibook._site._copy import copy_book, in_the_way

    book = packaged_book()
    sources = {book, masters_folder(book).parent}
    if taken := [path for source in sources for path in in_the_way(source, args.folder)]:
        raise EpibookError(f"{taken[0]} already exists, so nothing was copied. Name a new folder.")
    for source in sources:
        copy_book(source, args.folder)
    print(f"The book is in {args.folder}. From that folder:")
    print("  jupyter lab notebooks    opens the notebooks")
    print("  epibook build            builds the site")
    return 0


def _build(args: argparse.Namespace) -> int:
    from epibook._site._build import build

    index = build(args.folder, fresh=args.fresh, language=args.language)
    index = index / ("" if args.language in (None, "en") else args.language) / "index.html"
    print(f"The book is built. Open this in a browser:\n  {index.as_uri()}")
    return 0


def _translate(args: argparse.Namespace) -> int:
    from epibook._site._edition import untranslated

    if not (args.folder / "_toc.yml").is_file():
        raise EpibookError(f"{args.folder} is not a book: it has no _toc.yml. Name its folder.")
    lines = untranslated(args.folder, args.update)
    print(*lines, f"Passages to translate: {len(lines)}.", sep="\n")
    return int(bool(lines))


def _refresh(args: argparse.Namespace) -> int:
    from epibook._site._refresh import refresh

    notebooks = args.notebooks or sorted(Path("notebooks").glob("[!.]*.ipynb"))
    if not notebooks:
        raise EpibookError("There is no notebooks/*.ipynb here. Go to the book, or name a file.")
    for path in notebooks:
        if path.suffix != ".ipynb" or not path.is_file():
            raise EpibookError(f"{path} is not an .ipynb file. Check the name.")
    for path in notebooks:
        print(f"{path}: {'updated' if refresh(path) else 'unchanged'}", flush=True)
    return 0
