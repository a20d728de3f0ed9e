"""Tables as ministries and laboratories publish them."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from helpers import DATA, build, codes, compart, needs_data

import compartment as cm
from compartment.inference.observations import Reading, read_data
from compartment.problems import Problems


def read(content, name="data.csv", **how):
    """The times in days, the values, the date of time 0, and the warnings."""
    model = build("X: 1", "k: 1", "-> X: k", fit="{estimate: [k], observe: {cases: X}}", time="{unit: day}")
    if content is not None:
        Path(name).write_text(content, encoding="utf-8")
    problems = Problems()
    (series,), _, zero = read_data(model, model.spec.fit, name, Reading(**how), problems)
    return series.times.tolist(), series.values.tolist(), zero and zero.date().isoformat(), codes(problems.in_order())


def refusal(content, **how):
    with pytest.raises(cm.InputError) as caught:
        read(content, **how)
    return f"{caught.value.problems[0].message} {caught.value.problems[0].hint}"


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        page.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            page.append(row)
    book.active = len(sheets) - 1
    book.save("data.xlsx")
    return {"content": None, "name": "data.xlsx"}


WEEKS = [(2019, 51, 4), (2019, 52, 6), (2020, 1, 9), (2020, 2, 5)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("week,cases", "{0}-W{1:02},{2}"),
        ("year_week,cases", "{0}-{1:02},{2}"),
        ("epiweek,cases", "{0}{1:02},{2}"),
        ("Year,Week,cases", "{0},{1},{2}"),
        ("Epi week,cases,Year", "{1},{2},{0}"),
        ("#,week,cases", "{2},{0}W{1},{2}"),
    ],
)
def test_weeks_across_a_new_year(header, row):
    lines = [header, *(row.format(*week) for week in WEEKS)]
    assert read("\n".join(lines)) == ([7, 14, 21, 28], [4, 6, 9, 5], "2019-12-09", [])


def test_a_heading_tells_weeks_from_months():
    rows = "2021-01,3\n2021-02,4\n2021-03,5\n"
    assert read("year_week,cases\n" + rows)[0] == [7, 14, 21]
    assert read("month,cases\n" + rows)[0] == [31, 62, 90]


def test_week_53_of_the_cdc_calendar():
    rows = "week,cases\n2008-W52,1\n2008-W53,2\n2009-W01,3\n"
    assert read(rows)[:3] == ([7, 14, 21], [1, 2, 3], "2008-12-14")
    assert "no week 53" in refusal(rows, dates="iso")
    assert "no week 53" in refusal(rows.replace("2008", "2010").replace("2009", "2011"))


def test_one_column_never_decides_the_decimal_sign_of_another():
    assert read('day,cases,note\n1,1.125,"2,5"\n2,2.250,\n')[1] == [1.125, 2.25]
    book = workbook(data=[("day", "cases", "note"), (1, 1.125, "2,5"), (2, 2.375, "3,5")])
    assert read(**book)[1::2] == ([1.125, 2.375], [])


def test_a_hidden_sheet_is_read_only_by_name():
    book = workbook(hidden=["old"], old=[("day", "cases"), (1, 7), (2, 8)], new=[("day", "cases"), (1, 1), (2, 2)])
    assert read(**book)[1] == [1, 2] and read(**book, sheet="old")[1] == [7, 8]


def test_of_two_sheets_the_choice_is_told():
    rows = [("day", "cases"), (1, 7), (2, 8)]
    assert read(**workbook(north=rows, south=rows))[3] == ["W217"]


def test_a_formula_with_no_stored_value():
    assert "save it" in refusal(**workbook(data=[("day", "cases"), (1, 3), (2, "=B2+4")]))


def test_time_columns_that_disagree():
    rows = "week,date,cases\n" + "".join(f"2022-W{n:02},2022-01-{n:02},{n}\n" for n in range(1, 6))
    assert "The time columns week and date disagree" in refusal(rows)
    assert read(rows, time="week")[0] == [7, 14, 21, 28, 35]


def test_a_row_with_nothing_observed_is_no_error():
    rows = "date,cases,deaths\n2020-05-01,1,0\n2020-05-02,2,0\n2020-05-02,,4\nsoon,,1\n2020-05-03,4,1\n"
    assert read(rows)[1] == [1, 2, 4]


def test_several_places_are_told_apart():
    rows = "".join(f"2020-05-0{day},{place},{day}\n" for place in ("Ede", "Oyo") for day in range(1, 5))
    assert "the column province tells apart: Ede and Oyo" in refusal("date,province,cases\n" + rows)


def test_a_fit_says_what_it_read():
    dates = [datetime.datetime(2021, 3, day) for day in (1, 2, 3, 5, 6)]
    workbook(counts=[("Date", "cases"), *((date, date.day + 0.1 * (date.day % 2)) for date in dates)])
    model = build("X: 0", "k: 2", "-> X: k", fit="{estimate: {k: [0, 5]}, observe: {cases: X}}", time="{unit: day}")
    said = " ".join(repr(cm.fit(model, "data.xlsx")).split())
    assert "Read data.xlsx, sheet counts: column Date, 2021-03-01 to 2021-03-06, every day, 1 date absent." in said


@pytest.mark.parametrize("header", ["from,to,contacts", "i,j,value"])
def test_a_matrix_in_long_format(header):
    Path("c.csv").write_text(f"{header}\nb,a,3\na,a,1\na,b,2\nb,b,4\n")
    Path("m.yaml").write_text(
        "strata: {g: [a, b]}\ncompartments: {'X[g]': 1}\nparameters:\n  C[g, g]: {file: c.csv}\n"
        "flows:\n  - X[g] ->: sum(C[g, j] for j in g)\n"
    )
    assert list(cm.load("m.yaml").parameters.values()) == [1, 2, 3, 4]


@needs_data
def test_the_ebola_counts_of_2014():
    """Althaus (2014), PLoS Currents Outbreaks 6, prints R0 = 2.53 for Sierra Leone."""
    Path("m.yaml").write_text(
        "compartments: {S: 1e6, E: 0, I: 1, C: 1, D: 0}\n"
        "parameters: {b: {value: 0.4, range: [0.1, 1]}, k: {value: 0.01, range: [0, 0.1]}, "
        "f: {value: 0.5, range: [0, 1]}, s: 1/5.3, g: 1/5.61}\n"
        "equations: {S: -b*exp(-k*t)*S*I/1e6, E: b*exp(-k*t)*S*I/1e6 - s*E, I: s*E - g*I, C: s*E, D: f*g*I}\n"
        "time: {end: 130, unit: day}\n"
        "fit:\n  start: 2014-04-23\n  estimate: [b, k, f]\n  observe:\n"
        "    SierraLeone_Cases: {model: C, noise: poisson}\n    SierraLeone_Death: {model: D, noise: poisson}\n"
    )
    assert (
        pytest.approx(2.53, abs=0.01) == cm.fit(cm.load("m.yaml"), DATA / "surveillance/ebola_west_africa_2014.csv").R0
    )


@needs_data
def test_a_table_of_all_europe_names_its_countries():
    table = DATA / "surveillance/covid_ecdc_weekly.csv"
    result = compart(f"fit boarding_school '{table}' --column in_bed=new_cases")
    assert result.exit_code == 2 and "country" in result.stderr and "several series" in result.stderr
