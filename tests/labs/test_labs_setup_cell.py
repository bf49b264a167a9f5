"""The first cell of a notebook, with and without the package."""

import subprocess
import sys
import zipfile
from types import SimpleNamespace

import pytest

from epibook._base._portable import DOWNLOAD, setup_cell

URL = "https://example.org/it's/book"


@pytest.fixture
def pip(monkeypatch):
    """Hide the package, and stand in for pip."""
    fake = SimpleNamespace(commands=[], returncode=0, stderr="No space left")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr(subprocess, "run", lambda line, **_: fake.commands.append(line) or fake)
    return fake


@pytest.mark.parametrize("repository", ["", URL])
def test_it_is_silent_when_the_package_is_there(repository, capsys):
    exec(setup_cell(repository).source, {})
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("site", ["", URL])
def test_on_a_laptop_it_says_what_to_install_and_installs_nothing(pip, site):
    with pytest.raises(SystemExit, match=f"Start here.*{site}"):
        exec(setup_cell(site).source, {})
    assert pip.commands == []


def test_a_folder_named_epibook_is_not_taken_for_the_package(tmp_path):
    (tmp_path / "epibook").mkdir()
    command = [
        sys.executable,
        "-E",
        "-S",
        "-c",
        setup_cell("").source,
    ]  # with no installed packages
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr.startswith("This notebook needs the package epibook")


def test_in_colab_it_installs_from_the_site(pip, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace())
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(DOWNLOAD, "w") as download:
        download.writestr("course/epibook.whl", "")
    exec(cell := setup_cell(tmp_path.as_uri()).source, {})
    wheel = str(tmp_path / "course" / "epibook.whl")
    assert pip.commands == [[sys.executable, "-m", "pip", "install", "--quiet", wheel]]
    pip.returncode = 1
    with pytest.raises(SystemExit, match="No space left"):
        exec(cell, {})
