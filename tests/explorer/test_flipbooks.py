"""The map slider and the forecast replay."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from epibook import EpibookError, load, map_slider, replay

from . import examples


def test_map_follows_the_date_and_matches_its_legend(show):
    page = show(examples.districts())
    for frame, day, key in (("2", "25", "100 or more"), ("1", "24", "2–4"), ("0", "23", "0")):
        page.get_by_role("slider", name="Date").fill(frame)
        expect(page.locator("[data-date]")).to_have_text(f"{day} Jan 2020")
        swatch = page.get_by_text(key, exact=True).locator("span")
        colour = swatch.evaluate("node => getComputedStyle(node).backgroundColor")
        expect(page.locator("[data-district=West]")).to_have_css("fill", colour)


def test_map_has_north_up(show):
    page = show(examples.districts())
    west, east, north = (
        page.locator(f"[data-district={name}]").bounding_box() for name in ("West", "East", "North")
    )
    assert west["x"] < east["x"]
    assert north["y"] < west["y"]


def test_map_names_districts_by_pointer_keyboard_and_menu(show):
    page = show(examples.districts())
    caption = page.get_by_role("status")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    expect(caption).to_have_text("North: no figure")
    page.locator("[data-district=East]").hover()
    expect(caption).to_have_text("East: 7")
    page.get_by_role("slider").hover()
    expect(caption).to_have_text("North: no figure")
    page.locator("[data-menu=District]").select_option("West")
    expect(caption).to_have_text("West: 118")


def in_jupyterlab(page, panel):
    """Put the picture of the panel's widget on the page, in place of the script's picture."""
    picture = panel._widget.children[1].value
    page.locator("[data-flipbook]").evaluate("(node, html) => node.innerHTML = html", picture)


def test_both_faces_write_the_days_values_on_the_map(show):
    panel = examples.districts(annotate=True, landmarks={"<Sea>": (1, 1)})
    _, _, slider, menus = panel._widget.children
    for frame, east, west, ink in ((0, "–", "0", 0), (2, "7", "118", 255)):
        page = show(panel)
        page.get_by_role("slider").fill(str(frame))
        page.locator("[data-district=West]").click()  # through the text that lies over it
        slider.value, menus.children[0].label = frame, "West"
        for _ in ("the page", "JupyterLab"):
            words = ["East", east, "North", "–", "West", west, "<Sea>"]
            assert page.locator("svg text").all_text_contents() == words
            expect(page.locator("[data-caption]")).to_have_text(f"West: {west}")
            value = page.locator("[data-tag=West] text").last
            expect(value).to_have_css("fill", f"rgb({ink}, {ink}, {ink})")
            sea, below = (
                page.locator(name).bounding_box()
                for name in (".epibook-landmark", "[data-district=East]")
            )
            middle = below["x"] + below["width"] / 2
            assert sea["x"] + sea["width"] / 2 == pytest.approx(middle, abs=2)
            assert sea["y"] < below["y"]
            in_jupyterlab(page, panel)


def test_a_map_has_no_text_unless_it_is_asked_for(show):
    expect(show(examples.districts()).locator("svg text")).to_have_count(0)


def test_chongqings_tiles_can_be_read_on_a_small_phone(show):
    tiles = load("chongqing_tiles").set_index("district")
    cases = load("chongqing_districts").pivot(columns="district", values="confirmed")
    panel = map_slider(tiles, cases, annotate=True)
    page = show(panel, viewport={"width": 320, "height": 640})
    measure = """tags => tags.flatMap((tag, i) => [...tag.children].map((text) => {
        const tile = document.querySelectorAll("[data-district]")[i].getBBox();
        const box = text.getBBox();
        const pixels = parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a;
        return [box.x >= tile.x && box.x + box.width <= tile.x + tile.width, pixels];
    }))"""
    for _ in ("the page", "JupyterLab"):
        inside, pixels = zip(*page.locator("[data-tag]").evaluate_all(measure), strict=True)
        assert inside == (True,) * 2 * len(tiles)
        assert min(pixels) >= 10
        in_jupyterlab(page, panel)


def test_replay_hides_nothing_and_knows_only_the_past(show):
    forecasts, observed = examples.forecast_tables()
    lost = forecasts.eval("model == 'richards' and region == 'Region 2'")
    page = show(replay(forecasts[~lost], observed))

    def count(kind):
        return page.locator(f"[data-{kind}]").get_attribute("d").count("M")

    assert (count("dots"), count("rings")) == (8, 35)
    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator("[data-date]")).to_have_text("2 Feb 2020")
    assert (count("dots"), count("rings")) == (11, 32)
    page.locator("[data-menu=Region]").select_option("Region 2")
    expect(page.get_by_role("status")).to_have_text("No forecast on this date from: richards.")
    page.locator("[data-menu='Intervals of']").select_option("baseline")
    expect(page.locator("[data-band=baseline]")).to_have_count(2)


def test_replay_opens_on_the_chosen_model(show):
    tables = examples.forecast_tables()
    expect(show(replay(*tables, model="richards")).locator("[data-band=richards]")).to_have_count(2)
    with pytest.raises(EpibookError, match="No forecast has 'oracle'"):
        replay(*tables, model="oracle")


def test_replay_draws_each_quantile_at_its_height(show):
    levels = {0.05: 200, 0.25: 300, 0.5: 400, 0.75: 500, 0.95: 600}
    forecasts = pd.DataFrame({"quantile": list(levels), "value": list(levels.values())}).assign(
        model="m", region="r", origin="2020-01-23", horizon=7
    )
    page = show(replay(forecasts, pd.DataFrame({"r": [100]}, index=examples.DATES[:1])))
    axis = {
        float(label.text_content()): float(label.get_attribute("y")) - 4
        for label in page.locator("text[text-anchor=end]").all()
    }
    paths = page.locator("[data-band], [data-line]").all()
    for path, values in zip(
        paths, ([100, 200, 600, 100], [100, 300, 500, 100], [100, 400]), strict=True
    ):
        heights = [float(y) for y in re.findall(r",([\d.]+)", path.get_attribute("d"))]
        assert heights == pytest.approx([axis[value] for value in values])


@pytest.mark.parametrize("make", [examples.contacts, examples.sir, examples.forecasts])
def test_both_faces_draw_the_same_chart(show, make):
    panel = make()
    page = show(panel, viewport={"width": 1000, "height": 800})
    page.add_style_tag(content=".epibook-plot { width: 640px }")
    expect(page.locator("svg")).to_have_attribute("viewBox", "0 0 640 307")

    def drawn():
        paths = page.locator("path").evaluate_all("all => all.map((p) => p.getAttribute('d'))")
        points = [float(x) for x in re.findall(r"-?[\d.]+", " ".join(paths))]
        return page.locator("text, dd, li").all_text_contents(), points

    words, points = drawn()
    page.set_content(panel._widget.children[1].value)
    assert drawn() == (words, pytest.approx(points, abs=0.11))


def test_a_replay_of_every_province_is_small():
    tables = examples.forecast_tables(regions=25, horizons=range(1, 15))
    assert len(replay(*tables)._html()) < 300_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tiles": pd.DataFrame({"east": [0], "north": [0]})}, "no tile: West, East"),
        ({"tiles": {"West": 3, "East": 4}}, "must be a DataFrame"),
        ({"tiles": pd.DataFrame({"east": 0, "north": 0}, ["West", "East"])}, "shares a name"),
        ({"values": pd.DataFrame({"West": [1]})}, "needs a date"),
        ({"values": pd.DataFrame({"West": ["x"]}, index=examples.DATES[:1])}, "only numbers"),
        ({"values": pd.DataFrame({"West": [1, 2]}, index=examples.DATES[[0, 0]])}, "two rows"),
        ({"breaks": [3, 1]}, "rising"),
        ({"landmarks": {"Sea": "east"}}, "landmark 'Sea' must be at"),
    ],
)
def test_bad_maps_are_explained(options, message):
    with pytest.raises(EpibookError, match=message):
        examples.districts(**options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="horizon"), "columns horizon"),
        (lambda table: table.query("quantile != 0.25"), r"lacks the quantiles \[0.25\]"),
        (lambda table: pd.concat([table, table]), "two values"),
        (lambda table: table.replace("Region 0", "Mars"), "no column for Mars"),
    ],
)
def test_bad_forecasts_are_explained(spoil, message):
    forecasts, observed = examples.forecast_tables()
    with pytest.raises(EpibookError, match=message):
        replay(spoil(forecasts), observed)
