"""`epibook fit`: its outputs, and its care of files."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from epibook import EpibookError, load
from epibook._base._files import write_new
from epibook._cli import main

from .outbreaks import dated, sir, waves

SIR = ("--model", "sir", "--population", "100,000")
NAME = "</title><script>window.ran=1</script>河南 $x$"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sir().assign(region="=1+1").to_csv("counts.csv")
    return tmp_path


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_json_and_forecast(capsys):
    options = "--json", "--forecast", "f.csv", "--until", "2021-04-20", "--assume", "gamma=0.25"
    assert main(["fit", "counts.csv", *SIR, *options]) == 0
    result = strict(capsys.readouterr().out)
    assert (result["version"], result["region"], result["until"]) == (1, "=1+1", "2021-04-20")
    assert list(result["parameters"]) == ["beta", "gamma"]
    assert result["derived"]["R0"]["lower"] < 1.6 < result["derived"]["R0"]["upper"]

    table = pd.read_csv("f.csv")
    assert set(table["region"]) == {"'=1+1"}
    quantiles = table.pivot(index="horizon", columns="quantile", values="value")
    assert quantiles.index.tolist() == list(range(1, 15))
    assert quantiles.columns.tolist() == [0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99]
    assert quantiles.to_numpy().tolist() == result["forecast"]["values"]
    assert all((quantiles.diff(axis=axis).fillna(0) >= 0).all(axis=None) for axis in (0, 1))
    later = sir().loc["2021-05-04", "confirmed"]
    assert table["observed"].iloc[-1] == later == pytest.approx(quantiles.loc[14, 0.5], rel=0.01)


def test_a_failed_fit_has_null_bounds_and_writes_no_forecast(capsys, folder):
    waves(30, 100).to_csv("waves.csv")
    options = "--json", "--forecast", "f.csv", "--report", "r.html"
    assert main(["fit", "waves.csv", *SIR, *options]) == 1
    out, err = capsys.readouterr()
    result = strict(out)
    assert (result["status"], result["forecast"]) == ("failed", None)
    assert {v[end] for v in result["parameters"].values() for end in ("lower", "upper")} == {None}
    assert "f.csv was not written" in err
    assert not (folder / "f.csv").exists()
    assert "The fit failed" in (folder / "r.html").read_text("utf-8")


@pytest.mark.parametrize("model", ["seir", "chongqing", "hubei", "wuhan"])
def test_each_model_prints_its_estimates(model, capsys):
    load("provinces").to_csv("all.csv")
    options = "--region", "Hunan", "--until", "2020-02-01", "--population", "1.4e9"
    assert main(["fit", "all.csv", "--model", model, *options]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "in Hunan" in out
    assert "R0" in out
    assert "R0 depends on how long" in out


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (dated(confirmed=[0] * 30), "no confirmed cases"),
        (dated(confirmed=[1, 3, 9]), "Too few data"),
        (sir(population=1e6), "more cases"),
        (load("provinces"), "--region"),
    ],
)
def test_refusals(counts, message, capsys, folder):
    counts.to_csv("bad.csv")
    assert main(["fit", "bad.csv", *SIR, "--kind", "cumulative", "--report", "r.html"]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert not out
    assert not (folder / "r.html").exists()


@pytest.mark.parametrize(
    "option",
    ["--population=0", "--population=5.000", "--population=nan", "--until=4/2/20", "--assume=2"],
)
def test_values_that_are_not_understood(option, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "counts.csv", *SIR, option])
    assert "is not" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--report new.html --forecast old.csv", "replace it with --force"),
        ("--forecast ./counts.csv --force", "never replaced"),
        ("--report link.csv --force", "never replaced"),
        ("--report x --forecast ./x", "the same file"),
        ("--report missing/r.html", "does not exist"),
        ("--report . --force", "is a folder"),
    ],
)
def test_no_file_is_lost(options, message, capsys, folder):
    (folder / "old.csv").write_text("mine")
    os.link("counts.csv", "link.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["fit", "counts.csv", *SIR, *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_write_that_fails_leaves_the_old_file(folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (old := folder / "old.csv").write_text("mine")
    with monkeypatch.context() as patch, pytest.raises(EpibookError, match="No space"):
        patch.setattr(os, "fsync", full)
        write_new(old, "new", force=True)
    assert old.read_text() == "mine"
    write_new(old, "new", force=True)
    assert old.read_text() == "new"
    assert {path.name for path in folder.iterdir()} == {"counts.csv", "old.csv"}


def test_a_file_that_appears_during_the_write_is_kept(folder, monkeypatch):
    target = folder / "new.csv"
    monkeypatch.setattr(os, "fsync", lambda _: target.write_text("theirs"))
    with pytest.raises(EpibookError, match="exists"):
        write_new(target, "ours", force=False)
    assert target.read_text() == "theirs"


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "epibook", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--population" in done.stdout
    assert "numpy" not in done.stderr


def test_the_report_stands_alone(browser, folder):
    sir(days=50).assign(region=NAME).to_csv("counts.csv")
    assert main(["fit", "counts.csv", *SIR, "--kind", "cumulative", "--report", "报告 1.html"]) == 0
    address, seen = (folder / "报告 1.html").as_uri(), []
    with browser.new_context(viewport={"width": 360, "height": 800}, offline=True) as context:
        page = context.new_page()
        page.on("request", lambda request: seen.append(request.url))
        page.on("pageerror", lambda error: seen.append(str(error)))
        page.goto(address)
        assert NAME in page.inner_text("h1")
        assert NAME in page.title()
        assert page.evaluate("window.ran") is None
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 4
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        before = page.inner_text("[data-explorer]")
        page.locator("input[type=range]").first.press("End")
        page.wait_for_function(
            "text => document.querySelector('[data-explorer]').innerText != text", arg=before
        )
    assert [url for url in seen if not url.startswith("data:")] == [address]
