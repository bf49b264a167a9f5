"""An ordinary file gives the same table as a clean one. All figures are made up."""

import datetime
import gzip
import io
import zipfile

import openpyxl
import pytest

from epibook import ReadError, read_counts
from epibook._read import _grid

DAYS = [datetime.date(2020, 1, day) for day in (23, 24, 25)]
CLEAN = """date,region,confirmed,recovered,deaths
2020-01-23,Zürich,950,0,1
2020-01-24,Zürich,1200,3,1
2020-01-25,Zürich,2500,7,4
"""
HEADER, *ROWS = CLEAN.splitlines()
CELLS = [HEADER.split(",")] + [
    [day, "Zürich", *map(float, row.split(",")[2:])] for day, row in zip(DAYS, ROWS, strict=True)
]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def dated(pattern):
    text = CLEAN
    for day in DAYS:
        text = text.replace(day.isoformat(), pattern.format(day.day, 43830 + day.day))
    return text


ORDINARY = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,,,\n",
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands points": CLEAN.replace(",", ";").replace("1200", "1.200").replace("2500", "2.500"),
    "thousands spaces": CLEAN.replace("1200", "1\u00a0200"),
    "full-width digits": CLEAN.replace("950", "９５０"),
    "floats": CLEAN.replace("950", "950.0").replace("1200", "1.2e3"),
    "title": "Cases by date\n\nExported,2020-02-01\nRegion,all\n" + CLEAN,
    "units": "\n".join([HEADER, "day,,people,people,people", *ROWS]),
    "empty rows": CLEAN.replace("\n", "\n \n"),
    "totals row": CLEAN + "Total,,4650,10,6\n",
    "unlabelled totals row": CLEAN + ",,4650,10,6\n",
    "footnote": CLEAN + "Source: our own register\n",
    "header again": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "a row twice": CLEAN + ROWS[0],
    "capitals": CLEAN.replace(HEADER, HEADER.upper()),
    "synonyms": CLEAN.replace(HEADER, "Report Date,Province,Cases,Cured,Dead"),
    "camel case": CLEAN.replace(HEADER, "dateId,provinceName,confirmedCount,curedCount,deadCount"),
    "Chinese": CLEAN.replace(HEADER, "日期,省份,累计确诊,治愈,死亡（人）").encode("gb18030"),
    "workbook": workbook(Data=CELLS),
    "offset workbook": workbook(Notes=[["About"]], Data=[["Title"], *([None, *r] for r in CELLS)]),
    **{
        pattern: dated(pattern)
        for pattern in (
            *("1/{}/20", "{}.01.2020", "{}/01/20", "2020年1月{}日", "202001{}", "{1}", "2020/1/{}"),
            *("{} Jan 2020", '"January {}, 2020"', "{}-Jan-20", "2020-01-{}T23:30:00+08:00"),
        )
    },
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_file_gives_the_clean_table(read, name):
    assert read(ORDINARY[name]).to_csv() == CLEAN


def test_clean_file_needs_no_notes(read):
    assert read(CLEAN).notes == []


def test_code_page_is_noted_or_asked_for(read):
    counts = read(CLEAN.replace("Zürich", "河南").encode("gb18030"))
    assert counts.regions == ["河南"]
    assert "gb18030" in counts.notes[0]
    russian = CLEAN.replace("Zürich", "Москва").encode("cp1251")
    assert 'encoding="..."' in read(russian).notes[0]
    assert read(russian, encoding="cp1251").regions == ["Москва"]


def test_sheet_is_asked_for_and_chosen(read, refusal):
    data = workbook(Old=CELLS[:2], New=CELLS)
    assert (refusal(data).option, refusal(data).choices) == ("sheet", ("Old", "New"))
    assert read(data, sheet="new").to_csv() == read(data, sheet=2).to_csv() == CLEAN


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (HEADER, "no rows"),
        ("\n".join(ROWS), "No header"),
        (gzip.compress(CLEAN.encode()), "compressed"),
        (b"RDX3\nX\n", "R data file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (workbook(Data=CELLS)[:900], "damaged"),
        (workbook(Data=[["date", "cases"], [DAYS[0], "=1+1"]]), "formulas"),
        (CLEAN.replace("1200", "1,200"), "more cells on line 3"),
        (CLEAN.replace("1200", '"1200'), "Line 3 has a quotation mark"),
        (CLEAN.replace("1200", "about 1200"), "'about 1200' (line 3, column 'confirmed')"),
        (CLEAN.replace("1200", "1200²"), "line 3"),
        (CLEAN.replace("1200", "inf"), "line 3"),
        (CLEAN.replace("01-24", "02-30"), "'2020-02-30' (line 3"),
        (CLEAN.replace("2020-01-24", ""), "missing on line 3"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_bad_file_names_the_cause(refusal, content, cause):
    assert cause in str(refusal(content))


def test_paths(tmp_path):
    path = tmp_path / "疫情 1.rda"
    with pytest.raises(ReadError, match="Cannot open"):
        read_counts(path)
    path.write_bytes(gzip.compress(b"RDX3\n"))
    with pytest.raises(ReadError, match=r"write\.csv"):
        read_counts(path)
    with pytest.raises(ReadError, match="binary mode"):
        read_counts(io.StringIO(CLEAN))


def test_stated_limits(tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(ReadError, match="100,000,000 bytes"):
        read_counts(path)


def test_limits_on_what_a_small_file_grows_into(monkeypatch, refusal):
    monkeypatch.setattr(_grid, "MAX_CELLS", 3000)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 50_001)
    assert "3,000 cells" in str(refusal(file.getvalue()))
    assert "3,000 cells" in str(refusal("id,date / 1,2020-01-01 / 2,2021-01-01"))
    monkeypatch.setattr(_grid, "MAX_CELLS", 19)
    assert "19 cells" in str(refusal(CLEAN))
