"""Files in the shapes that health agencies publish. Every figure and place is invented."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from epibook import ReadError, read_counts

DAYS = ["2021-03-01", "2021-03-02", "2021-03-03", "2021-03-04"]
NORTH, SOUTH, WEST = [10, 14, 21, 30], [5, 9, 12, 18], [1, 4, 8, 11]
ALL = [16, 27, 41, 59]


def long(heading, **regions):
    """Write a row for each region and day. None is no row, and _ in a name is a comma."""
    rows = [
        f"{day},{name.replace('_', ',')},{value}"
        for name, values in regions.items()
        for day, value in zip(DAYS, values, strict=False)
        if value is not None
    ]
    return "\n".join([f"date,{heading},total cases", *rows])


def cases(counts):
    return counts.region()["confirmed"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        long("area", North=NORTH, South=SOUTH, West=WEST, Freedonia=ALL),
        long("area", North=NORTH, South=SOUTH, West=WEST, Mainland=[15, 23, 33, 48]),
        long(
            "area",
            Land=ALL,
            N=NORTH,
            Rest=[6, 13, 20, 29],
            A=[7, 9, 15, 20],
            B=[3, 5, 6, 10],
            S=SOUTH,
            W=WEST,
        ),
        long("area", North=NORTH, South=SOUTH, West=WEST)
        + "".join(f"\n{d},,{n}" for d, n in zip(DAYS, ALL, strict=True)),
        long("state,county", A_=WEST, A_Elm=NORTH, A_Oak=SOUTH),
        long("state", North=NORTH, South=[6, 13, 12, 18], West=[None, None, 8, 11]),
        long(
            "state", North=[10, 14], **{"ＮＯＲＴＨ.": [None, None, 21, 30]}, South=SOUTH, West=WEST
        ),
    ],
    ids=[
        "parent",
        "parent of some",
        "three levels",
        "unnamed total",
        "remainder",
        "late start",
        "spelling",
    ],
)
def test_nobody_is_counted_twice_or_dropped(read, text):
    assert cases(read(text, region="all")) == ALL
    assert read(text).region("all")["confirmed"].tolist() == ALL


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(2, 9), st.booleans())
def test_a_sum_is_right_with_or_without_its_parent(seed, regions, parent):
    rng = np.random.default_rng(seed)
    totals = rng.poisson(rng.uniform(5, 60, (regions, 12))).cumsum(axis=1)
    rows = [*totals, *[totals.sum(axis=0)] * parent]
    text = "Cumulative\narea," + ",".join(f"2021-03-{day:02}" for day in range(1, 13))
    text += "".join(f"\nR{i}," + ",".join(map(str, row)) for i, row in enumerate(rows))
    assert (
        cases(read_counts(io.BytesIO(text.encode()), region="all")) == totals.sum(axis=0).tolist()
    )


def simulated(seed, days, regions):
    rng = np.random.default_rng(seed)
    rises = rng.poisson(rng.lognormal(3, 1, (regions, 1)) * rng.gamma(4, 1 / 4, (regions, days)))
    return rises.cumsum(axis=1)


def by_day(heading, rows):
    start = datetime.date(2021, 3, 1)
    return f"date,{heading},total cases\n" + "\n".join(
        f"{start + datetime.timedelta(day)},R{i},{total}"
        for i, row in enumerate(rows)
        for day, total in enumerate(row)
    )


def following(read, text, **options):
    """Read a file, and if it is refused, leave out the rows that the message names."""
    try:
        return read(text, **options)
    except ReadError as error:
        named = re.findall(r'where="([^"]*!=[^"]*)"', str(error))
        assert named
        return following(read, text, **options | {"where": [*options.get("where", ()), *named]})


@pytest.mark.parametrize(("days", "regions"), [(12, 8), (90, 50), (450, 30)])
@pytest.mark.parametrize(
    "further",
    [
        lambda rows: [],
        lambda rows: [rows[i::3].sum(axis=0) for i in range(3)],
        lambda rows: [rows[i::3].sum(axis=0) * 51 // 50 for i in range(3)],
        lambda rows: [rows[::2].sum(axis=0), rows[::4].sum(axis=0)],
        lambda rows: [rows[rows[:, -1].argmax()]],
        lambda rows: [half := rows.sum(axis=0) * 4 // 9, rows.sum(axis=0) - half],
    ],
    ids=["none", "continents", "a few more", "a union in a union", "a second name", "two splits"],
)
def test_people_in_two_regions_count_once(read, days, regions, further):
    rows = simulated(0, days, regions)
    counts = following(read, by_day("area", [*rows, *further(rows)]), region="all")
    assert cases(counts) == rows.sum(axis=0).tolist()


def test_groups_that_overlap_are_not_added(read):
    a, b, c, d = rows = simulated(3, 12, 4)
    for groups in ([a, b, c, d, a + b], [a, b, c, d, a + b + c + d]):
        counts = following(read, by_day("age", groups), duplicates="sum")
        assert cases(counts) == rows.sum(axis=0).tolist()


def test_in_a_list_every_row_is_a_case(read):
    text = "id,age,state,city,onset / 1,3,A,,2021-03-01 / 2,4,A,,2021-03-01 / 3,5,A,Elm,2021-03-02"
    text += " / 4,6,,,2021-03-02 / 5,7,National,,2021-03-02"
    assert (cases(read(text, region="all")), cases(read(text, region="A"))) == ([2, 5], [2, 3])


SNAPSHOTS = "updateTime,total cases / 2021-03-02 21:30,19 / 2021-03-02 9:15,12"
SNAPSHOTS += " / 2021-03-01 7:00 PM,8 / 2021-03-01 07:45,5"
TWICE = "date,province,city,province_total_cases / 2021-03-01,A,Elm,7 / 2021-03-01,A,Oak,7"
TWICE += " / 2021-03-02,A,Elm,12 / 2021-03-02,A,Oak,12"
# A file, the options given, an option that its message must offer, and the last total with that.
REMEDIES = [
    (long("area", N=NORTH, S=SOUTH, W=WEST, Land=[16, 28, 42, 61]), "all", 'overlap="largest"', 61),
    (long("area", N=NORTH, S=SOUTH, Land=[16, 24, 34, 49]), "all", 'overlap="none"', 97),
    (long("state,city", A_Elm=ALL, A_Oak=ALL), "A", 'overlap="largest"', 59),
    (long("state,city", A_=[9, 16, 22, 33], A_Elm=NORTH, A_Oak=SOUTH), "A", 'overlap="none"', 81),
    (
        long("level,area", nation_Land=ALL, city_N=NORTH, city_S=SOUTH),
        "all",
        'where="level=nation"',
        59,
    ),
    (
        long("state", Elm=[10, 14], Ulm=[None, None, 21, 30], Oak=SOUTH),
        "all",
        'absent="zero"',
        48,
    ),
    (long("state", Elm=[10, 14], Oak=SOUTH), "all", 'absent="carry"', 32),
    (long("state,age", A_young=NORTH, A_old=SOUTH), None, 'where="age=old"', 18),
    (SNAPSHOTS, None, 'duplicates="latest"', 19),
    (
        "Cumulative cases / date,Norland,Isle"
        + "".join(f" / 2021-03-0{d},{d},{2 * d}" for d in range(1, 10)),
        None,
        'layout="regions"',
        9,
    ),
    ("age,new visits,date / 30,7,2021-03-01 / 41,101,2021-03-02", None, 'kind="list"', 2),
    (
        "id,age,date,result / 1,3,2021-03-01,positive / 2,4,2021-03-01,negative",
        None,
        'where="result!=negative"',
        1,
    ),
    (
        "date,total cases,deaths / "
        + " / ".join(
            f"2021-03-{d + 1:02},{n},0"
            for d, n in enumerate([2, 5, 9, 14, 30, 52, 47, 70, 95, 120, 160, 141])
        ),
        None,
        'kind="confirmed=daily"',
        745,
    ),
    ("epiweek,new cases / 202101,4 / 202102,9", None, 'weeks="iso"', 13),
    (long("state", A=[10, 14, 2, 30]), None, 'repair="bridge-dips"', 30),
]


@pytest.mark.parametrize(
    ("text", "region", "wanted", "last"), REMEDIES, ids=[r[2] for r in REMEDIES]
)
def test_every_remedy_that_is_offered_works(read, text, region, wanted, last):
    def said(**options):
        try:
            return read(text, region=region, **options).notes
        except ReadError as error:
            return [str(error)]

    message = next(note for note in said() if wanted in note)
    for option, value in re.findall(r'(\w+)="([^"]*)"', message):
        if value == "...":
            continue
        counts = read(text, region=region, **{option: value})
        assert message not in counts.notes
        if f'{option}="{value}"' == wanted:
            assert counts.table["confirmed"].iloc[-1] == last


@pytest.mark.parametrize("step", [1, -1])
def test_days_and_months_that_a_spreadsheet_swapped_are_refused(read, refusal, step):
    def file(days):
        return "date,new cases / " + " / ".join(f"{d},5" for d in days[::step])

    days = [datetime.date(2021, 2, 20) + datetime.timedelta(n) for n in range(30)]
    assert "swapped" in str(refusal(file([f"{d:%Y-%d-%m}" if d.day <= 12 else d for d in days])))
    assert cases(read(file(days[1::2] + days[::2])))[-1] == 150
    assert cases(read(file([f"2021-{month:02}-01" for month in range(1, 13)])))[-1] == 60


def test_years_of_another_calendar_are_refused(refusal):
    assert "'13/03/2564' (line 2" in str(refusal("date,new cases / 13/03/2564,4 / 14/03/2564,6"))


@pytest.mark.parametrize(
    ("heading", "doubted"),
    [
        ("newCasesBySpecimenDateRollingSum", True),
        ("cases last 14 days", True),
        ("Fälle_7-Tage", True),
        ("total_cases_per_million", True),
        ("发病率", True),
        ("imported cases", False),
    ],
)
def test_a_chosen_column_that_holds_no_counts_is_asked_about(refusal, heading, doubted):
    error = refusal(f"date,{heading} / 2021-03-01,5 / 2021-03-02,9", confirmed=heading)
    assert ("adds up to no total" in str(error)) == doubted


def test_a_total_that_each_city_repeats_counts_once(read):
    assert cases(read(TWICE, confirmed="province_total_cases", region="A", overlap="largest")) == [
        7,
        12,
    ]


@pytest.mark.parametrize(
    "header",
    [
        "date,maille_nom,cas_confirmes,gueris,deces",
        "Jour,Département,Nombre de cas cumulés,Guéris,Décès",
        "data,denominazione_regione,totale_casi,dimessi_guariti,deceduti",
        "Time,Bundesland,AnzahlFaelleSum,AnzahlGeheiltSum,AnzahlTotSum",
        "Meldedatum,Landkreis,Fälle gesamt,Genesene,Todesfälle",
        "FECHA,CCAA,CASOS_ACUMULADOS,ALTAS,FALLECIMIENTOS",
        "data,municipio,casosAcumulado,recuperados,obitosAcumulado",
        "Datum,Gemeentenaam,Totaal aantal gevallen,Hersteld,Overleden",
        "datum,kraj,kumulativni_pocet_nakazenych,kumulativni_pocet_vylecenych,kumulativni_pocet_umrti",
        "date,canton,ncumul_conf,ncumul_released,ncumul_deceased",
        "date,prname,numconf,numrecover,numdeaths",
        "date,areaName,cumCasesByPublishDate,released,cumDeaths28DaysByDeathDate",
        "Дата,Регион,Заражений,Выздоровлений,Смертей",
    ],
)
def test_headings_of_national_agencies(read, header):
    table = read(f"{header} / 2021-03-01,A,5,1,0 / 2021-03-02,A,9,2,1").table
    assert table.iloc[-1, 1:].tolist() == ["A", 9, 2, 1]


def test_italys_total_positives_are_active_cases(read):
    counts = read("data,totale_positivi,nuovi_positivi,totale_casi,tamponi / 2021-03-01,4,2,9,50")
    assert counts.table[["confirmed", "active"]].iloc[0].tolist() == [9, 4]
    assert "Left out 'nuovi_positivi', 'tamponi'" in counts.notes[0]


def test_an_absent_row_of_daily_counts_is_none(read):
    text = "date,cases,type / 2021-03-01,3,confirmed / 2021-03-02,1,death / 2021-03-03,2,confirmed"
    assert read(text, kind="daily").table[["confirmed", "deaths"]].T.to_numpy().tolist() == [
        [3, 3, 5],
        [0, 1, 1],
    ]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gb18030", "北京 河南"),
        ("cp949", "서울 부산"),
        ("cp932", "東京都 大阪府"),
        ("cp950", "臺北市 高雄市"),
    ],
)
def test_a_code_page_can_be_named(read, encoding, names):
    text = long("region", **dict.fromkeys(names.split(), NORTH))
    assert set(read(text.encode(encoding), encoding=encoding).regions) == set(names.split())


@pytest.mark.parametrize(
    ("heading", "cells", "date"),
    [
        ("MMWR Year,MMWR Week", "2014,53", "2015-01-03"),
        ("Meldejahr,Meldewoche", "2020,53", "2021-01-03"),
        ("year,month,date", "2021,3,2", "2021-03-02"),
        ("Año,Mes,Día", "2021,marzo,2", "2021-03-02"),
        ("年,月,日", "2021,3,2", "2021-03-02"),
        ("year,month", "2020,2", "2020-02-29"),
        ("month", "2020-02", "2020-02-29"),
        ("epiweek", "202101", "2021-01-09"),
        ("year_week", "2021-01", "2021-01-10"),
        ("Woche", "KW 01/2021", "2021-01-10"),
        ("semaine", "2021-S01", "2021-01-10"),
        ("week", "2021-W01-1", "2021-01-04"),
        ("Datum", "2. März 2021", "2021-03-02"),
        ("date", "lundi 1er février 2021", "2021-02-01"),
        ("fecha", "2 de marzo de 2021", "2021-03-02"),
        ("data", "02-ott-2021", "2021-10-02"),
        ("data", "2 października 2021", "2021-10-02"),
    ],
)
def test_spellings_of_dates(read, heading, cells, date):
    assert read(f"{heading},total cases / {cells},7").to_csv().split()[1] == f"{date},,7,,"


def test_a_stray_year_is_refused(refusal):
    rows = " / ".join(f"{i},30,{day}" for i, day in enumerate([*DAYS[:2], "2012-03-02", *DAYS]))
    assert re.search(r"line 4.*years from the rest", str(refusal(f"id,age,onset / {rows}")))


def test_recoveries_that_exceed_cases_are_dated(read):
    text = "date,total cases,total recovered,total deaths / 2021-03-01,7,6,1 / 2021-03-02,9,8,2"
    assert any("exceed the cases: confirmed on 2021-03-02" in n for n in read(text).notes)


def xlsx(rows, title="Sheet", epoch=None):
    book = openpyxl.Workbook()
    book.active.title, book.epoch = title, epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_sheets_name_says_what_is_counted(read):
    table = read(xlsx([["Date", "Cumulative Counts"], [DAYS[0], 4]], "Recovered patients")).table
    assert table[["recovered"]].iloc[0].tolist() == [4]
    assert table["confirmed"].isna().all()


@pytest.mark.parametrize("cell", ["=B2+3", "#DIV/0!"])
def test_a_cell_with_no_value_is_unknown_and_not_zero(read, cell):
    counts = read(xlsx([["date", "new cases"], [DAYS[0], 4], [DAYS[1], cell], [DAYS[2], 9]]))
    assert np.isnan(cases(counts)[1:]).all() and DAYS[1] in counts.notes[0]


@pytest.mark.parametrize("date", [datetime.date(2021, 3, 1), 42_794])
def test_dates_that_count_from_1904(read, date):
    data = xlsx([["date", "total cases"], [date, 4]], epoch=CALENDAR_MAC_1904)
    assert read(data).to_csv().split()[1] == "2021-03-01,,4,,"


def test_a_far_cell_is_refused_before_room_is_made_for_it(refusal):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(file := io.BytesIO())
    assert "the limit" in str(refusal(file.getvalue()))


def test_an_ods_file(read):
    def cell(kind, attribute):
        return f'<table:table-cell office:value-type="{kind}" {attribute}/>'

    head = "".join(cell("string", f'office:string-value="{h}"') for h in ("date", "total cases"))
    row = cell("date", 'office:date-value="2021-03-01"') + cell("float", 'office:value="4"')
    rows = "".join(f"<table:table-row>{cells}</table:table-row>" for cells in (head, row))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<x><table:table table:name="A">{rows}</table:table></x>')
    assert read(file.getvalue()).to_csv().split()[1] == "2021-03-01,,4,,"


def groups(**ages):
    return long("age", **ages).replace("total cases", "new cases")


def test_a_group_that_sums_the_others_is_not_added_to_them(read, refusal):
    text = groups(**{"9": NORTH, "19": SOUTH, "29": WEST, "0": ALL})
    assert 'where="age!=0"' in str(refusal(text, duplicates="sum"))
    assert cases(read(text, duplicates="sum", where="age!=0"))[-1] == sum(ALL)


def test_a_table_by_sex_is_not_taken_for_a_list(refusal):
    text = long("sex", f=NORTH, m=SOUTH).replace("total cases", "notifications")
    assert 'confirmed="notifications"' in str(refusal(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (long("area", Total=WEST, N=NORTH, S=[6, 13, 20, 29]), ALL),
        (long("area", National=WEST, N=NORTH, S=SOUTH), ALL),
        (long("level,area", high_N=NORTH, low_S=SOUTH, low_W=WEST), ALL),
        (long("age,health_region", **{"10-19_N": NORTH, "20-29_S": SOUTH, "0-9_W": WEST}), ALL),
    ],
)
def test_names_are_believed_only_where_the_counts_allow(read, text, expected):
    assert cases(read(text, region="all")) == expected


def test_groups_that_rise_and_fall_are_daily_though_their_sum_only_rises(read):
    text = long("age", a=[9, 2, 19, 4], b=[1, 12, 2, 26]).replace("total cases", "cases")
    assert cases(read(text, duplicates="sum")) == [10, 24, 45, 75]


def test_a_wide_file_of_many_regions_and_months_needs_no_option(read):
    rows, start = simulated(4, 90, 12), datetime.date(2020, 1, 22)
    days = [start + datetime.timedelta(n) for n in range(90)]
    text = "Province/State,Country/Region,Lat," + ",".join(f"{d.month}/{d.day}/20" for d in days)
    text += "".join(f"\nP{i},C{i // 4},1.5," + ",".join(map(str, r)) for i, r in enumerate(rows))
    assert cases(read(text, region="C1")) == rows[4:8].sum(axis=0).tolist()
    assert cases(read(text, region="all")) == rows.sum(axis=0).tolist()


def test_the_number_suspected_on_each_day_is_preferred_to_the_newly_suspected(read):
    text = "日期,累计确诊,当前疑似,新疑似 / 2020-01-20,9,54,27 / 2020-01-21,12,37,26"
    assert read(text).table["suspected"].tolist() == [54, 37]
