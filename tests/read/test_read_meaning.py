"""Layouts, kinds of count, regions, and the questions that ambiguous files raise."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from epibook import read_counts

NAN = np.nan
WIDE = """Cumulative
Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20
East,Aland,1.5,2.5,1,2,4
West,Aland,1.5,2.5,10,20,40
,Borea,1.5,2.5,5,6,7
East,Borea,1.5,2.5,0,,1
Total,,,,16,28,52
"""


def series(heading, *columns):
    rows = enumerate(zip(*columns, strict=True), start=1)
    lines = [f"2020-03-{day:02},{','.join(map(str, row))}" for day, row in rows]
    return "\n".join([f"date,{heading}", *lines])


def dates(counts):
    return counts.table["date"].dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("heading", "values", "daily"),
    [
        ("confirmed", [1, 4, 9, 20, 33, 41, 45, 46, 47, 47, 47, 47, 48, 48], False),
        ("cases", [0, 0, 0], False),
        ("cases", [3, 9, 4, 12, 6], True),
        ("obs", [0, 1, 0, 5, 2], True),
        ("New Cases", [1, 2, 4], True),
        ("NEWCASES", [1, 2, 4], True),
        ("新增确诊", [1, 2, 4], True),
        ("total new cases", [1, 2, 4], True),
        ("cumulative incidence", [1, 2, 4], False),
        ("cases to date", [5, 20, 11, 30], False),
    ],
)
def test_kind_is_recognised(read, heading, values, daily):
    expected = np.cumsum(values) if daily else values
    assert_array_equal(read(series(heading, values)).table["confirmed"], expected)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("count", [1, 2, 4]),
        ("cases", [2, 3, 5, 8, 12, 19, 27, 41, 60, 88, 130, 190]),
        ("cases", [2, 3, 5, 8, 12, 9, 27, 41, 60, 88, 130, 190]),
        ("cases", [1, 2, 4, 3, 8, 12]),
        ("total cases", [5, 1, 9, 2, 8, 3, 7]),
        ("infected", [1, 5, 20, 12, 6, 2]),
    ],
)
def test_unclear_kind_is_asked_for(read, refusal, heading, values):
    text = series(heading, values)
    error = refusal(text)
    assert error.option == "kind"
    assert heading in str(error)
    assert 'kind="daily"' in str(error)
    assert "--kind daily" in error.command_line
    assert_array_equal(read(text, kind="daily").table["confirmed"], np.cumsum(values))
    assert_array_equal(read(text, kind="cumulative").table["confirmed"], values)


@pytest.mark.parametrize(
    ("heading", "options", "deaths"),
    [
        ("new cases,total deaths", {}, [0, 1, 1, 1, 2]),
        ("cases,deaths", {}, [0, 1, 2, 3, 5]),
        ("new cases,deaths", {"kind": "cumulative"}, [0, 1, 1, 1, 2]),
        ("cases,deaths", {"kind": {"deaths": "cumulative"}}, [0, 1, 1, 1, 2]),
    ],
)
def test_mixed_kinds(read, heading, options, deaths):
    table = read(series(heading, [3, 9, 4, 12, 6], [0, 1, 1, 1, 2]), **options).table
    assert_array_equal(table["confirmed"], [3, 12, 16, 28, 34])
    assert_array_equal(table["deaths"], deaths)


def test_total_is_preferred_and_prevalence_is_not_added_up(read):
    text = series("新增确诊,累计确诊,当前疑似,现有确诊", [2, 3], [12, 15], [9, 4], [8, 7])
    table = read(text).table
    assert table[["confirmed", "suspected", "active"]].values.tolist() == [[12, 9, 8], [15, 4, 7]]


def test_group_names_above_headings(read):
    table = read(",New,,Total, / date,cases,deaths,cases,deaths / 2020-03-01,1,0,11,2").table
    assert table[["confirmed", "deaths"]].values.tolist() == [[11, 2]]


def test_headings_of_another_area_are_not_mixed_in(read):
    text = series("累计确诊,死亡,湖北累计确诊,湖北死亡", [90, 99], [8, 9], [50, 55], [4, 5])
    for options in {"confirmed": "湖北累计确诊"}, {"region": "湖北"}:
        assert_array_equal(read(text, **options).table["deaths"], [4, 5])


def test_unclear_columns_are_asked_for(read, refusal):
    error = refusal(series("cases per million,deaths", [1, 2], [0, 1]))
    assert (error.option, error.choices) == ("confirmed", ("cases per million",))
    assert refusal(series("onset,death", [1, 2], [0, 1])).choices == ("onset",)
    in_bed = series("in_bed", [1, 5, 20, 12, 6, 2])
    assert "people ill on each day" in str(refusal(in_bed, confirmed="in_bed"))
    assert refusal(series("cases,confirmed", [1, 2], [0, 5])).option == "confirmed"
    text = series("North,South", range(9), range(5, 14))
    assert_array_equal(
        read(text, region="South", kind="cumulative").region("South")["confirmed"], range(5, 14)
    )
    assert refusal(series("new cases", [1, 2]), region="North").option == "region"


def test_empty_cell_is_unknown(read):
    assert_array_equal(read(series("total cases", [1, "", 4])).table["confirmed"], [1, NAN, 4])
    text = series("new cases", [1, "n/a", 4])
    counts = read(text)
    assert_array_equal(counts.table["confirmed"], [1, NAN, NAN])
    assert "2020-03-02" in counts.notes[0]
    assert 'empty="zero"' in counts.notes[0]
    assert_array_equal(read(text, empty="zero").table["confirmed"], [1, 1, 5])
    assert counts.table["deaths"].isna().all()


def test_unreadable_cells_can_be_skipped(read):
    counts = read(series("total cases", [1, "#REF!", 4]) + "\nsoon,9", unreadable="skip")
    assert_array_equal(counts.table["confirmed"], [1, NAN, 4])
    assert "line 5" in counts.notes[0]
    assert "line 3" in counts.notes[1]


def test_decimal_mark(read, refusal):
    text = series("total cases", ["1.200", "2.500"])
    assert refusal(text).option == "decimal"
    assert_array_equal(read(text, decimal="comma").table["confirmed"], [1200, 2500])
    assert_array_equal(read(text, decimal="point").table["confirmed"], [1.2, 2.5])


def test_order_of_day_and_month(read, refusal):
    text = "date,total cases / 01/02/2020,1 / 02/02/2020,2"
    error = refusal(text)
    assert error.option == "date_order"
    assert "'01/02/2020' (line 2" in str(error)
    assert dates(read(text, date_order="day-first"))[0] == "2020-02-01"
    assert dates(read(text, date_order="month-first"))[0] == "2020-01-02"
    assert dates(read("date,total cases / 20-01-23,1 / 20-01-24,2"))[0] == "2020-01-23"
    assert refusal("date,total cases / 13/02/2020,1 / 02/14/2020,2").option
    half_converted = "date,total cases / 2020-11-02,1 / 2020-12-02,2 / 13/02/2020,3"
    assert "swapped" in str(refusal(half_converted))


@pytest.mark.parametrize("step", [1, -1])
def test_missing_year(read, refusal, step):
    text = " / ".join(["日期,累计确诊", *["12月30日,1", "12月31日,2", "1月1日,3"][::step]])
    assert refusal(text).option == "year"
    assert dates(read(text, year=2019)) == ["2019-12-30", "2019-12-31", "2020-01-01"]


def test_weekly_dates_are_kept(read):
    counts = read("week,new cases / 2020-W02,3 / 2020-W03,5 / 2020-W04,4")
    assert dates(counts) == ["2020-01-12", "2020-01-19", "2020-01-26"]
    assert not any("gap" in note for note in counts.notes)


def test_two_rows_for_one_day(read, refusal):
    text = "date,new cases / 2020-03-01,2 / 2020-03-02,1 / 2020-03-01,5"
    error = refusal(text)
    assert error.option == "duplicates"
    assert "Lines 2 and 4" in str(error)
    for rule, first in ("sum", 7), ("first", 2), ("last", 5):
        assert_array_equal(read(text, duplicates=rule).table["confirmed"], [first, first + 1])
    wards = "date,ward,new cases / 2020-03-01,A,1 / 2020-03-01,B,1"
    assert "'ward'" in str(refusal(wards))
    assert read(wards, region_column="ward").regions == ["A", "B"]


def test_wide_table_and_its_countries(read, refusal):
    counts = read(WIDE)
    assert counts.regions == ["Borea", "East, Aland", "East, Borea", "West"]
    assert counts.groups == {"Aland": ["East, Aland", "West"]}
    assert_array_equal(counts.region("aland")["confirmed"], [11, 22, 44])
    assert_array_equal(read(WIDE, region="Aland").table["confirmed"], [11, 22, 44])
    own = read(WIDE, region="Borea")
    assert_array_equal(own.table["confirmed"], [5, 6, 7])
    assert any("without adding 'East, Borea'" in note for note in own.notes)
    assert refusal(WIDE, region="East").choices == ("East, Aland", "East, Borea")
    assert refusal(WIDE, region="Wset").choices[0] == "West"


def test_sum_is_unknown_where_a_part_is(read):
    counts = read(WIDE.replace("10,20,40", "10,,40"), region="Aland")
    assert_array_equal(counts.table["confirmed"], [11, NAN, 44])


def test_sum_of_daily_reports(read):
    text = (
        "date,province,city,new cases / 2020-03-01,P,A,10 / 2020-03-02,P,B,20 / "
        "2020-03-03,P,,1 / 2020-03-04,P,A,5 / 2020-03-05,P,B,"
    )
    assert_array_equal(read(text, region="P").table["confirmed"], [10, 30, 31, 36, NAN])


def test_wide_table_takes_its_measure_from_the_name(read):
    file = io.BytesIO(WIDE.encode())
    file.name = "series_deaths_global.csv"
    assert read_counts(file).region("West")["deaths"].tolist() == [10, 20, 40]
    assert read(WIDE, measure="recovered").region("West")["recovered"].tolist() == [10, 20, 40]


@pytest.mark.parametrize(
    "text",
    [
        ",2020-03-01,2020-03-02 / Total confirmed,5,8 / Deaths,0,1",
        "date,type,total / 2020-03-01,confirmed,5 / 2020-03-01,death,0 / "
        "2020-03-02,confirmed,8 / 2020-03-02,death,1",
    ],
)
def test_rows_labelled_with_their_count(read, text):
    assert read(text).table[["confirmed", "deaths"]].values.tolist() == [[5, 0], [8, 1]]


def test_region_named_once_above_its_rows(read):
    text = (
        "region,date,total cases / A,2020-03-01,1 / ,2020-03-02,2 / B,2020-03-01,3 / ,2020-03-02,4"
    )
    assert read(text).table["region"].tolist() == ["A", "A", "B", "B"]


@pytest.mark.parametrize(
    "text",
    [
        "onset / 2020-03-03 / 2020-03-01 / 2020-03-01",
        "case,age,date / 1,30,2020-03-01 / 2,41,2020-03-01 / 3,7,2020-03-03 / 4,50,",
        "sex,Confirmed,died / F,2020-03-01,0 / M,2020-03-01,1 / F,2020-03-03,0",
    ],
)
def test_list_of_cases(read, text):
    counts = read(text)
    assert dates(counts) == ["2020-03-01", "2020-03-02", "2020-03-03"]
    assert_array_equal(counts.table["confirmed"], [2, 2, 3])


def test_list_with_several_dates(read, refusal):
    text = "id,onset,reported / 1,2020-03-01,2020-03-04 / 2,2020-03-02,2020-03-04"
    assert (refusal(text).option, refusal(text).choices) == ("date", ("onset", "reported"))
    assert dates(read(text, date="reported")) == ["2020-03-04"]


@pytest.mark.parametrize("options", [{"kind": "new"}, {"repair": "all"}, {"year": 20}])
def test_bad_option(refusal, options):
    assert refusal(WIDE, **options).option == next(iter(options))
