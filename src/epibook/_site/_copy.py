"""Which files make up the book, and copying them.

The wheel's build hook loads this file by itself, so it imports nothing from the package.
"""

import shutil
from pathlib import Path

_PARTS = (
    "_config.yml",
    "_toc.yml",
    "LICENSE",
    "LICENSE-text",
    "book",
    "data",
    "labs",
    "notebooks",
    "requirements.txt",
    "translations",
)


def book_files(book: Path) -> list[Path]:
    """Return the book's own files, relative to its folder: no hidden file, cache or build."""
    found = [path for part in _PARTS for path in (book / part, *(book / part).rglob("*"))]
    relative = [path.relative_to(book) for path in found if path.is_file()]
    return sorted(
        path
        for path in relative
        if not any(part.startswith(".") or part in ("__pycache__", "_build") for part in path.parts)
    )


def in_the_way(book: Path, target: Path) -> list[Path]:
    """Return whatever in ``target`` a copy of the book would have to replace."""
    files = book_files(book)
    folders = {folder for path in files for folder in path.parents}
    taken = [path for path in (*files, *folders) if _exists(target / path)]
    return sorted(target / path for path in taken if path in files or not (target / path).is_dir())


def copy_book(book: Path, target: Path) -> None:
    """Copy the book's files. They come out writable, even from a read-only installation."""
    for path in book_files(book):
        (target / path).parent.mkdir(parents=True, exist_ok=True)
        with (book / path).open("rb") as source, (target / path).open("xb") as copy:
            shutil.copyfileobj(source, copy)


def _exists(path: Path) -> bool:
    return path.exists() or path.is_symlink()
