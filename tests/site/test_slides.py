"""The lecture slides: what goes on them, and how Chromium shows and prints them."""

import base64
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from epibook import EpibookError
from epibook._base._in_kernel import SITE_MIME
from epibook._site._slides import _write_decks, deck_html

ROOT = Path(__file__).resolve().parents[2]
DECKS = sorted((ROOT / "book" / "slides").glob("*.toml"))
SETTINGS = SimpleNamespace(html_title="A book", author="Us", language="en", mathjax3_config=None)
each_deck = pytest.mark.parametrize("deck", DECKS, ids=lambda path: path.stem)

PRINTED_FAULTS = """() => [...document.querySelectorAll(".pdf-page")].flatMap((page, place) => {
    const edge = page.getBoundingClientRect();
    const outside = [...page.querySelectorAll("section :is(h1, h2, p, li, img, svg, mjx-math)")]
        .map((part) => part.getBoundingClientRect())
        .some((box) => box.bottom > edge.bottom || box.right > edge.right || box.left < edge.left);
    const maths = page.querySelector(`mjx-merror, mjx-mtext[style*='color: red'],
        .math:not(:has(mjx-container))`);
    const blank = [...page.querySelectorAll("img")].some((image) => !image.naturalWidth);
    return Object.entries({outside, maths, blank})
        .filter(([, fault]) => fault).map(([name]) => `slide ${place + 1}: ${name}`);
})"""


def picture(name):
    data = {"image/png": base64.b64encode(name.encode()).decode()}
    return new_output("display_data", data, metadata={"image/png": {"alt": f'The "{name}"'}})


@pytest.fixture
def make(tmp_path):
    """Make a deck from its slides' TOML and a made-up notebook, and return the slides."""
    results = [f"Result {number}" for number in range(8)]
    summary = {SITE_MIME: {"kind": "summary", "results": results}}
    notebook = new_notebook(
        cells=[
            new_markdown_cell("# A <b> title\n\n## In brief"),
            new_code_cell(outputs=[new_output("display_data", summary)]),
            new_markdown_cell("## Data\n\n```python\n# Not a heading\n```"),
            new_code_cell(outputs=[picture("counts")]),
            new_markdown_cell("### Fits"),
            new_code_cell(outputs=[picture("first"), picture("second")]),
            new_markdown_cell(
                "## Key points\n\n- A {term}`bound <Bound (边界)>` is [a prior](priors.ipynb)."
                "\n\n## Exercises\n\nNot a key point."
            ),
        ]
    )

    def slides(text, start='version = 1\n[[slide]]\ntitle = "One"\n'):
        path = tmp_path / "toy.toml"
        path.write_text(start + text, encoding="utf-8")
        return BeautifulSoup(deck_html(path, notebook, SETTINGS), "html.parser").select("section")

    return slides


@pytest.mark.parametrize(
    ("choice", "name"),
    [('plot = "Data"', "counts"), ('plot = "Fits"\nwhich = "2 of 2"', "second")],
)
def test_a_plot_is_picked_by_its_heading_and_order(make, choice, name):
    image = make(choice)[1].img
    assert base64.b64decode(image["src"].partition(",")[2]).decode() == name
    assert image["alt"] == f'The "{name}"'


def test_a_summary_is_shared_among_slides_and_loses_nothing(make):
    _, *slides = make('summary = "In brief"\nask = "So?"')
    assert [[part.text for part in slide.select("p, li")] for slide in slides] == [
        [f"Result {number}" for number in range(4)],
        [*(f"Result {number}" for number in range(4, 8)), "So?"],
    ]


def test_prose_keeps_its_words_and_no_link_to_a_source(make):
    slide = make('prose = "Key points"')[1]
    assert slide.select_one(".body").text.strip() == "A bound is a prior."
    assert slide.select("[href]") == []


def test_text_stays_text(make):
    cover, slide = make("text = '<script>1</script> and $a<b$'")
    assert cover.h1.text == "A <b> title"
    assert slide.p.text == r"<script>1</script> and \(a<b\)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('plot = "Fit"', "no plot under the heading 'Fit'. Did you mean 'Fits'"),
        ('diagram = "Data"', "no diagram under the heading 'Data'"),
        ('plot = "Fits"', "plot 1 of 1 under 'Fits', and the notebook has 2"),
        ('plot = "Data"\nwhich = "1 of 2"', "the notebook has 1"),
        ('plot = "Fits"\nwhich = "3 of 2"', "plot 3 of 2"),
        ('plot = "Fits"\nwhich = "0 of 2"', "right form"),
        ('plot = "Data"\nprose = "Data"', "both plot and prose"),
        ('question = "Why?"', "'question': there is no such field"),
    ],
)
def test_a_faulty_slide_is_named(make, text, message):
    with pytest.raises(EpibookError, match=f"book/slides/toy.toml,? .?slide.? 1.*{message}"):
        make(text)


@pytest.mark.parametrize("text", ["", "version = 2\nslide = []", r'title = "$\gamma$"'])
def test_a_file_that_is_no_deck_gets_the_form(make, text):
    with pytest.raises(EpibookError, match=r"toy\.toml.*write each slide as"):
        make(text, start="")


def test_a_deck_with_no_notebook_is_refused(tmp_path):
    (tmp_path / "book" / "slides").mkdir(parents=True)
    (tmp_path / "book" / "slides" / "mine.toml").touch()
    with pytest.raises(EpibookError, match=r"needs notebooks/mine\.ipynb"):
        _write_decks(SimpleNamespace(srcdir=tmp_path, outdir=tmp_path / "site"), None, [])


@each_deck
def test_each_deck_of_the_book_asks_about_its_plots(site, deck):
    html = (site / "slides" / f"{deck.stem}.html").read_text(encoding="utf-8")
    assert len(BeautifulSoup(html, "html.parser").select("section:has(img, svg):has(.ask)")) >= 3


def test_the_plans_have_every_deck():
    text = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"<(\w+)>`", text)) == [deck.stem for deck in DECKS]


def check_printing(visit, site, name):
    count = (site / "slides" / f"{name}.html").read_text(encoding="utf-8").count("<section")
    with visit(site, f"slides/{name}.html?print-pdf", served=False) as page:
        page.wait_for_selector(".pdf-page")
        page.evaluate("document.fonts.ready")
        assert page.evaluate(PRINTED_FAULTS) == []
        assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == count


@each_deck
@pytest.mark.sampled("chance", "henan", "wuhan")
def test_each_deck_of_the_book_prints_from_disk_with_a_page_for_each_slide(site, visit, deck):
    check_printing(visit, site, deck.stem)


@pytest.mark.slow
def test_a_build_makes_a_deck_from_fresh_outputs(
    tmp_path, epibook, write_book, write_notebook, visit
):
    book = write_book(tmp_path / "我的 book", "notebooks/toy", "book/slides")
    write_notebook(
        book / "notebooks" / "toy.ipynb",
        "from IPython.display import Latex\nLatex(f'$$x = {6 * 7}$$')",
    )
    write_notebook(book / "notebooks" / "left_out.ipynb", "1")
    (book / "book" / "slides.md").write_text(
        "# Slides\n\n{epibook-deck}`Toy <toy>`, {epibook-deck}`Other <left_out>`\n"
    )
    (book / "book" / "slides").mkdir()
    for name in ("toy", "left_out"):
        (book / "book" / "slides" / f"{name}.toml").write_text(
            'version = 1\n[[slide]]\ntitle = "Sum"\nequations = "A page"\n'
            'ask = "Is it even?"\nanswer = "Yes."'
        )
    done = epibook("build", book)
    assert done.returncode == 0, done.stderr
    site = book / "_build" / "html"

    with visit(site, "book/slides.html", served=False) as page:
        assert "Toy (print), Other (not in this copy" in page.inner_text("article")
        page.get_by_role("link", name="Toy", exact=True).click()
        page.wait_for_selector(".reveal.ready")
        page.keyboard.press("Space")
        page.get_by_text("Is it even?", exact=True).wait_for()
        assert page.locator(".present math mn").text_content() == "42"
        answer = page.locator(".answer")
        assert not answer.is_visible()
        page.keyboard.press("Space")
        answer.wait_for()
    check_printing(visit, site, "toy")
