"""A student can make each change that the book invites, and no paper's verdict moves."""

import ast
import os
import runpy
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

HERE = Path(__file__).resolve().parent
invited = runpy.run_path(str(HERE / "invited.py"))
dependence = runpy.run_path(str(HERE / "dependence.py"))

NOTEBOOKS = {path.stem: path for path in sorted(HERE.parents[1].glob("notebooks/*.ipynb"))}
CELLS = {name: nbformat.read(path, 4).cells for name, path in NOTEBOOKS.items()}
PLAYFUL = [name for name, cells in CELLS.items() if any(map(invited["is_play"], cells))]
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork")


def run(*paths):
    command = [sys.executable, HERE / "invited.py", *paths]
    settings = os.environ | {"PYTHONUTF8": "1"}
    return subprocess.run(command, env=settings, capture_output=True, encoding="utf-8")


def try_changes(name, *more):
    done = run(NOTEBOOKS[name], *more)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\n===== ") == sum(len(invited["invites"](c)) for c in CELLS[name])


@needs_fork
@pytest.mark.release
@pytest.mark.parametrize("name", [name for name in PLAYFUL if name != "hindsight"])
def test_each_change_runs_and_alters_no_claim(name):
    try_changes(name)


@needs_fork
@pytest.mark.release
def test_each_change_to_the_back_test_runs(site):
    try_changes("hindsight", site / "backtest.csv")


@pytest.mark.parametrize("name", CELLS)
def test_the_changes_are_listed_and_reach_no_check(name):
    assert invited["listing_faults"](CELLS[name]) == []
    assert dependence["checks_that_depend_on_play"](CELLS[name]) == []


@pytest.mark.parametrize("name", CELLS)
def test_no_cell_stops_at_an_assert(name):
    trees = {n: dependence["parse"](c) for n, c in enumerate(CELLS[name]) if c.cell_type == "code"}
    assert [n for n, tree in trees.items() if ast.Assert in map(type, ast.walk(tree))] == []


# The rest shows that the two tools find what they look for.


def play(source, *invites):
    return new_code_cell(source, metadata={"tags": ["play"], "epibook": {"invites": [*invites]}})


@pytest.mark.parametrize(
    ("played", "later", "reaches"),
    [
        ("x = 2", "claims.check('a', x)", True),
        ("x = 2", "y, z = f(x)\nclaims.check('a', 1, others={'b': z})", True),
        ("x = 2", "claims.check('a', reads_x())", True),
        ("x = 2", "judge(x)", True),
        ("x = 2", "if x:\n y = 1\nelse:\n y = 2\nclaims.check('a', y)", True),
        ("x = 2", "if paper:\n x = 1\nclaims.check('a', x)", True),
        ("x = 2", "for _ in paper:\n claims.check('a', y)\n y = x", True),
        ("x = 2", "rows = []\nrows.append(x)\nclaims.check('a', rows)", True),
        ("x = 2", "[claims.check(x, 1) for x in x]", True),
        ("x = 2", "with f(x) as y:\n claims.check('a', y)", True),
        ("paper['b'] = 2", "claims.check('a', paper)", True),
        ("mine = paper\nmine |= {'b': 2}", "claims.check('a', paper)", True),
        ("claims.check('a', 1)", "", True),
        ("mine = paper | {'b': 2}", "claims.check('a', paper)", False),
        ("x = 2", "x = 3\nclaims.check('a', x)", False),
        ("x = 2", "claims.check('a', [x for x in paper], lambda x: x)", False),
        ("x = 2", "for x in paper:\n claims.check('a', x)", False),
        ("x = 2\nmodel.solve(x)", "claims.check('a', model.solve(paper))", False),
    ],
)
def test_a_name_is_followed_to_a_check(played, later, reaches):
    first = "paper = {'b': 1}\ndef reads_x(): return x\ndef judge(v): claims.check('a', v)"
    cells = [new_code_cell(first), play(played), new_code_cell(later)]
    assert bool(dependence["checks_that_depend_on_play"](cells)) == reaches


def test_a_change_that_no_longer_fits_its_cell_is_found():
    cells = [play("x = 2", ["x = 1", "x = 3"]), play("y = 2"), play("z = 2", ["2", "3"])]
    assert [fault[:6] for fault in invited["listing_faults"](cells)] == ["Cell 0", "Cell 1"]


@needs_fork
def test_a_run_finds_errors_and_altered_claims(tmp_path):
    (tmp_path / "_toc.yml").touch()
    (tmp_path / "data/claims").mkdir(parents=True)
    (tmp_path / "data/claims/toy.toml").write_text(
        'version = 1\ntitle = "Toy"\ncitation = "toy"\n'
        'claim = [{ id = "size", what = "Size", place = "Table 1", printed = "100" }]'
    )
    changes = [["x = 2", f"x = {value}"] for value in ("4", "0", "50", "float('nan')")]
    sources = [
        "from epibook import Claims, plots\nclaims, sizes = Claims('toy'), [100]",
        "def spoil(items):\n if x == 50: items[0] = 7",
        "spoil(sizes)\nplots.say(f'It is {8 / x}.')",
        "claims.check('size', sizes[0], reading='As printed')",
    ]
    appendix = new_markdown_cell("## More", metadata={"tags": ["appendix"]})
    cells = [*map(new_code_cell, sources), appendix, new_code_cell("1 / 0")]
    cells.insert(2, play("x = 2", *changes))
    nbformat.write(new_notebook(cells=cells), tmp_path / "toy.ipynb")
    done = run(tmp_path / "toy.ipynb")
    assert done.returncode == 1
    assert "It is 2.0." in done.stdout
    error, altered, empty = done.stderr.splitlines()
    assert "'x = 0': Cell 3 raises ZeroDivisionError" in error
    assert "'x = 50': it alters the claim toy.size" in altered
    assert "It is nan." in empty


@needs_fork
@pytest.mark.slow
@pytest.mark.parametrize("name", [path.stem for path in sorted(HERE.glob("probes/*.toml"))])
@pytest.mark.sampled("henan")
def test_the_words_follow_the_numbers(name):
    command = [sys.executable, HERE / "probed.py", NOTEBOOKS[name]]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
