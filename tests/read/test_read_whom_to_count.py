"""Whom to count is never guessed without a check. Every figure and place is invented."""

import datetime

import numpy as np
import pytest

NEW = [7, 12, 9, 15, 11, 18, 14, 21, 16, 13]
TOTAL = np.cumsum(NEW)
A, B, C = (np.random.default_rng(seed).poisson(rate, 10) for seed, rate in enumerate((40, 25, 90)))
D = np.random.default_rng(7).poisson(70, 10)


def table(step=1, heading="date", **columns):
    days = [datetime.date(2024, 1, 15) + datetime.timedelta(step * n) for n in range(10)]
    rows = zip([heading, *days], *([name, *cells] for name, cells in columns.items()), strict=False)
    return "\n".join(",".join(map(str, row)) for row in rows)


def stacked(heading, **series):
    blocks = [
        table(**{heading: [name] * 10}, new_cases=cells).split("\n")
        for name, cells in series.items()
    ]
    return "\n".join([blocks[0][0], *(row for block in blocks for row in block[1:])])


def last(counts, column="confirmed"):
    return counts.region()[column].iloc[-1]


@pytest.mark.parametrize(
    "remarks",
    [
        ["", "1 death", "", "confirmed", "", "", "recovered", "", "", ""],
        [f"https://example.org/confirmed-cases-{n}" for n in range(10)],
        [f"{n} deaths in care homes" for n in range(10)],
    ],
)
def test_remarks_drop_no_rows(read, remarks):
    assert last(read(table(new_cases=NEW, remark=remarks))) == sum(NEW)


def test_a_named_column_is_read_whole(read):
    counts = read(table(n=NEW, news=["confirmed", "death"] * 5), confirmed="n", kind="daily")
    assert last(counts) == sum(NEW)


def test_naming_the_cases_keeps_the_deaths(read):
    text = table(pcr_positive=TOTAL, pcr_people=9 * TOTAL, deaths=TOTAL // 10)
    assert last(read(text, confirmed="pcr_positive", kind="cumulative"), "deaths") == sum(NEW) // 10


@pytest.mark.parametrize("other", [{"week": range(10)}, {"deaths": [1] * 10}])
def test_what_is_no_region_is_not_added(read, other):
    counts = read(table(A=A, B=B, **other), layout="regions", region="all", kind="daily")
    assert last(counts) == A.sum() + B.sum()


@pytest.mark.parametrize(
    "extra", [np.eye(10, dtype=int)[0] * 25, (A + B) // 4, np.r_[-30, np.zeros(8, int), 30]]
)
def test_a_series_that_is_about_the_sum_of_the_rest_is_asked_about(read, refusal, extra):
    series = {"A": A, "B": B, "C": C, "D": D, "Land": A + B + C + D + extra}
    assert refusal(stacked("area", **series), region="all").choices == ("largest", "none")
    assert last(read(stacked("area", **series), region="all", overlap="largest")) == sum(
        series["Land"]
    )
    assert 'where="age!=Land"' in str(refusal(stacked("age", **series), duplicates="sum"))


@pytest.mark.parametrize("heading", ["confirmed.todate", "confirmed ytd"])
def test_a_whole_running_total_is_preferred_to_daily_counts_with_a_blank(read, heading):
    text = table(confirmed=[*NEW[:3], "", *NEW[4:]], **{heading: TOTAL})
    assert last(read(text)) == sum(NEW)


@pytest.mark.parametrize(
    ("heading", "options", "first"),
    [
        ("week_start", {}, "2024-01-21"),
        ("Week commencing", {}, "2024-01-21"),
        ("Wochenbeginn", {}, "2024-01-21"),
        ("week ending", {}, "2024-01-15"),
        ("date", {}, "2024-01-15"),
        ("date", {"dated": "start"}, "2024-01-21"),
        ("week_start", {"dated": "end"}, "2024-01-15"),
    ],
)
def test_a_week_is_dated_by_its_last_day(read, heading, options, first):
    assert read(table(7, heading, new_cases=NEW), **options).to_csv().split()[1][:10] == first


def test_a_month_is_dated_by_its_last_day(read):
    text = "month,new cases / 2024-01-01,3 / 2024-02-01,5 / 2024-03-01,4"
    assert read(text).table["date"].dt.day.tolist() == [31, 29, 31]


@pytest.mark.parametrize(
    "cell",
    [
        "27 Dec 2021 - 2 Jan 2022",
        "2021-12-27 to 2022-01-02",
        "2021-12-27/2022-01-02",
        "Dec 27 – Jan 2 2022",
        "2021年12月27日至1月2日",
        "1-2 Jan 2022",
    ],
)
def test_a_range_is_dated_by_its_last_day(read, cell):
    assert read(f"period date,new cases\n{cell},4").to_csv().split()[1] == "2022-01-02,,4,,"


def test_a_rough_file_gets_few_notes_with_the_doubt_first(read):
    rough = [20, 40, 40, 40, 90, 85, 120, 900, 930, 960]
    counts = read(
        "Title\n"
        + table(total_cases=rough, total_recovered=rough, new_deaths=[1, "", *NEW[2:]], icu=NEW)
    )
    assert len(counts.notes) <= 8 and 'empty="zero"' in counts.notes[0]


def test_a_full_column_is_preferred_to_one_with_a_single_cell(read):
    assert last(read(table(count=NEW, total=[""] * 9 + [sum(NEW)]))) == sum(NEW)


def test_columns_of_deaths_do_not_become_regions_of_cases(read):
    text = table(Cases_Elm=A, Cases_Oak=B, Deaths_Elm=A // 9, Deaths_Oak=B // 9)
    counts = read(text, layout="regions", region="all", kind="daily")
    assert (last(counts), last(counts, "deaths")) == (sum(A + B), sum(A // 9 + B // 9))


def test_a_column_that_says_who_is_ill_is_asked_about(read, refusal):
    text = table(id=range(10), ill=[1, 0] * 5, ate_salad=[0, 0, 1, 1, 1] * 2)
    assert refusal(text).choices == ("ill!=0",)
    assert last(read(text, where="ill!=0")) == 5


def test_a_negative_test_for_another_disease_drops_nobody(read):
    assert (
        last(read(table(id=range(10), igm=["Positive"] * 10, rdt=["Negative", "Positive"] * 5)))
        == 10
    )
