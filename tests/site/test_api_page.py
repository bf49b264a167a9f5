"""The two tables of the API page keep up with the toolkit."""

import re
from pathlib import Path

from bs4 import BeautifulSoup

import epibook
from epibook._base._errors import CODES

PAGE = (Path(__file__).resolve().parents[2] / "book" / "api.md").read_text(encoding="utf-8")
PUBLIC = {name for name in dir(epibook) if not name.startswith("_")}


def section(heading):
    return PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def test_every_public_name_has_a_task():
    assert set(re.findall(r"{obj}`(\w+)`", section("By task"))) == PUBLIC


def test_each_name_in_the_overview_leads_to_its_own_entry(site):
    page = BeautifulSoup((site / "book" / "api.html").read_bytes(), "html.parser")
    links = {link.text: link["href"] for link in page.select("#by-task td a")}
    assert {name: href.replace("module-", "") for name, href in links.items()} == {
        name: f"#epibook.{name}" for name in PUBLIC
    }


def test_the_page_shows_every_warning_code_and_each_can_arise(site):
    page = BeautifulSoup((site / "book" / "api.html").read_bytes(), "html.parser")
    shown = [code.text for code in page.select("#warning-codes td:first-child code")]
    assert shown == [code for topic in CODES.values() for code in topic]
    source = "".join(p.read_text("utf-8") for p in Path(epibook.__file__).parent.rglob("*.py"))
    assert [code for code in shown if re.sub("lower|upper", "{side}", code) not in source] == []
