"""The primer asks for a guess first, so running it must not show the answers."""

import runpy
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).resolve().parents[2]
CELLS = nbformat.read(ROOT / "notebooks" / "primer.ipynb", 4).cells


def test_the_answer_to_every_guess_is_folded():
    asked = [n for n, cell in enumerate(CELLS) if "**Guess.**" in cell.source]
    assert len(asked) >= 3
    for answer in (CELLS[n + 1] for n in asked):
        # JupyterLab shows the first line of folded code, so that must give nothing away either.
        assert answer.source.startswith('plots.fold("Show the answer")\n')
        assert answer.metadata["jupyter"] == {"source_hidden": True, "outputs_hidden": True}
        assert "hide-cell" in answer.metadata["tags"]


@pytest.mark.slow
@pytest.mark.release
def test_run_all_keeps_an_answer_folded_but_shows_an_error(browser, tmp_path):
    running = runpy.run_path(str(ROOT / "tests" / "explorer" / "lab.py"))["running"]
    code = "from epibook import plots\nplots.fold()\nprint(6 * 7, 'boys')\n1 / 0"
    with running(browser, tmp_path, code) as page:
        outputs = page.locator(".jp-OutputArea")
        outputs.get_by_text("division by zero").wait_for()
        answer = outputs.get_by_text("42 boys")
        assert (answer.count(), answer.is_visible()) == (1, False)
        outputs.locator("summary").click()
        answer.wait_for()
