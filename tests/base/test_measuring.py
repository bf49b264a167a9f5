"""Remembering Matplotlib's measurements changes no figure."""

import io
from contextlib import nullcontext

import pandas as pd

from epibook import plots
from epibook.plots import _figure


def drawn():
    counts = pd.Series([3, 40, 900, 12_000], pd.date_range("2020-01-23", periods=4, freq="9D"))
    with plots.figure("Cases", alt="", rows=2, xlabel="$R_0$", to=(png := io.BytesIO())) as axes:
        axes[0].set(yscale="log", title="900")
        axes[1].text(0.5, 0.5, "900", rotation=30, ha="right", transform=axes[1].transAxes)
        for ax in axes:
            plots.curve(ax, counts, label="900")
    return png.getvalue()


def test_no_pixel_changes(monkeypatch):
    first, again = drawn(), drawn()
    monkeypatch.setattr(_figure, "measuring_once", nullcontext)
    assert first == again == drawn()
