"""What the parameters' ranges and distributions imply for the curves, R0 and the outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import Code, Problem, listing
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.quantities import R0
from compartment.studies.ensemble import ensemble_of

PERCENTILES = (2.5, 25, 50, 75, 97.5)
_TIMES = 101
# Curves are taken a few at a time, which keeps memory near 200 MB however many there are.
_VALUES_AT_ONCE = 22_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(PlottableResult):
    """Each of ``bands`` and ``outputs`` has a row for each of ``percentiles``. ``R0`` has every sample's."""

    model: Model
    time: Array
    bands: Mapping[str, Array]
    outputs: Mapping[str, Array]
    R0: Array
    samples: int
    failed: int
    held: tuple[str, ...]
    problems: tuple[Problem, ...]
    percentiles: tuple[float, ...] = PERCENTILES

    @property
    def chance_above_one(self) -> float:
        """Among the samples that have an R0."""
        known = self.R0[np.isfinite(self.R0)]
        return float((known > 1).mean()) if known.size else np.nan

    @property
    def R0_percentiles(self) -> Array:
        return _percentiles(self.R0)

    def columns(self) -> dict[str, Array]:
        return {
            f"{key} {p:g}%": row for key, rows in self.bands.items() for p, row in zip(PERCENTILES, rows, strict=True)
        }

    def to_pandas(self) -> DataFrame:
        return data_frame(self.columns(), time=self.time)


@needs(covers=Memory.ANY)
def uncertainty(model: Model, samples: int = 1000, *, seed: int = 0, **options: Any) -> Uncertainty:
    """From a Latin hypercube sample, or from the model's draws. Other options are those of ``ensemble``."""
    from compartment.studies.sampling import Uncertain, refuse_if_many_failed

    uncertain = Uncertain(model)
    values = uncertain.sample(samples, seed)
    samples = len(values[uncertain.varied[0]])
    start = min(model.time.start, np.min(values.get(model.time.start_name, np.inf)))
    times = np.linspace(start, model.time.end, max(11, min(_TIMES, _VALUES_AT_ONCE // samples)))
    names, at_once = [*model.compartments, *model.spec.populations], max(1, _VALUES_AT_ONCE // (samples * len(times)))
    bands, failed, problems = dict[str, Array](), np.zeros(samples, dtype=bool), dict[Problem, None]()
    problems |= dict.fromkeys(_not_of_the_fit(model, uncertain.varied))
    for first in range(0, len(names), at_once):
        curves = {text: (model.system.inline(name(text)), True) for text in names[first : first + at_once]}
        runs = ensemble_of(model, values, curves, times=times, **options)
        refuse_if_many_failed(runs.failed.mean(), (*problems, *runs.problems))
        bands |= {text: np.percentile(runs[text][~runs.failed].T, PERCENTILES, axis=1) for text in curves}
        failed |= runs.failed
        problems |= dict.fromkeys(runs.problems)
    measures = {" R0": (R0, False)} | {text: (formula.expr, False) for text, formula in model.spec.outputs.items()}
    numbers = ensemble_of(model, values, measures, **options)
    outputs = {text: _percentiles(numbers[text]) for text in model.spec.outputs}
    problems |= dict.fromkeys(numbers.problems)
    return Uncertainty(
        model, times, bands, outputs, numbers[" R0"], samples, int(failed.sum()), tuple(uncertain.held), tuple(problems)
    )


def _not_of_the_fit(model: Model, varied: Sequence[str]) -> list[Problem]:
    """A fitted spec keeps the ranges that were searched, and those know nothing of the data."""
    if not model.spec.fit or model.draws:
        return []
    estimates = model.spec.fit.estimates
    if drawn := [key for key in estimates if key in varied]:
        cause = f"the samples of {listing(drawn)} come from the spec's search ranges, and take no account of the data"
    else:
        cause = f"the estimates of {listing(estimates)} were held fixed"
    hint = "For what the data say, run `compart fit --bayes`, and give its draws with --posterior."
    return [Problem(Code.FIT_CAVEAT, f"This is not the fit's uncertainty: {cause}.", hint)]


def _percentiles(values: Array) -> Array:
    known = values[np.isfinite(values)]
    return np.percentile(known, PERCENTILES) if known.size else np.full(len(PERCENTILES), np.nan)
