"""Stored outputs: `epibook refresh` writes them, and strict nbval holds notebooks to them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from epibook._site._copy import book_files
from epibook._site._refresh import MAX_BYTES, same_result

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = [ROOT / path for path in book_files(ROOT) if path.suffix == ".ipynb"]
LOCAL_PATH = re.compile(r"(?<![\w.<])/(?:home|Users|root|tmp|var)/|site-packages|:\\+Users")
PYTEST = [sys.executable, "-m", "pytest", "--disable-plugin-autoload"]  # which starts sooner
SOLVE = """from epibook import Model
sir = Model({"S -> I": "beta * S * I / 763", "I -> R": "0.44 * I"}, infected=["I"])
run = sir.solve(parameters={"beta": 1.67}, initial={"S": 762, "I": 1, "R": 0}, times=range(15))
print(f"Peak: {run['I'].max():.0f}")"""


def nbval(path):
    """Run a notebook with the project's own settings for pytest."""
    command = [*PYTEST, "-p", "nbval", "-c", ROOT / "pyproject.toml", "--rootdir=.", path.name]
    return subprocess.run(command, cwd=path.parent, capture_output=True, encoding="utf-8")


def test_changing_a_parameter_fails_nbval(tmp_path, epibook, write_notebook):
    path = write_notebook(tmp_path / "sir.ipynb", SOLVE)
    assert epibook("refresh", path).returncode == 0
    assert nbval(path).returncode == 0
    path.write_text(path.read_text().replace("1.67}", "1.7}"))
    done = nbval(path)
    assert (done.returncode, "Cell outputs differ" in done.stdout) == (1, True)


def test_long_work_stores_no_progress_bar(tmp_path, epibook, write_notebook):
    work = """import time
from epibook._base._parallel import spread
print(len(list(spread(time.sleep, [0.4] * 5, label="Waiting", jobs=1))))"""
    path = write_notebook(tmp_path / "long.ipynb", work)
    assert epibook("refresh", path).returncode == 0
    [output] = json.loads(path.read_text())["cells"][1]["outputs"]
    assert output["text"] == ["5\n"]


def test_two_refreshes_give_the_same_bytes_in_this_python(tmp_path, epibook, write_notebook):
    other = tmp_path / "jupyter" / "kernels" / "python3"
    other.mkdir(parents=True)
    kernel = {"argv": ["no-such-python"], "display_name": "Another", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(kernel))
    cells = [
        f"import sys, ipywidgets\nassert sys.prefix == {sys.prefix!r}\nipywidgets.IntSlider()",
        "print('one', flush=True)\nprint('two')",
    ]
    paths = [write_notebook(tmp_path / "notebooks" / f"{name}.ipynb", *cells) for name in "ab"]
    done = epibook("refresh", cwd=tmp_path, JUPYTER_PATH=str(tmp_path / "jupyter"))
    assert done.returncode == 0, done.stderr
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert "IntSlider(value=0)" in paths[0].read_text()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import os\nprint(os.getcwd())", "a path on this machine"),
        ("object()", "a memory address"),
        ("print(('x' * 99 + '\\n') * 13_000)", "the limit is 1200 kB"),
        ("import warnings\nwarnings.warn('Careful')", "gave a warning"),
    ],
)
def test_refusals_leave_the_file_alone(tmp_path, epibook, write_notebook, source, message):
    path = write_notebook(tmp_path / "bad.ipynb", source)
    before = path.read_bytes()
    done = epibook("refresh", path)
    assert done.returncode == 2
    assert message in done.stderr
    assert "cell 2" in done.stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_of_the_book_is_small_and_names_no_local_path(path):
    assert path.stat().st_size < MAX_BYTES
    for cell in json.loads(path.read_bytes())["cells"]:
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("image/png", None)
            assert LOCAL_PATH.findall(json.dumps(output)) == []


def test_in_ci_a_skip_is_a_failure(tmp_path):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text("def test_it(browser): pass")
    settings = os.environ | {"PATH": str(tmp_path), "EPIBOOK_CHROMIUM": ""}
    for ci, status in (("", 0), ("1", 1)):
        command = [*PYTEST, "-ra"]
        done = subprocess.run(
            command, cwd=tmp_path, env=settings | {"EPIBOOK_NO_SKIPS": ci}, capture_output=True
        )
        assert (done.returncode, b"Chromium is not on the PATH" in done.stdout) == (status, True)


@pytest.mark.parametrize(
    ("stored", "fresh", "same"),
    [
        ('"value":0.312457', '"value":0.312458', True),
        ("R0 is 3.14", "R0 is 3.15", True),
        ("R0 is 3.14", "R0 is 3.16", False),
        ("R0 is 3.1", "R0 is 3.2", False),
        ("1,276 cases", "1,277 cases", False),
        ("2020-02-04", "2020-02-05", False),
        ("0.5: reproduced", "0.5: not reproduced", False),
    ],
)
def test_only_the_rounding_of_another_processor_is_forgiven(stored, fresh, same):
    assert same_result(stored, fresh) == same
