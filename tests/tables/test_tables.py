"""Tables as people keep them give the clean table's values, or a message with the row."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import build
from hypothesis import given
from hypothesis import strategies as st

import compartment as cm
from compartment.inference.observations import Reading, read_data
from compartment.problems import Problems
from compartment.tables.dates import readings

MODEL = "{estimate: [k], observe: {new_cases: X}}"
CLEAN = "date,new_cases\n2020-03-12,1.5\n2020-03-13,\n2020-03-14,1200\n2020-03-16,0\n"


def read(content, name="data.csv", unit="day", observed="X", **how):
    model = build("X: 1", "k: 1", "-> X: k", fit=MODEL.replace("X", observed), time=f"{{unit: {unit}}}")
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (series,), _, zero = read_data(model, model.spec.fit, name, Reading(**how), Problems())
    return series.times.tolist(), series.values.tolist(), zero and zero.date().isoformat()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Cas déclarés, 2020;;\n;;\nDATE;New Cases;Région\n12.3.2020;1,5;é\n"
        "13.3.2020;NA\n14.3.2020;1 200\n16.3.2020;0\n".encode("cp1252"),
        "Table 1\nSource: ministry, 2020\n\nid, Date, New_Cases\n1, 3/16/20, 0\n\n"
        '2, 3/14/20, "1,200"\n3, 3/12/20, 1.5\n4, 3/13/20\n',
        'sep=,\nnew cases,day\n"1,5","March 12th, 2020"\n-,13 Mar 2020\n1.2e3,14-mar-20\n0,2020-03-16 00:00:00\n',
        "date;new_cases\n-;(people)\n43902;1,5\n43903;\n43904;1.200\n43906;0\n",
        CLEAN + "Total,1201.5\n* provisional\n",
    ],
    ids=range(8),
)
def test_variants(content):
    assert read(content) == ([1, 3, 5], [1.5, 1200, 0], "2020-03-11")


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Counts")
    for row in (
        ["Weekly report"],
        [],
        ["Date", "New cases"],
        *([datetime.date(2020, 3, d), x] for d, x in [(1, 4), (8, None), (15, -1)]),
    ):
        sheet.append(row)
    book.save("data.xlsx")
    with pytest.raises(cm.InputError, match="cannot be negative") as caught:
        read(None, "data.xlsx")
    assert caught.value.problems[0].line == 6
    sheet["B6"] = 2
    book.save("data.xlsx")
    assert read(None, "data.xlsx", "weeks", sheet="counts") == ([1, 3], [4, 2], "2020-02-23")
    with pytest.raises(cm.InputError, match="not a workbook"):
        read(Path("data.xlsx").read_bytes()[:500], "data.xlsx")


@pytest.mark.parametrize(
    ("labels", "times", "zero"),
    [(["Jan 2021", "Feb 2021"], [31, 59], "2021-01-01"), (["2021-W01", "2021-W02"], [7, 14], "2021-01-04")],
)
def test_a_month_or_a_week_covers_its_own_new_cases(labels, times, zero):
    assert read(f"date,new_cases\n{labels[0]},1\n{labels[1]},2\n", observed="new(k)") == (times, [1, 2], zero)


def test_a_logarithm_may_be_negative_and_a_point_ambiguous():
    assert read("t,new_cases\n1,-2\n2,3\n", observed="log(X)")[1] == [-2, 3]
    with pytest.raises(cm.InputError, match="thousands or decimals"):
        read("t;new_cases\n1;950\n2;1.200\n")


def test_options_settle_what_is_open():
    text = "date,nr,new_cases\n03/04/2020,10,1\n04/04/2020,20,2\n"
    with pytest.raises(cm.InputError, match=r"(?s)3 April 2020 or 4 March 2020.*--dates dmy"):
        read(text)
    assert read(text, dates="dmy") == ([1, 2], [1, 2], "2020-04-02")
    assert read(text, dates="mdy", unit="month") == ([1, 2], [1, 2], "2020-02-04")
    assert read(text, dates="dmy", start="2020-03-31")[0] == [3, 4]
    assert read(text, time="NR") == ([10, 20], [1, 2], None)


@pytest.mark.parametrize(
    ("old", "new", "words", "row"),
    [
        ("1200", "-3", "cannot be negative", 4),
        ("03-14", "03-12", "given twice, in rows 2 and 4", 4),
        ("1200", "<5", "not a number", 4),
        ("1200", "1,2", "more cells than the header", 4),
        ("2020-03-14", "2020-02-31", "not a date", 4),
        ("2020-03-14", "", "no time", 4),
        ("new_cases", "deaths", "no column 'new_cases'", 1),
        ("date,new_cases\n", "", "No table was found", None),
    ],
)
def test_faults_have_their_row(old, new, words, row):
    with pytest.raises(cm.InputError, match=words) as caught:
        read(CLEAN.replace(old, new))
    assert caught.value.problems[0].line == row


@given(st.dates(datetime.date(1969, 1, 1), datetime.date(2068, 1, 1)))
def test_every_spelling_holds_the_true_date(day):
    spellings = {"dmy": ["%d/%m/%Y", "%d.%m.%y", "%a %d %B %Y", "%d-%b-%y"], "mdy": ["%m/%d/%Y", "%b %d, %Y"]}
    spellings["ymd"] = ["%Y-%m-%d", "%Y/%m/%d 00:00", "%Y%m%d", "%G-W%V-%u"]
    assert np.all([readings(day.strftime(x))[order].date() == day for order, forms in spellings.items() for x in forms])


def forced(content, entry="", **more):
    Path("w.csv").write_text(content)
    return build("X: 0", f"c: 1, k: {{table: w.csv{entry}}}", "-> X: c*k", time="{end: 10, unit: day}", **more)


@pytest.mark.parametrize("heading", ["T", "t"])
def test_a_temperature_is_not_taken_for_the_time(heading):
    model = forced(f"day,{heading},rain\n0,20,1\n5,30,2\n10,25,3", ", column: rain")
    assert (cm.measure(model, "at(k, 5)"), model.problems) == (2, ())


def test_a_table_in_another_unit_is_questioned_and_its_times_can_be_chosen():
    content = "week,n,k\n0,0,1\n10,20,3"
    assert "headed week" in forced(content, ", column: k").problems[0].message
    assert cm.measure(forced(content, ", column: k, time: n"), "at(k, 10)") == 2


def test_tables_and_data_share_a_calendar():
    Path("y.csv").write_text("date,y\n2020-03-05,8\n2020-03-07,16")
    content, section = "date,k\n2020-02-20,1\n2020-03-03,2", "{estimate: {c: [0.01, 9]}, observe: {y: X}"
    stated = cm.fit(forced(content, ", interpolation: step", fit=section + ", start: 2020-03-01}"), "y.csv", starts=2)
    assert stated.estimates["c"] == pytest.approx((8 * 6 + 16 * 10) / (6**2 + 10**2))
    unstated = forced(content, fit=section + "}")
    assert cm.fit(unstated, "y.csv", starts=2).series["y"].time.tolist() == [14, 16]
    with pytest.raises(cm.InputError, match="tables count time from 2020-02-20"):
        cm.fit(unstated, "y.csv", start="2020-03-01")


def rows(heading, *labels):
    return f"{heading},new_cases\n" + "".join(f"{label},{count}\n" for count, label in enumerate(labels, start=1))


@pytest.mark.parametrize(
    ("content", "how", "words"),
    [
        (rows("week", "2020-W01", "2020-W02", "2020-03-04", "2020-W04"), {}, "'2020-03-04' is not a week"),
        (rows("week", "2020-W01", "2020-W02"), {"dates": "lunar"}, "no calendar of weeks 'lunar'"),
        (rows("week", "2020-W51", "2020-W52", "2020-W01", "2020-W02"), {}, "weeks start again at 2020-W01"),
        (rows("date", "2010-11", "2011-12", "2012-13"), {}, "Labels such as 2010-11 span two years"),
        (rows("month", "2020-11", "2020-12", "2020-13"), {}, "'2020-13' is not a month"),
        (rows("time", 1, 2), {"dates": "iso"}, "iso is for weeks with their years, and '1' is not one"),
        (rows("time", 1, 2), {"start": "2020-03-01"}, "the table's times are numbers"),
        (rows("time", -1, 2), {}, "-1 lies before the model's start"),
        (rows("time", 1, 1, 1, 2, 2), {}, "Most times come back"),
        (CLEAN, {"columns": {"deaths": "d"}}, "observes new_cases, and not deaths"),
        ("time,new_cases\n1,NA\n2,NA\n", {}, "The column new_cases has no value"),
    ],
    ids=range(11),
)
def test_times_that_would_be_misread_are_refused(content, how, words):
    with pytest.raises(cm.InputError, match=words):
        read(content, **how)


def test_the_start_may_be_a_week():
    # ISO week 10 of 2020 began on 2 March.
    assert read(CLEAN, start="2020-W10") == ([10, 12, 14], [1.5, 1200, 0], "2020-03-02")


@pytest.mark.parametrize("last", [19, 70])
@pytest.mark.parametrize(("heading", "row"), [("year,week", "{0},{1}"), ("week,year", "{1},{0}")])
def test_weeks_that_count_on_through_a_new_year_are_times(heading, row, last):
    weeks = list(range(1, last))
    labels = [row.format(2020 + (week > last - 10), week) for week in weeks]
    assert read(rows(heading, *labels), unit="week") == (weeks, weeks, None)


def test_days_that_start_again_with_the_year_are_not_times():
    with pytest.raises(cm.InputError, match="2020 is given twice"):
        read(rows("year,day", "2020,364", "2020,365", "2021,1", "2021,2"))


def test_a_count_beside_dates_agrees_if_it_keeps_their_pace():
    assert read(rows("date,day", "2020-03-13,1", "2020-03-14,2", "2020-03-15,3"))[0] == [1, 2, 3]
    with pytest.raises(cm.InputError, match="The time columns date and day disagree"):
        read(rows("date,day", "2020-03-13,10", "2020-03-14,20", "2020-03-15,30"))


def test_a_folder_is_no_table():
    Path("data.csv").mkdir()
    with pytest.raises(cm.InputError, match=r"Cannot read data\.csv: it is a folder"):
        read(None)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rows("time,day", "1,10", "2,20", "3,30"), "day runs from 10 to 30. time was read"),
        (rows("time,region", "1,north", "2,north", "3,south"), "They were read as one"),
    ],
)
def test_a_doubtful_table_is_read_with_a_warning(content, words):
    Path("data.csv").write_text(content)
    found = cm.fit(build("X: 0", "k: {value: 2, range: [0.1, 9]}", "-> X: k", fit=MODEL), "data.csv", starts=2)
    assert found.estimates["k"] == pytest.approx(1)
    assert any(words in problem.message for problem in found.problems)
