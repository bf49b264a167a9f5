"""Where the book's files are, and writing a file whole or not at all."""

import atexit
import importlib.metadata
import os
import secrets
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from os import PathLike
from pathlib import Path

import platformdirs
from boltons.fileutils import atomic_save

from epibook._base._errors import EpibookError

_PACKAGE = Path(__file__).resolve().parents[1]


def _is_book(folder: Path) -> bool:
    return (folder / "_toc.yml").is_file() and (folder / "data" / "claims").is_dir()


def packaged_book() -> Path:
    """Return the book that came with the package: the wheel's copy, or else the checkout."""
    copy = _PACKAGE / "_book"
    return copy if copy.is_dir() else _PACKAGE.parents[1]


def masters_folder(book: Path) -> Path:
    """Return where a book's masters are. The wheel keeps its own where no hand-in can read them."""
    if book == _PACKAGE / "_book":
        for file in importlib.metadata.files("epibook") or ():
            if file.parts[-3:-1] == ("epibook", "labs"):
                return Path(file.locate()).resolve().parent
    return book / "labs"


def book_folder() -> Path:
    """Return the book that the working folder lies in, or else the packaged one.

    So a student's edits to their own copy of the data take effect, and a notebook downloaded
    by itself still finds the tables.
    """
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if _is_book(folder)), packaged_book())


@cache
def code_cache() -> Path:
    """Return the folder of compiled models: the user's cache if it can be written to."""
    folder = Path(os.environ.get("EPIBOOK_CACHE") or platformdirs.user_cache_dir("epibook"))
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        atexit.register(shutil.rmtree, folder := Path(tempfile.mkdtemp()), ignore_errors=True)
    return folder


def check_target(path: str | PathLike[str], *, force: bool, option: str = "force=True") -> Path:
    """Return where a file would be written, or say why it cannot be."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise EpibookError(f"The folder of {path} does not exist. Make it, or choose another.")
    if target.exists() and not target.is_file():
        raise EpibookError(f"{path} is a folder or a device. Give the name of a file.")
    if os.path.lexists(path) and not force:
        raise EpibookError(f"{path} exists. Choose another name, or replace it with {option}.")
    if not os.access(target.parent, os.W_OK):
        raise EpibookError(f"The folder of {path} cannot be written to. Choose another.")
    return target


def check_writable(path: Path) -> None:
    """Try what writing this file will need, so that long work is not done in vain."""
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
        if path.exists():
            path.open("r+b").close()  # Windows refuses while Excel has it open
    except OSError as error:
        raise _not_written(path, error) from None


def _not_written(path: str | PathLike[str], error: OSError) -> EpibookError:
    return EpibookError(
        f"{path} cannot be written: {error.strerror}. If it is open in another program, such as "
        "Excel, close it. Otherwise choose another place."
    )


def write_new(
    path: str | PathLike[str], text: str | bytes, *, force: bool, option: str = "force=True"
) -> None:
    """Write a file whole or not at all. Text is written as UTF-8."""
    target = check_target(path, force=force, option=option)
    part = f".epibook-{secrets.token_hex(8)}.part"
    try:
        # boltons's own check for a file that has appeared needs hard links, which sticks lack.
        with atomic_save(str(target), overwrite=True, part_file=part) as file:
            file.write(text if isinstance(text, bytes) else text.encode(errors="backslashreplace"))
            file.flush()
            os.fsync(file.fileno())  # the slow step, so look once more after it
            check_target(path, force=force, option=option)
    except OSError as error:
        target.with_name(part).unlink(missing_ok=True)  # which boltons leaves if the disk is full
        raise _not_written(path, error) from None
