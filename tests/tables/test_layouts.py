"""Tables as they are published give the same series as the clean one, or name the cause."""

import io
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import build, codes, compart, errors
from hypothesis import given
from hypothesis import strategies as st

import compartment as cm
from compartment.inference.observations import Reading, read_data
from compartment.problems import Problems
from compartment.tables import reader, sieve
from compartment.tables.reports import _longest_rise

CLEAN = {"cases": ([1, 2, 3, 4], [3, 0, 7, 5])}
DAYS = ["2020-03-13", "2020-03-14", "2020-03-15", "2020-03-16"]
NEW = "model: new(onset), noise: poisson"


def model_of(observe=f"cases: {{{NEW}}}", fit="", ages=False):
    strata, index = ({"strata": "{age: [young, 65+]}"}, "[age]") if ages else ({}, "")
    section = f"{{estimate: [k], {fit} observe: {{{observe}}}}}"
    return build(f'"X{index}": 1', "k: 1", f"X{index} ->: {{rate: k, name: onset}}", fit=section, **strata)


def read(content, model=None, name="data.csv", **how):
    """Each series' times and values, and the warnings."""
    model, problems = model or model_of(), Problems()
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    series, _, _ = read_data(model, model.spec.fit, name, Reading(**how), problems)
    return {own.name: (own.times.tolist(), own.values.tolist()) for own in series}, problems.in_order()


def refusal(*arguments, **options):
    with pytest.raises(cm.InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def rows(prefix, values, days=DAYS):
    return "".join(f"{prefix}{day},{value}\n" for day, value in zip(days, values, strict=True))


LONG = "country,date,cases\n" + rows("Chad,", [9, 9, 8, 9]) + rows("Côte d'Ivoire,", [3, 0, 7, 5])
ACROSS = (
    "Province,Country,Lat,3/13/20,3/14/20,3/15/20,3/16/20\nA,Peru,1.5,1,0,4,5\nB,Peru,2.5,2,0,3,0\n,Chad,9.1,3,0,7,5\n"
)
MEASURES = "measure,date,value\n" + rows("Cases,", [3, 0, 7, 5]) + rows("Deaths,", [1, 0, 0, 2])
LEVELS = "Report of March\n,Cases,,Deaths\nDate,New,Total,New\n" + rows("", ["3,3,1", "0,3,0", "7,10,0", "5,15,2"])
CASES = "District,Onset\n" + "".join(f"Bo,{day}\n" * count for day, count in zip(DAYS, [3, 0, 7, 5], strict=True))
LAYOUTS = {
    "long": (LONG, {"where": {"Country": "côte d'ivoire"}}, None),
    "excluded": (LONG, {"where": {"country": {"not": "Chad"}}}, None),
    "in the spec": (LONG, {}, model_of(fit="where: {country: Côte d'Ivoire},")),
    "overridden": (LONG, {"where": {"country": "Côte d'Ivoire"}}, model_of(fit="where: {country: Chad},")),
    "across": (ACROSS, {"where": {"Country": "Chad"}}, None),
    "across, by an empty cell": (ACROSS, {"where": {"Province": ""}}, None),
    "across, summed": (ACROSS, {"where": {"Country": "Peru"}, "sum": True}, None),
    "across, from R": (ACROSS.replace(",3/1", ",X3.1").replace("/20", ".20"), {"where": {"Country": "Chad"}}, None),
    "across, by measure": (f"What,{','.join(DAYS)}\nDeaths,1,0,0,2\nCases,3,0,7,5\n", {}, None),
    "measures": (MEASURES, {}, None),
    "measures, named": (MEASURES, {}, model_of(f"cases: {{{NEW}, column: value, where: {{measure: Cases}}}}")),
    "levels": (LEVELS, {"columns": {"cases": "new cases"}}, None),
    "two columns": (
        "date,sure,likely\n" + rows("", ["1,2", "0,0", "7,0", "2,3"]),
        {"columns": {"cases": "sure + likely"}},
        None,
    ),
    "line list": (CASES, {}, model_of(f"cases: {{{NEW}, count: day}}")),
    "zeros absent": (
        "date,cases\n" + rows("", [3, 7, 5], DAYS[:1] + DAYS[2:]),
        {},
        model_of(f"cases: {{{NEW}, absent: zero}}"),
    ),
    "totals": (
        "date,cases\n2020-03-12,4\n" + rows("", [7, 7, 14, 19]),
        {"start": "2020-03-12"},
        model_of(f"cases: {{{NEW}, cumulative: true}}"),
    ),
    "a span": (
        "date,cases\n2020-03-01,9\n" + rows("", [3, 0, 7, 5]) + "2020-03-17,1\n",
        {"first": DAYS[0], "last": "16 Mar 2020"},
        None,
    ),
}
SAVED = {
    "plain": lambda text: text,
    "Excel's UTF-8": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "semicolons": lambda text: text.replace(",", ";").encode("cp1252"),
    "Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "quoted": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "spare columns": lambda text: text.replace("\n", ",,\n") + ",,,\n",
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("is_sifted", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_clean_series(layout, saved, is_sifted, monkeypatch):
    text, how, model = LAYOUTS[layout]
    monkeypatch.setattr(reader, "_WORTH_SIFTING", 0 if is_sifted else 10**9)
    monkeypatch.setattr(sieve, "_HEAD", 3)
    assert read(SAVED[saved](text), model, **how) == (CLEAN, ())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_in_a_workbook(layout):
    import openpyxl

    def typed(text):
        return int(text) if text.isdigit() else date.fromisoformat(text) if text.startswith("2020-") else text or None

    (text, how, model), book = LAYOUTS[layout], openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append(list(map(typed, line.split(","))))
    book.save("data.xlsx")
    assert read(None, model, "data.xlsx", **how) == (CLEAN, ())


@pytest.mark.parametrize(
    ("text", "how", "words"),
    [
        (LONG, {}, '--where "country=Chad", or add them up with --sum'),
        (LONG, {"where": {"country": "Chas"}}, "did you mean Chad?"),
        (LONG, {"where": {"county": "Chad"}}, "did you mean country?"),
        (ACROSS, {"where": {"Country": "Peru"}}, "the column Province tells apart: A and B"),
        (ACROSS, {"where": {"Country": "Chad", "Province": "A"}}, "no row in which Country is Chad and Province is A"),
        (ACROSS.replace("3/15/20", "3/15/2o"), {"where": {"Country": "Chad"}}, "stands among the dates"),
        (LEVELS, {}, "Two columns are headed 'cases'"),
        (CASES, {}, "count: day"),
        ("what,date,number,count\n" + rows("cases,", ["1,2"] * 4), {}, "may be in number or count"),
        (LONG + rows("Africa,", [12, 9, 15, 14]), {"sum": True}, "Africa is the sum of the others"),
        ("week,cases\n1,3\n2,4\n3,1\n1,5\n2,6\n3,1\n", {"sum": True}, "may be of different years"),
        (LONG, {"where": {"country": "Chad"}, "first": "2021-01-01"}, "has no value from 2021-01-01"),
    ],
)
@pytest.mark.parametrize("is_sifted", [False, True])
def test_what_cannot_be_read_is_named(text, how, words, is_sifted, monkeypatch):
    monkeypatch.setattr(reader, "_WORTH_SIFTING", 0 if is_sifted else 10**9)
    monkeypatch.setattr(sieve, "_HEAD", 3)
    assert words in refusal(text, **how)


def test_a_sum_is_not_known_where_a_part_is_not():
    text = LONG.replace("Chad,2020-03-14,9\n", "").replace("2020-03-15,8", "2020-03-15,")
    found, warnings = read(text, sum=True)
    assert found == {"cases": ([1, 4], [12, 14])} and any("sum is left out" in x.message for x in warnings)
    assert read(text, model_of(f"cases: {{{NEW}, absent: zero}}"), sum=True)[0] == {"cases": ([1, 2, 4], [12, 0, 14])}
    totals = "town,day,cases\nA,1,2\nA,2,3\nA,4,9\nB,2,1\nB,3,5\nB,4,5\n"
    model = model_of(f"cases: {{{NEW}, cumulative: true, absent: zero}}", "sum: true,")
    assert read(totals, model)[0] == {"cases": ([2, 3, 4], [2, 4, 6])}


def test_a_large_table_keeps_its_line_numbers_and_its_quoted_lines():
    filler = 'Chad,2020-03-13,1,"a note\nPeru,2020-03-01,99,over two lines"\nMali,2020-03-13,1,5" pipe\n' * 5000
    text = "country,date,cases,note\n" + filler + rows("Peru,", [3, 0, 7, 5])
    assert read(text, where={"country": "Peru"})[0] == CLEAN
    assert "data.csv:15004:" in refusal(text.replace(",7\n", ",seven\n"), where={"country": "Peru"})
    assert "did you mean Peru?" in refusal(text, where={"country": "Perú"})


def test_too_large_a_table_is_refused_with_the_way_to_read_it():
    assert "--where COLUMN=VALUE" in refusal("a,date,cases\n" + "x,2020-03-13,1\n" * 700_000)


def test_revised_totals_are_differenced_over_the_longer_gap():
    model, problems = model_of(f"cases: {{{NEW}, cumulative: true}}"), Problems()
    table = pd.DataFrame({"day": [1, 2, 5, 6, 7, 9, 10, 14], "cases": [4, 9, 30, 28, None, 35, 3, 41]})
    (series,), _, _ = read_data(model, model.spec.fit, table, Reading(), problems)
    assert list(zip(series.begins, series.times, series.values, strict=True)) == [
        (1, 2, 5),
        (2, 6, 19),
        (6, 9, 7),
        (9, 14, 6),
    ]
    assert "never falls: 5 and 10" in problems.in_order()[0].message
    assert "no running total" in refusal("day,cases\n" + rows("", [1, 9, 30, 41, 22, 8, 3], range(7)), model)


@given(st.lists(st.integers(0, 6), min_size=1, max_size=9))
def test_the_fewest_rows_are_left_out(values):
    longest = []
    for value in values:
        longest.append(1 + max((n for n, x in zip(longest, values, strict=False) if x <= value), default=0))
    kept = _longest_rise(values)
    assert len(kept) == longest[-1] and kept[-1] == len(values) - 1 and (np.diff(np.take(values, kept)) >= 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_totals_are_noticed_while_they_still_grow_and_counts_are_not_taken_for_them(seed):
    counts = np.random.default_rng(seed).negative_binomial(10, 10 / (10 + 5 * 1.1 ** np.arange(40)))
    for values, is_total in ((counts, False), (counts.cumsum(), True)):
        _, warnings = read("day,cases\n" + rows("", values, range(1, 41)))
        assert any("cumulative: true" in warning.hint for warning in warnings) == is_total


def test_absent_dates_that_look_like_zeros():
    days = [1, 2, 4, 5, 6, 7, 8, 9, 11, 12]
    for values, looks in (
        ([1, 2, 1, 5, 9, 8, 4, 2, 1, 1], True),
        ([0, 2, 1, 5, 9, 8, 4, 2, 1, 1], False),
        ([40, 35] * 5, False),
    ):
        _, warnings = read("day,cases\n" + rows("", values, days))
        assert any("absent: zero" in warning.hint for warning in warnings) == looks


def test_absent_zero_follows_the_calendar_and_leaves_empty_cells_unknown():
    model = model_of(f"cases: {{{NEW}, absent: zero}}")
    found, _ = read("month,cases\nJan 2021,4\nFeb 2021,\nApr 2021,2\nMay 2021,1\n", model, start="2021-01-01")
    assert found == {"cases": ([31, 90, 120, 151], [4, 0, 2, 1])}
    assert read("day,cases\n2,1\n4,1\n7,1\n", model)[0]["cases"][1] == [1, 0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("period", "how", "rule"), [("week", {}, "W-SUN"), ("week", {"dates": "cdc"}, "W-SAT"), ("month", {}, "ME")]
)
def test_line_lists_are_counted_as_pandas_counts_them(period, how, rule):
    days = [date(2019, 11, 3) + timedelta(int(x)) for x in np.random.default_rng(0).gamma(2, 40, 300)]
    text = "ID,Onset\n" + "".join(f"{n},{day:%d/%m/%Y}\n" for n, day in enumerate(days)) + "300,\n301,01/12/2019\n"
    found, warnings = read(text, model_of(f"cases: {{{NEW}, count: {period}}}"), **how)
    expected = pd.Series(1, pd.to_datetime([*days, date(2019, 12, 1)])).resample(rule).sum()
    assert found["cases"][1] == expected.tolist() and any("1 of 302 cases have no" in x.message for x in warnings)


def test_a_line_list_with_two_dates_gives_two_series_and_never_guesses():
    text = "id,onset,died\n1,2020-03-13,2020-03-16\n2,2020-03-13,\n3,2020-03-14,2020-03-15\n4,2020-03-16,\n"
    assert "several dates: onset and died" in refusal(text, model_of(f"cases: {{{NEW}, count: day}}"))
    found, _ = read(text, model_of(f"cases: {{{NEW}, count: day, column: onset}}, died: {{{NEW}, count: day}}"))
    assert found == {"cases": ([1, 2, 3, 4], [2, 1, 0, 1]), "died": ([1, 2, 3, 4], [0, 0, 1, 1])}


@pytest.mark.parametrize(
    ("text", "fit"),
    [
        ("age,date,cases\n" + rows("65+,", [1, 0, 0, 2]) + rows("Young,", [3, 0, 7, 5]), ""),
        ("group,date,cases\n" + rows("65+,", [1, 0, 0, 2]) + rows("young,", [3, 0, 7, 5]), "strata: {age: group},"),
        ("date,cases_65+,cases_young\n" + rows("", ["1,3", "0,0", "0,7", "2,5"]), ""),
        ("date,young,65+\n" + rows("", ["3,1", "0,0", "7,0", "5,2"]), ""),
        (f"age,{','.join(DAYS)}\n65+,1,0,0,2\nyoung,3,0,7,5\n", ""),
    ],
)
def test_a_column_is_mapped_to_a_stratum(text, fit):
    found, warnings = read(text, model_of('"cases[age]": "new(onset[age])"', fit, ages=True))
    assert found == {"cases[young]": CLEAN["cases"], "cases[65+]": ([1, 2, 3, 4], [1, 0, 0, 2])} and not warnings


def test_rows_of_no_stratum_are_counted_in_a_warning():
    text = "age,date,cases\n" + "".join(rows(f"{age},", [1, 0, 0, 2]) for age in ("65+", "young", "unknown"))
    _, (warning,) = read(text, model_of('"cases[age]": "new(onset[age])"', ages=True))
    assert warning.message.startswith("4 rows are left out, since their age is unknown")


@pytest.mark.parametrize(
    ("observe", "words"),
    [
        ("cases: {model: X, cumulative: true}", "counts nothing new"),
        ("cases: {model: X, noise: poisson, spread: 2}", "no spread"),
        ("cases: {model: X, spread: X}", "parameters only"),
        (f"cases: {{{NEW}, count: week, cumulative: true}}", "every whole period"),
        (f"cases: {{{NEW}, count: weak}}", "did you mean week"),
        (f"cases: {{{NEW}, absent: none}}", "zero or missing"),
        (f"cases: {{{NEW}, where: {{a: {{b: c}}}}}}", "what a must be"),
    ],
)
def test_keys_that_would_be_idle_are_refused(observe, words):
    (problem,) = errors(
        f"compartments: {{X: 1}}\nparameters: {{k: 1}}\nflows: ['X ->': {{rate: k, name: onset}}]\n"
        f"fit: {{estimate: [k], observe: {{{observe}}}}}"
    )
    assert words in str(problem)


def test_the_same_total_for_every_stratum_is_refused():
    with pytest.raises(cm.InputError, match="same in every stratum"):
        model_of('"cases[age]": new(onset)', ages=True)


def test_the_command_line_and_a_data_frame_choose_rows_alike():
    Path("two.csv").write_text(
        "school,day,in_bed\n" + "".join(rows(f"{x},", [3, 8, 26, 76, 225], range(1, 6)) for x in "ABC")
    )
    result = compart("fit boarding_school two.csv --where school=A --where school=B --sum --last 4 --starts 2")
    assert "Kept the rows in which school is A or B. Summed 2 series by school" in " ".join(result.stdout.split())
    frame = pd.read_csv(io.StringIO(Path("two.csv").read_text()))
    found = cm.fit(cm.load("boarding_school"), frame, where={"school": {"not": "C"}}, sum=True, last=4, starts=2)
    assert found.series["in_bed"].data.tolist() == [6, 16, 52, 152] and "W217" not in codes(found.problems)
    assert "--first and --last" in compart("fit boarding_school two.csv --where day<=3").output


EVERY_DAY = "date\n" + "".join(f"{date(2014, 5, 5) + timedelta(days)}\n" for days in range(210))


@pytest.mark.parametrize(
    ("first", "last", "weeks"),
    [("2014-07", "2014-08", 8), ("2014-07-07", "Aug 2014", 8), ("2014-W28", "2014-W29", 2),
     ("2014-07-07", "2014-07-20", 2), ("2014-07-07", "2014-07-19", 1)],
)  # fmt: skip
def test_the_last_date_ends_its_month_or_week_and_lets_no_later_case_in(first, last, weeks):
    found, _ = read(EVERY_DAY, model_of(f"cases: {{{NEW}, count: week}}"), first=first, last=last)
    assert found["cases"][1] == [7] * weeks


@pytest.mark.parametrize(
    ("heading", "keys", "words"),
    [("date", ", interval: 7", "they overlap"), ("date", ", count: day", "each row counts as one case"),
     ("week_starting", "", "headed week_starting")],
)  # fmt: skip
def test_a_reading_that_the_table_contradicts_is_questioned(heading, keys, words):
    _, problems = read(
        f"{heading},cases\n" + rows("", [3, 0, 7, 5]), model_of(f"cases: {{{NEW}{keys}}}"), start="2020-03-01"
    )
    assert words in " ".join(problem.message for problem in problems)
