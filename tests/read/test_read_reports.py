"""Files laid out for people: reports, merged cells and subtotals. All figures are made up."""

import pytest


def last(counts, column="confirmed"):
    return counts.table.groupby("region")[column].last().to_dict()


@pytest.mark.parametrize(
    "text",
    [
        "省份,城市,日期,累计确诊 / P,A,2020-03-01,1 / ,,2020-03-02,4 / ,B,2020-03-01,2 / "
        ",,2020-03-02,6",
        "日期,县(区),新增确诊 / 2020-03-01,A,1 / ,B,2 / 2020-03-02,A,3 / ,B,4 / ,合 计,10",
        "省份,城市,2020-03-01,2020-03-02 / P,A,1,4 / ,B,2,6 / ,合计,3,10",
    ],
)
def test_merged_cells(read, text):
    counts = read(text, kind="cumulative")
    assert last(counts) == {"A": 4, "B": 6}
    assert counts.region("P" if "P" in text else "all")["confirmed"].tolist() == [3, 10]


def test_one_forgotten_date_is_not_taken_for_a_merged_cell(refusal):
    text = "date,region,cases / 2020-03-01,A,1 / ,A,2 / 2020-03-03,A,3 / 2020-03-04,A,4"
    assert "missing on line 3" in str(refusal(text))


def test_spaced_out_chinese(read):
    counts = read("日 期,地 区,累计确诊,死 亡 / 2020-02-01,郑 州,3,0 / 2020-02-02,郑州,5,1")
    assert last(counts, "deaths") == {"郑州": 1}


def test_new_cases_by_month_and_week(read):
    table = read("月份,发病数,死亡数 / 2020年1月,3,1 / 2020年2月,5,1", kind="daily").table
    assert table["date"].astype(str).tolist() == ["2020-01-31", "2020-02-29"]
    assert table[["confirmed", "deaths"]].values.tolist() == [[3, 1], [8, 2]]
    assert str(read("周次,新增病例 / 2020年第2周,3").table["date"][0].date()) == "2020-01-12"


def test_month_among_days_is_not_a_date(refusal):
    text = "id,onset / 1,2020-03-01 / 2,March 2020 / 3,2020-03-02"
    assert "'March 2020' (line 3" in str(refusal(text))


@pytest.mark.parametrize(
    ("title", "options", "total"),
    [
        ("各区新增确诊病例", {}, 7),
        ("New cases", {}, 7),
        ("New cases", {"kind": "cumulative"}, 4),
        ("Daily report for New York", {"kind": "cumulative"}, 4),
    ],
)
def test_title_of_a_wide_table_gives_the_kind(read, title, options, total):
    text = f"{title} / district,2020-03-01,2020-03-02,2020-03-03 / A,1,2,4"
    assert last(read(text, **options)) == {"A": total}


def test_german_spreadsheet(read):
    text = "Datum;Landkreis;Fälle gesamt;Neue Todesfälle\r\n13.03.2020;Köln;1.200;3\r\n"
    counts = read((text + "14.03.2020;Köln;1.450;1\r\n").encode("cp1252"))
    assert counts.to_csv().splitlines()[-1] == "2020-03-14,Köln,1450,,4"


def test_incidence_per_head_is_not_a_count(read, refusal):
    rows = "13.03.2020;12;3,4 / 14.03.2020;7;2,1 / 15.03.2020;19;5,3 / 16.03.2020;4;1,2"
    assert last(read(f"Date;Cases;Incidence / {rows}")) == {"": 42}
    assert refusal(f"Date;Tests;Incidence / {rows}").option == "confirmed"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,Cases,,Date,Deaths / 3/13/20,1,,3/15/20,1", "side by side"),
        ("Date,Cases / 3/13/20,9 / Date,Deaths / 3/14/20,1", "starts on line 3"),
        ("North / Date,Cases / 3/13/20,1 / South / Date,Cases / 3/14/20,9", "starts on line 5"),
        ("id,date,result / 1,3/13/20,positive / 2,3/13/20,negative", "'negative' under 'result'"),
        ("Case ID,Date of Birth / 1,3/13/1950 / 2,4/14/1980", "No column of dates"),
    ],
)
def test_what_is_not_one_series_of_cases_is_refused(refusal, text, cause):
    assert cause in str(refusal(text))


def test_page_break_is_not_a_second_table(read):
    text = "Page 1 / Date,New cases / 3/13/20,1 / Page 2 / Date,New cases / 3/14/20,2"
    assert last(read(text)) == {"": 3}


def test_subtotals_are_not_added_to_their_parts(read, refusal):
    text = "Date,Ages,Total cases / 3/13/20,0-19,1 / 3/13/20,20+,2 / 3/13/20,All ages,3"
    assert "--region-column Ages" in refusal(text).command_line
    assert refusal(text, duplicates="sum").choices == ("Ages!=All ages",)
    assert last(read(text, region_column="Ages", region="all")) == {"all": 3}


def test_all_takes_a_row_for_the_whole_over_the_sum(read):
    text = "county,3/13/20,3/14/20 / A,1,2 / B,3,4 / Statewide,5,7"
    assert last(read(text, region="all", kind="cumulative", overlap="largest")) == {"all": 7}
