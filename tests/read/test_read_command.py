"""`epibook read`."""

import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epibook import read_counts
from epibook._base._cells import fold
from epibook._cli import main


@pytest.fixture
def command(tmp_path, capsys):
    def command(text, *options):
        (path := tmp_path / "我的 counts.csv").write_text(text, encoding="utf-8")
        return main(["read", str(path), *options]), *capsys.readouterr()

    return command


def test_table_and_notes_go_to_their_own_streams(command):
    status, out, err = command("date,region,new cases\n2020-03-01,=1+1,2\n2020-03-02,=1+1,\n")
    assert status == 0
    assert out == (
        "date,region,confirmed,recovered,deaths\n2020-03-01,'=1+1,2,,\n2020-03-02,'=1+1,,,\n"
    )
    assert "--empty zero" in err


def test_error_names_the_flag_that_settles_it(command):
    text = "date,cases,deaths\n1/2/20,5,1\n2/2/20,9,1\n"
    status, out, err = command(text)
    assert (status, out) == (2, "")
    assert "--date-order day-first" in err
    status, out, _ = command(
        text, "--date-order", "day-first", "--kind", "confirmed=cumulative,deaths=daily"
    )
    assert (status, out.splitlines()[-1]) == (0, "2020-02-02,,9,,2")


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    st.lists(
        st.text("=+-@'\",;河a1 ", max_size=5),
        min_size=1,
        max_size=3,
        unique_by=lambda name: fold(name).lstrip("'"),
    ),
    st.lists(st.sampled_from(["", "0", "7", "1.1250", "1500", "-1"]), min_size=2, max_size=6),
)
def test_output_reads_back_the_same(regions, values):
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["date", "region", "new cases", "current suspected"])
    for region in regions:
        for day, value in enumerate(["2000", *values], start=1):
            writer.writerow([f"2020-03-{day:02}", region, value, value])
    first = read_counts(io.BytesIO(text.getvalue().encode()))
    second = read_counts(io.BytesIO(first.to_csv().encode()))
    pd.testing.assert_frame_equal(second.table, first.table)
    assert not any(row[1][:1] in tuple("=+-@") for row in csv.reader(io.StringIO(first.to_csv())))


def test_valid_utf_8_is_never_taken_for_another_encoding():
    names = ["Roë Gäfé-Voçnôvä", "河南"]
    rows = [f"2020-03-{day:02},{name},{day}" for name in names for day in range(1, 15)]
    counts = read_counts(io.BytesIO("\n".join(["date,region,new cases", *rows]).encode()))
    assert sorted(counts.regions) == names
