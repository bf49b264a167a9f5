"""The explorer's static face, used as a reader would."""

import re

import pytest
from playwright.sync_api import expect

from epibook import Model, explore

from . import examples

HOSTILE = '</script><img src=x onerror="oops()"><!-- & $x$'


def shape(root, name):
    return root.locator(f"[data-line='{name}']").get_attribute("d")


def test_a_slider_changes_its_own_explorer_only(show):
    page = show(examples.sir(), examples.sir())
    first, second = page.locator("[data-explorer]").all()
    before = shape(first, "I")
    expect(first.locator("[data-readout='Final R']")).to_have_text("796,812")
    first.get_by_role("slider", name="beta").fill("200")
    # With R0 = 8, z = 1 - exp(-8 z) gives 0.999664.
    expect(first.locator("[data-readout='Final R']")).to_have_text("999,664")
    assert shape(first, "I") != before
    expect(first.locator("[data-ghost=I]")).to_have_count(1)
    assert shape(second, "I") == before


def test_keyboard_moves_sliders_and_types_values(show):
    page = show(examples.contacts())
    value = page.locator("[data-value=C0]")
    page.get_by_label("Log axis").press("Tab")
    page.keyboard.press("End")
    expect(value).to_have_value("40")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("[data-slider=C0]")).to_have_attribute("aria-valuetext", "39.9")
    for typed, refused in (("12.345", 0), ("", 1), ("9000", 1)):
        value.fill(typed)
        page.keyboard.press("Enter")
        expect(value).to_have_value(typed)
        expect(page.get_by_text("The chart has not changed.")).to_have_count(refused)
        expect(page.locator("[data-slider=C0]")).to_have_attribute("aria-valuetext", "12.345")


def test_touch_on_a_phone(show):
    phone = {"viewport": {"width": 320, "height": 640}, "has_touch": True, "is_mobile": True}
    page = show(examples.contacts(), examples.districts(), examples.forecasts(), **phone)
    before = shape(page, "cases")
    page.locator("[data-slider=C0]").tap(position={"x": 10, "y": 16})
    expect(page.locator("[data-line=cases]")).not_to_have_attribute("d", before)
    page.locator("[data-district=East]").tap()
    expect(page.locator("[data-caption]").first).to_have_text("East: 7")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert page.locator("svg text").first.bounding_box()["height"] >= 12


def test_presets_are_exact_and_reset_undoes_everything(show):
    page = show(examples.contacts())
    before, misfit = shape(page, "cases"), page.locator("[data-readout='Misfit (RMSE)']")
    expect(misfit).to_have_text("10")
    page.get_by_role("button", name="Other").click()
    expect(page.get_by_role("button", pressed=True)).to_have_text("Other")
    expect(page.locator("[data-value='I(0)']")).to_have_value("293")
    values = {"beta": examples.EXACT_BETA, "I(0)": 292.713, "alpha": 5.41237e-4}
    size = page.locator("[data-explorer]").evaluate(
        "(r, v) => epibook.solve(r, v).readouts", values
    )
    expect(page.locator("[data-readout='Final cases']")).to_have_text(f"{size['Final cases']:,.0f}")
    page.get_by_label("Log axis").check()
    page.get_by_role("button", name="Reset").click()
    expect(misfit).to_have_text("10")
    assert shape(page, "cases") == before


def test_exponential_growth_is_straight_on_the_log_axis(show):
    model = Model({"-> X": "X / 10"})
    page = show(explore(model, parameters={}, initial={"X": 2}, times=range(101), sliders={}))

    def bend():
        heights = [float(y) for y in re.findall(r",([\d.]+)", shape(page, "X"))]
        return abs(heights[0] + heights[100] - 2 * heights[50])

    assert bend() > 100
    page.get_by_label("Log axis").check()
    assert bend() < 0.3


def test_dates_on_the_axis_and_in_the_read_out_ignore_the_time_zone(show):
    # A peaks when log(2) / (0.2 - 0.1) = 6.9 days have passed.
    model = Model({"I -> A": "0.2 * I", "A ->": "0.1 * A"})
    panel = explore(
        model, parameters={}, initial={"I": 9, "A": 0}, times=examples.DATES, sliders={}, show="A"
    )
    page = show(panel, timezone_id="Pacific/Honolulu")
    expect(page.locator("[data-readout='Date of peak of A']")).to_have_text("30 Jan 2020")
    assert "23 Jan" in page.locator("svg text").all_text_contents()


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("k", "1", "blew up.* at time 1"),
        ("X(0)", "9", r"Y\(0\) is -4"),
        ("c", "9", "Y falls below"),
    ],
)
def test_trouble_is_explained_and_can_be_undone(show, name, value, reason):
    panel = explore(
        Model({"-> X": "k * X ** 2", "Y ->": "c"}),
        parameters={"k": 0.01, "c": 0},
        initial={"X": 1, "Y": "5 - X"},
        times=range(5),
        sliders={"k": (0, 1), "X(0)": (0, 9), "c": (0, 9)},
    )
    page = show(panel)
    page.locator(f"[data-value='{name}']").fill(value)
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_have_text(re.compile(reason))
    expect(page.locator("[data-line]")).to_have_count(2 if name == "c" else 0)
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_role("status")).to_be_empty()


def test_labels_stay_text(show):
    panel = explore(
        Model({"I ->": "var * I"}, labels={"I": HOSTILE, "var": HOSTILE}),
        parameters={"var": 1},
        initial={"I": 1},
        times=range(5),
        sliders={"var": (0, 2)},
        presets={HOSTILE: {}},
        readouts={HOSTILE: "2 * var"},
        title=HOSTILE,
    )
    page = show(panel)
    assert page.locator("img").count() == 0
    assert page.locator("[data-explorer]").inner_text().count(HOSTILE) == 6
    assert not any("<img" in getattr(part, "value", "") for part in panel._widget.children)


def test_without_scripts_the_reader_is_told_why(show):
    page = show(examples.sir(), java_script_enabled=False)
    assert "JavaScript turned on" in page.locator("[data-fallback]").inner_text()
