"""The first cell of a notebook, with and without the package."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from epibook._base._portable import setup_cell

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


@pytest.mark.parametrize(
    ("repository", "advice"),
    [("", "-m pip install --constraint requirements.txt ."), (URL + "/", f'"git+{URL}"')],
)
def test_on_a_laptop_it_says_what_to_install_and_installs_nothing(pip, repository, advice):
    with pytest.raises(SystemExit) as stop:
        exec(setup_cell(repository).source, {})
    assert str(stop.value).endswith(advice)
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


def test_in_colab_it_installs_from_the_repository(pip, monkeypatch):
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace())
    exec(setup_cell(URL).source, {})
    assert pip.commands == [[sys.executable, "-m", "pip", "install", "--quiet", f"git+{URL}"]]
    pip.returncode = 1
    with pytest.raises(SystemExit, match="No space left"):
        exec(setup_cell(URL).source, {})
