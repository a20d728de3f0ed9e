"""From a table as it was published to the series that are wanted. The passes are listed in ``extract``."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from compartment.problems import Code, InputError, Problems, listing
from compartment.problems.source import Scalar
from compartment.tables.across import lying_across, turned
from compartment.tables.cadence import cadence_of, shown
from compartment.tables.cells import NUMBER, Grid, is_missing, is_number, number_in, plain_numbers
from compartment.tables.layouts import Place, Wanted, place_of, warn_of_other_strata
from compartment.tables.line_lists import CADENCES, counted, dates_of_cases
from compartment.tables.reports import Reports
from compartment.tables.selection import Condition, chosen_rows
from compartment.tables.sums import summed
from compartment.tables.time_labels import MOMENT, read_end, read_start
from compartment.tables.time_series import TimeSeries
from compartment.tables.timeline import TimeOptions, read_timeline
from compartment.tables.weeks import period_in


@dataclass
class Extraction:
    """What holds for the whole table. ``steps`` gathers what was done to it, in sentences."""

    where: Sequence[Condition]
    sums: bool
    first: Scalar | None
    last: Scalar | None
    unit: str
    options: TimeOptions
    problems: Problems
    steps: list[str] = field(default_factory=list)

    def extract(self, grid: Grid, file: str, wanted: Mapping[str, Wanted]) -> dict[str, Reports]:
        table = self._table(grid, file, list(wanted.values()))
        is_alone = len({own.name for own in wanted.values()}) == 1
        places = {key: place_of(own, table, is_alone) for key, own in wanted.items()}
        self.steps += filter(None, (place.inferred for place in places.values()))
        warn_of_other_strata(list(wanted.values()), table, self.problems)
        found = self._columns(table, {key: place for key, place in places.items() if not wanted[key].count}, wanted)
        found |= {key: self._cases(table, own, places[key]) for key, own in wanted.items() if own.count}
        if len({reports.moments.dated for reports in found.values()}) > 1:
            raise InputError.of(Code.TABLE, "Some series have dates, and others times.", "Choose one with --time.")
        ends = [reports.moments.values[end] for reports in found.values() for end in (0, -1)]
        found = {key: self._with_absent(key, own, found[key], min(ends), max(ends)) for key, own in wanted.items()}
        found = {key: self._within_span(key, reports, bool(wanted[key].count)) for key, reports in found.items()}
        return {key: self._never_falling(key, x) if wanted[key].is_cumulative else x for key, x in found.items()}

    def _table(self, grid: Grid, file: str, wanted: Sequence[Wanted]) -> TimeSeries:
        is_line_list = any(own.count for own in wanted)
        across = None if is_line_list else lying_across(grid)
        headings = [own.heading or own.name for own in wanted if not own.count] + [x.column for x in self.where]
        table = chosen_rows(across or TimeSeries.of(grid, file, headings, is_line_list), self.where)
        if self.where:
            self.steps.append(f"Kept the rows in which {listing(map(str, self.where))}.")
        return turned(table) if across else table

    def _columns(
        self, table: TimeSeries, places: Mapping[str, Place], wanted: Mapping[str, Wanted]
    ) -> dict[str, Reports]:
        """Series that stand in the same rows share their times."""
        found = {}
        for conditions in dict.fromkeys(place.conditions for place in places.values()):
            own = {key: place.columns for key, place in places.items() if place.conditions == conditions}
            observed = [column for columns in own.values() for column in columns]
            chosen = chosen_rows(table, conditions)
            rows, moments = read_timeline(chosen, observed, self.unit, self.options, self.problems, self.sums)
            for key, columns in own.items():
                cells = [plain_numbers(rows.cells(column), rows.grid, self.problems) for column in columns]
                values = np.sum([list(map(number_in, column)) for column in cells], axis=0)
                found[key] = Reports(moments, values, cells[0])
                if self.sums:
                    naming = [x for x in range(len(table.header)) if x not in observed and not any(rows.rank(x)[1:4])]
                    rules = wanted[key].absent_is_zero, wanted[key].is_cumulative
                    found[key], parts = summed(found[key], rows, naming, *rules, self.problems)
                    self.steps.append(f"Summed {parts}." if parts else "No two rows share a time, so none were summed.")
        return found

    def _cases(self, table: TimeSeries, wanted: Wanted, place: Place) -> Reports:
        named = table.places(wanted.name)
        own = wanted.heading or (wanted.name if len(named) == 1 and table.holds_dates(named[0]) else None)
        options = replace(self.options, column=own or self.options.column)
        cases = dates_of_cases(chosen_rows(table, place.conditions), options, self.problems)
        chosen = f" in which {listing(map(str, place.conditions))}" if place.conditions else " of the table"
        self.steps.append(f"Counted {len(cases.values):,} rows{chosen} by the {wanted.count} of their {cases.heading}.")
        if (
            named
            and not table.holds_dates(named[0])
            and all(is_number(x) or is_missing(x) for x in table.cells(named[0]))
        ):
            message = f"The table has numbers under {wanted.name}, and they are not used: each row counts as one case."
            hint = "If the table holds counts already, leave out count."
            self.problems.add(Code.TABLE_CAVEAT, message, hint, table.header[named[0]].position)
        return counted(cases, wanted.count, options.order, self.problems)

    def _with_absent(self, key: str, wanted: Wanted, reports: Reports, first: Any, last: Any) -> Reports:
        """From the first date of any series to the last of any."""
        if wanted.count:
            return reports.with_absent(CADENCES[wanted.count], first, last, are_totals=False)
        if not wanted.absent_is_zero:
            return reports
        cadence = cadence_of(reports.moments.values, wanted.interval, self.unit, finest=True)
        filled = reports.with_absent(cadence, first, last, wanted.is_cumulative)
        noun = reports.moments.period or ("date" if reports.moments.dated else "time")
        count = len(filled.values) - len(reports.values)
        self.steps.append(
            f"{key} was taken to have no cases at {count} {noun}{'s' * (count != 1)} with no row in the table."
        )
        return filled

    def _within_span(self, key: str, reports: Reports, is_counted: bool) -> Reports:
        """A week or a month is kept only if it has ended by the last date, so that nothing later leaks in."""
        if not (self.first or self.last):
            return reports
        times = reports.moments.values
        ends = [end - MOMENT for end in reports.moments.ends()] if reports.moments.period else times
        first = self._moment(self.first, reports, is_counted, read_start) if self.first else times[0]
        last = self._moment(self.last, reports, is_counted, read_end) if self.last else ends[-1]
        rows = [row for row, time in enumerate(times) if first <= time and ends[row] <= last]
        if np.isnan(reports.values[rows]).all():
            message = f"{key} has no value from {shown(first)} to {self.last.text if self.last else shown(times[-1])}."
            hint = f"Its rows run from {reports.moments.labels[0].text} to {reports.moments.labels[-1].text}."
            raise InputError.of(Code.TABLE, message, hint, (self.first or self.last or reports.cells[0]).position)
        return reports.only(rows)

    def _moment(self, bound: Scalar, reports: Reports, is_counted: bool, read: Callable[..., Any]) -> Any:
        if reports.moments.dated:
            # 2014-07 is a week only where the table itself is written in weeks.
            period = period_in(bound.text)
            calendar = None if is_counted and period and not period.is_week else reports.moments.calendar
            return read(bound, self.options.order, calendar, self.options.order_option)
        if not NUMBER.fullmatch(bound.text):
            message = f"The table's times are numbers, and '{bound.text}' is not one."
            raise InputError.of(Code.OPTION, message, "", bound.position)
        return float(bound.text)

    def _never_falling(self, key: str, totals: Reports) -> Reports:
        if np.isfinite(totals.values).sum() < 2:
            message = f"A running total needs two values to have a difference, and {key} has fewer."
            raise InputError.of(Code.TABLE, message, "", totals.cells[0].position)
        kept, revised = totals.without_revised()
        if 2 * len(revised) > len(kept.values) + 2 or len(kept.values) < 2:
            message = f"{key} is no running total: it rises and falls, and ends at {kept.values[-1]:g}."
            hint = "Leave out cumulative: true. If a late revision is the cause, end before it with --last."
            raise InputError.of(Code.TABLE, message, hint, revised[0].position)
        if revised:
            message = (
                f"The running total {key} is revised downwards. {len(revised)} of its rows are left out so that it "
                f"never falls: {listing((label.text for label in revised), most=6)}."
            )
            hint = "The rows on either side are differenced over the longer gap."
            self.problems.add(Code.TABLE_CAVEAT, message, hint, revised[0].position)
        self.steps.append(f"{key} is a running total, and its differences were fitted.")
        return kept
