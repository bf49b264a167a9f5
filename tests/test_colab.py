"""A stand-in for Google Colab: its versions of the packages, and an output on a bare page."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
COLAB = "ipywidgets==7.7.1 ipython==7.34.0 ipykernel==6.17.1 numpy==2.0.2 pandas==2.2.2"
CELLS = """
import json, epibook, ipywidgets
model = epibook.Model({"I -> R": "gamma * I"})
given = {"parameters": {"gamma": 0.5}, "initial": {"I": 100, "R": 0}, "times": range(9)}
shown = epibook.explore(model, **given, sliders={"gamma": (0.1, 1)})._repr_mimebundle_()

form = epibook.analysis_form()
days = "".join(f"2021-03-{d:02},{d * d + d % 3}\\n" for d in range(1, 21))
form._upload.set_trait("value", {"a.csv": {"content": f"date,new cases\\n{days}".encode()}})
form._settings["population"].value = 1e6
form._button.click()
facts = [ipywidgets.__version__, form.analysis is not None, list(form._repr_mimebundle_())]
print(json.dumps([shown, *facts]))
"""


@pytest.mark.release
def test_sliders_and_the_form_work_with_colabs_packages(browser, tmp_path):
    uv, python = [sys.executable, "-m", "uv", "--quiet"], tmp_path / "bin" / "python"
    subprocess.run([*uv, "venv", "--python", sys.executable, tmp_path], check=True)
    for wanted in (COLAB.split(), [ROOT]):
        subprocess.run([*uv, "pip", "install", "--python", python, *wanted], check=True)
    printed = subprocess.check_output([python, "-I", "-c", CELLS], cwd=tmp_path, text=True)
    shown, version, fitted, kinds = json.loads(printed.splitlines()[-1])
    assert (version, fitted) == ("7.7.1", True) and "widget-view" in kinds[0]
    with browser.new_context() as context:
        page = context.new_page()
        page.set_content(shown["text/html"])
        before = page.locator("[data-line=I]").get_attribute("d")
        page.locator("[data-slider=gamma]").press("End")
        page.wait_for_selector(f"[data-line=I]:not([d='{before}'])")
