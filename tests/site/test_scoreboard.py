"""The scoreboard and the welcome page lead with each paper's story, and fold the rest."""

import json

import pytest
from playwright.sync_api import expect


def test_each_paper_has_a_card_with_a_plot_and_a_sentence(site, visit):
    with visit(site, "book/welcome.html", phone=True) as page:
        cards = page.locator(".epibook-briefs > div").all()
        assert [card.locator("svg:visible").count() for card in cards] == [1] * 4
        assert "forecast 1,290 cases and Henan had 1,276" in cards[1].inner_text()
        cards[1].get_by_role("link").first.click()
        page.wait_for_url("**/notebooks/henan.html")


@pytest.mark.release
def test_every_row_links_to_its_working_even_in_a_fold(site, visit):
    claims = json.loads((site / "claims.json").read_text("utf-8"))
    with visit(site, "book/scoreboard.html") as page:
        rows = page.locator(".epibook-claims tbody tr")
        links = rows.evaluate_all("rows => rows.map(row => row.querySelector('a').href)")
        assert len(set(links)) == len(claims)
        for paper in {claim["paper"] for claim in claims}:
            own = [link for link in links if f"/{paper}.html#" in link]
            page.goto(own[0])
            ids = [link.partition("#")[2] for link in own]
            assert page.evaluate("ids => ids.filter(id => !document.getElementById(id))", ids) == []
            folded = page.locator("details:not([open]) .epibook-claim").last.get_attribute("id")
            page.goto(f"{own[0].partition('#')[0]}#{folded}")
            expect(page.locator(":target")).to_be_in_viewport()


def test_after_back_the_filter_agrees_with_its_rows(sample, visit):
    with visit(sample, "book/scoreboard.html") as page:
        section = page.locator("#claims-toy")
        section.get_by_text("Every claim").click()
        section.get_by_role("combobox").select_option("not reproduced")
        section.locator("tbody tr:visible a").first.click()
        page.wait_for_url("**/toy.html*")
        page.go_back()
        page.wait_for_timeout(200)
        menu = section.get_by_role("combobox").evaluate("menu => menu.selectedOptions[0].text")
        assert menu.endswith(f"({section.locator('.epibook-claims tbody tr:visible').count()})")


@pytest.mark.parametrize(
    ("paper", "counts"),
    [
        ("toy", {"reproduced": 3, "not reproduced": 1, "forecasts": 2, "all claims": 6}),
        ("second", {"headline results": 4, "bulletin arithmetic": 1, "could not fail": 1}),
    ],
)
def test_claims_can_be_filtered(sample, visit, paper, counts):
    with visit(sample, "book/scoreboard.html", phone=True) as page:
        section = page.locator(f"#claims-{paper}")
        rows = section.locator(".epibook-claims tbody tr:visible")
        assert rows.count() == 0
        section.get_by_text("Every claim").press("Enter")
        for choice, count in counts.items():
            section.get_by_role("combobox").select_option(choice)
            assert rows.count() == count
