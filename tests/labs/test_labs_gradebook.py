"""From a platform's zip and roster to the files that it imports. Every name is invented."""

import csv
import io
import re
import zipfile
from pathlib import Path

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from epibook._cli import main
from epibook._labs._roster import read_roster
from epibook._labs._versions import as_file

FULL, HALF = (
    as_file(new_notebook(cells=[new_code_cell(code)])) for code in ("x = 42; y = 7", "x = 42")
)
CANVAS = """Student,ID,SIS User ID,SIS Login ID,Section,Quiz (7),Lab toy (8)
,,,,,,Manual Posting
    Points Possible,,,,,5.00,10.00
"Li, Wei",41,s1,w1,A,3,
"Li, Wei",42,s2,w2,A,4,
"Silva, Ana",43,s3,ana,A,5,
"Ng, Di",44,s4,di,A,5,
"Student, Test",99,,f00,A,,
"""
MOODLE = """Identifier,Full name,ID number,Status,Grade,Maximum Grade,Grade can be changed,\
Last modified (submission),Last modified (grade)
Participant 41,Wei Li,s1,Submitted for grading - 2 hours late,,10.00,Yes,today,-
Participant 42,Wei Li,,Submitted for grading,,10.00,Yes,today,-
Participant 44,Di Ng,s4,No submission,,10.00,Yes,-,-
"""
GERMAN = """ID,Vollständiger Name,Status,Bewertung,Bestwertung,Bewertung kann geändert werden,\
Zuletzt geändert (Bewertung)
Teilnehmer/in41,Wei Li,Zur Bewertung abgegeben,,"10,00",Ja,-
Teilnehmer/in42,Wei Li,Zur Bewertung abgegeben,,"10,00",Ja,-
"""
FROM_CANVAS = {
    "liwei_41_501_lab.ipynb": FULL,
    "liwei_41_502_lab-1.ipynb": HALF,
    "liwei_41_503_plots.pdf": "",
    "silvaana_LATE_43_504_lab.ipynb": FULL,
}
FROM_MOODLE = {
    "Wei Li_41_assignsubmission_file_/lab.ipynb": FULL,
    "Wei Li_41_assignsubmission_onlinetext_/onlinetext.html": "<p>Sorry!</p>",
    "Wei Li_42_assignsubmission_file_/lab.ipynb": HALF,
}


@pytest.fixture
def mark(toy_book, tmp_path, monkeypatch):
    toy_book(tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(files, roster, *flags, status=0):
        with zipfile.ZipFile("in.zip", "w") as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        (tmp_path / "roster.csv").write_text(roster, encoding="utf-8")
        command = "labs mark toy in.zip --roster roster.csv --gradebook book.csv --feedback pages"
        assert main([*command.split(), "--csv", "marks.csv", *flags]) == status
        if not status:
            return list(csv.reader(io.StringIO((tmp_path / "book.csv").read_text("utf-8-sig"))))

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "marks", "uploads"),
    [
        ([], ["10", "10"], ["41_501", "43_504"]),
        (
            ["--repeats", "last", "--late-penalty", "25", "--no-late-policy"],
            ["5", "7.5"],
            ["41_502", "43_504"],
        ),
    ],
)
def test_canvas(mark, flags, marks, uploads):
    head, points, *rows = mark(FROM_CANVAS, CANVAS, *flags)
    assert head == ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "Lab toy (8)"]
    assert (points[0].strip(), points[-1]) == ("Points Possible", "10.00")
    assert {row[1]: row[-1] for row in rows} == dict(zip(["41", "43"], marks, strict=True))
    names = zipfile.ZipFile("pages/upload.zip").namelist()
    assert [re.search(r"_(\d+_\d+)_", name)[1] for name in names] == uploads


@pytest.mark.slow
@pytest.mark.parametrize(
    ("roster", "flags", "column", "marks"),
    [
        (MOODLE, ["--late-penalty", "25"], "Grade", ["7.5", "5", ""]),
        (GERMAN, [], "Bewertung", ["10", "5"]),
        (GERMAN.replace('"10,00"', "10"), [], "Bewertung", ["10", "5"]),
    ],
    ids=["English", "German", "no decimals"],
)
def test_moodle(mark, roster, flags, column, marks):
    head, *rows = mark(FROM_MOODLE, roster, *flags)
    given, *students = csv.reader(io.StringIO(roster))
    assert head[:-1] == given and [row[0] for row in rows] == [row[0] for row in students]
    assert [row[head.index(column)] for row in rows] == marks
    pages = zipfile.ZipFile("pages/upload.zip")
    first, second = pages.namelist()
    assert first.startswith("Wei Li_41_assignsubmission_file_/") and "_42_" in second
    page = pages.read(first).decode()
    assert "4 of 4" in page and f"your mark is {marks[0]} of 10" in page


@pytest.mark.slow
def test_a_sender_who_cannot_be_known_is_on_both_rows(mark):
    _, *rows = mark({"Wei Li/lab.ipynb": FULL}, "id,name\ns1,Wei Li\ns2,Wei Li\n")
    assert [(row[0], row[2]) for row in rows] == [("s1", ""), ("s2", "")]
    assert all("may be this student's" in row[-1] for row in rows)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (CANVAS, ["Li, Wei", "Li, Wei", "Silva, Ana", "Ng, Di"]),
        ("LastName,FirstName,ID,Section\nPoints Possible,,,\nLi,Wei,41,A\n", ["Li Wei"]),
        (MOODLE, ["Wei Li", "Wei Li", "Di Ng"]),
        (GERMAN, ["Wei Li", "Wei Li"]),
        ("Prénom,Nom,Numéro,Courriel\nAna,Silva,,a@example.org\n", ["Ana Silva"]),
        ("Spring term\nid,name\ns1,Ana Silva\n", ["Ana Silva"]),
    ],
    ids=["Canvas", "two names", "a blank number", "German", "French", "title"],
)
def test_real_shapes_of_roster(tmp_path, text, names):
    (tmp_path / "roster.csv").write_text(text, encoding="utf-8")
    assert list(read_roster(tmp_path / "roster.csv").names.values()) == names


@pytest.mark.parametrize(
    ("files", "roster", "flags", "cause"),
    [
        (FROM_CANVAS, CANVAS, ["--assignment", "Essay"], "--assignment"),
        (FROM_CANVAS, CANVAS.replace("Lab toy", "Quiz on the toy chapter"), [], "--assignment"),
        (FROM_CANVAS, CANVAS, ["--late-penalty", "120"], "0 to 100"),
        (FROM_CANVAS, CANVAS, ["--late-penalty", "10"], "--no-late-policy"),
        ({"anon_Ab3dE_501_lab.ipynb": FULL}, CANVAS, [], "anonymous"),
        ({"Team Red_41_assignsubmission_file_/a.ipynb": FULL}, MOODLE, [], "by groups"),
        (FROM_MOODLE, "id,name\ns1,Wei Li", [], "worksheet"),
        (FROM_MOODLE, MOODLE, ["--repeats", "last"], "no times"),
        (FROM_MOODLE, CANVAS, [], "different platforms"),
        ({"lab3_2027_11_14_b.ipynb": FULL}, "id,name\ns1,Wei Li", [], "--platform none"),
    ],
)
def test_a_doubt_is_raised_before_any_marking(mark, capsys, files, roster, flags, cause):
    mark(files, roster, *flags, status=2)
    assert cause in capsys.readouterr().err and not Path("marks.csv").exists()


@pytest.mark.slow
def test_a_date_in_a_name_makes_no_student(mark):
    files = {
        "s1/lab3_2027_01_04.ipynb": FULL,
        "s2/toy_2027_11_13_a.ipynb": HALF,
        "toy-lab_1_2.ipynb": "",
    }
    _, *rows = mark(files, "id,name\ns1,Ana Silva\ns2,Di Ng")
    assert {row[0]: row[2] for row in rows} == {"s1": "4", "s2": "2", "toy-lab_1_2": ""}


@pytest.mark.slow
def test_a_student_who_sent_only_a_pdf_learns_why(mark):
    mark({"ngdi_44_9_lab.pdf": "%PDF", "liwei_41_5_lab.ipynb": FULL}, CANVAS)
    assert "a PDF" in zipfile.ZipFile("pages/upload.zip").read("ngdi_44_9_feedback.html").decode()
