"""The students' download: the package as a wheel, its pins and the notebooks, with no solution."""

import base64
import hashlib
import importlib.metadata
import io
import zipfile
from pathlib import Path

from sphinx.application import Sphinx

from epibook._base._files import packaged_book
from epibook._base._language import current
from epibook._base._portable import DOWNLOAD
from epibook._site._copy import book_files


def write_download(app: Sphinx, error: Exception | None) -> None:
    """Write the zip into the site. An edition has its own notebooks in place of the English."""
    if error:
        return
    book = Path(app.srcdir) if current() == "en" else Path(app.srcdir).parents[1]
    own = {path.as_posix(): book / path for path in book_files(book) if path.parts[0] != "labs"}
    pages = Path(app.outdir, "_sources")
    notebooks = {name: path for name, path in own.items() if name.startswith("notebooks/")}
    notebooks |= {p.relative_to(pages).as_posix(): p for p in pages.glob("notebooks/**/*.ipynb")}
    name, wheel = _wheel(own)
    files = {name: wheel, "pins.txt": (packaged_book() / "requirements.txt").read_bytes()}
    files["requirements.txt"] = f"--constraint pins.txt\n./{name}\n".encode()
    files |= {name: path.read_bytes() for name, path in notebooks.items()}
    Path(app.outdir, DOWNLOAD).write_bytes(
        _zipped({f"epibook-course/{n}": f for n, f in files.items()})
    )


def _wheel(book: dict[str, Path]) -> tuple[str, bytes]:
    """Pack the installed package with this book's files."""
    package, installed = Path(__file__).parents[1], importlib.metadata.distribution("epibook")
    paths = {path.relative_to(package.parent): path for path in sorted(package.rglob("*.*"))}
    files = {
        name.as_posix(): path.read_bytes()
        for name, path in paths.items()
        if path.is_file() and not {"_book", "__pycache__"} & set(name.parts)
    }
    files |= {f"epibook/_book/{name}": path.read_bytes() for name, path in book.items()}
    settings = f"epibook-{installed.version}.data/data/etc/jupyter/jupyter_server_config.d"
    files[f"{settings}/epibook.json"] = files["epibook/_base/server.json"]
    info = f"epibook-{installed.version}.dist-info"
    files |= {
        f"{info}/{n}": str(installed.read_text(n)).encode()
        for n in ("METADATA", "WHEEL", "entry_points.txt")
    }
    hashes = (
        base64.urlsafe_b64encode(hashlib.sha256(f).digest()).rstrip(b"=") for f in files.values()
    )
    rows = [
        f'"{n}",sha256={h.decode()},{len(f)}'
        for (n, f), h in zip(files.items(), hashes, strict=True)
    ]
    files[f"{info}/RECORD"] = "\n".join([*rows, f"{info}/RECORD,,"]).encode()
    return f"epibook-{installed.version}-py3-none-any.whl", _zipped(files)


def _zipped(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)  # with no date, so that two builds are the same
            member.external_attr = 0o100644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 3)
    return packed.getvalue()
