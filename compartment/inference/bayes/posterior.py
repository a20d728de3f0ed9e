"""Draws from the posterior of the estimated values, summarised only if the chains have converged."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import name, names_in
from compartment.inference.bayes.density import Density
from compartment.inference.bayes.priors import Prior, prior_of, prior_of_spread, warn_of_wide_ranges
from compartment.inference.bayes.sampler import Chains
from compartment.inference.caveats import misfits
from compartment.inference.fitting import checked_starts
from compartment.inference.observations import Data, Reading, TableRead, read_data
from compartment.inference.prediction import Predictor
from compartment.inference.r0_profile import title_of_R0
from compartment.inference.search import Likelihood
from compartment.inference.search_box import Space
from compartment.inference.second_solver import unsound_runs
from compartment.inference.series import Series
from compartment.inference.structure.explanations import Doubt, explained, structural_limits
from compartment.model.draw_files import Variable, as_netcdf
from compartment.model.draws import MAX_DRAWS
from compartment.model.model import Model
from compartment.model.needs import FIT_SECTION, Memory, needs
from compartment.problems import Code, InputError, NoAnswerError, Problem, Problems, listing
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.quantities import R0
from compartment.studies.ensemble import ensemble_of
from compartment.theory.r0.reproduction import reproduction_number

DRAWS, FEWEST_DRAWS = 4000, 40
# What Vehtari et al. (2021, Bayesian Analysis 16, 667-718) ask of the chains.
MAX_R_HAT, LEAST_ESS = 1.01, 400
_MOST_THINNING, _MOST_THINNING_UNCOMPILED = 400, 20
_AS_WIDE = 0.85
_MOST_REPLICATED = 2_000_000


class Summary(NamedTuple):
    """``low`` and ``high`` hold the central 95 %. ``ess`` is the lesser of the effective sizes of bulk and tails."""

    mean: float
    sd: float
    low: float
    median: float
    high: float
    ess: float
    r_hat: float

    @classmethod
    def of(cls, draws: Array) -> Summary:
        """By chain and by draw. R-hat is the rank-normalised, split one."""
        from arviz_stats.base import array_stats

        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        ess = min(array_stats.ess(draws, method="bulk"), array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
        return cls(
            float(draws.mean()), float(draws.std(ddof=1)), low, median, high, float(ess), float(array_stats.rhat(draws))
        )

    @property
    def has_converged(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self.ess >= LEAST_ESS


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(PlottableResult):
    """``draws`` are by chain and by draw, for each estimated value, each free spread and R0.

    If the chains have ``converged``, ``model`` carries the draws. If not, ``summary`` has only their diagnostics.
    """

    model: Model
    summary: Mapping[str, Summary]
    draws: Mapping[str, Array]
    priors: Mapping[str, Prior]
    converged: bool
    series: Sequence[Series]
    read: TableRead
    zero_date: datetime | None
    thinning: int
    problems: tuple[Problem, ...]
    density: Density = field(repr=False)
    seed: int = field(repr=False)

    @property
    def estimated(self) -> tuple[str, ...]:
        return self.density.likelihood.space.names

    @property
    def values(self) -> Array:
        """A row for each draw, with a column for each prior."""
        return np.stack([self.draws[key].ravel() for key in self.priors], axis=1)

    @cached_property
    def replicates(self) -> dict[str, tuple[Array, Array]]:
        """For each series, by chain, draw and observation: data that the model might have given, and the
        log-likelihood of the true ones. Of long series, only some draws are used."""
        chains, length = self.draws[self.estimated[0]].shape
        step = 1 + chains * length * self.density.likelihood.parts[-1].stop // _MOST_REPLICATED
        values = self.values.reshape(chains, length, -1)[:, ::step].reshape(-1, len(self.priors))
        means, likelihood, random = (
            self.density.means(values),
            self.density.likelihood,
            np.random.default_rng(self.seed),
        )
        own = zip(likelihood.laws, likelihood.parts, self.density.spreads(values).T, strict=True)
        made = [law.sample(means[:, part], spread[:, None], random) for law, part, spread in own]
        pairs = zip(self.series, made, self.density.log_likelihoods(values, means), strict=True)
        return {s.name: (x.reshape(chains, -1, len(s.times)), y.reshape(chains, -1, len(s.times))) for s, x, y in pairs}

    @property
    def held(self) -> dict[str, float]:
        """The values that were not estimated, and are not the spec's own."""
        model, formulas = self.model, self.model.resolved(frozenset(self.estimated))
        changed = (key for key, formula in model.settings.items() if formula is not model.spec.settings[key])
        return {key: model.values()[name(key)] for key in changed if not names_in(formulas[key])}

    def to_pandas(self) -> DataFrame:
        return data_frame(self.summary.values(), list(Summary._fields)).set_axis(list(self.summary))

    def to_netcdf(self) -> bytes:
        """The content of a file that ``arviz.from_netcdf`` opens."""
        counters = ("chain", "draw")
        groups: dict[str, dict[str, Variable]] = {"posterior": {key: (counters, x) for key, x in self.draws.items()}}
        for place, title in enumerate(("posterior_predictive", "log_likelihood", "observed_data")):
            groups[title] = {}
            for series in self.series:
                axis, made = f"time of {series.name}", self.replicates[series.name]
                groups[title][axis] = (axis,), series.times
                groups[title][series.name] = ((*counters, axis), made[place]) if place < 2 else ((axis,), series.values)
        if self.held:
            groups["constant_data"] = {key: ((), value) for key, value in self.held.items()}
        return as_netcdf(groups, derived=set(self.draws) - set(self.estimated))


@needs(FIT_SECTION, covers=Memory.ANY)
def posterior(
    model: Model,
    data: Any = None,
    *,
    draws: int = DRAWS,
    starts: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    **reading: Any,
) -> Posterior:
    """Each estimated parameter's ``distribution`` is its prior. The table is read with the options of ``fit``."""
    problems = Problems()
    assert model.spec.fit
    observed = read_data(model, model.spec.fit, data, Reading(**reading), problems)
    return sampled_posterior(model, observed, draws, starts, seed, threads, problems)


def sampled_posterior(
    model: Model, data: Data, draws: int, starts: int | None, seed: int, threads: int | None, problems: Problems
) -> Posterior:
    if not FEWEST_DRAWS <= draws <= MAX_DRAWS // 2:
        raise InputError.of(Code.OPTION, f"The number of draws must be from {FEWEST_DRAWS} to {MAX_DRAWS // 2:,}.")
    assert model.spec.fit
    estimates = model.spec.fit.estimates
    priors = {key: prior_of(model, key, estimate, problems) for key, estimate in estimates.items()}
    warn_of_wide_ranges(priors, problems)
    space = Space(model, {key: replace(x, range=priors[key].bulk) for key, x in estimates.items()}, problems)
    likelihood = Likelihood(Predictor(model, space, data.series))
    for place in likelihood.spreads.free:
        series = data.series[place]
        priors[f"{likelihood.laws[place].scale} of {series.name}"] = prior_of_spread(series)
    with np.errstate(all="ignore"):
        optima = likelihood.search(checked_starts(starts, space), seed, threads)
        problems.extend([*misfits(likelihood, optima[0]), *unsound_runs(likelihood, optima[0], {})])
        density = Density(likelihood, list(priors.values()), likelihood.rtol_near(optima[0]))
        chains = Chains(density, density.first_guess(optima), seed)
        found, summary, thinning = _converged_run(model, chains, density, list(priors), draws, threads)
    problems.extend(structural_limits(model))
    if converged := all(x.has_converged for x in summary.values() if x.sd != 0):
        model = model.with_draws({key: found[key] for key in space.names})
        problems.extend(explained(model, _untouched(priors, found, space.names)))
        problems.extend([*_caveats(priors, summary, found, density), *_caveats_of_R0(model, found)])
    else:
        problems.extend([_not_converged(summary, draws)])
        summary = {key: Summary(*[math.nan] * 5, x.ess, x.r_hat) for key, x in summary.items()}  # type: ignore[call-arg]
    own = data.series, data.read, data.zero, thinning, problems.in_order()
    return Posterior(model, summary, found, priors, converged, *own, density, seed)


def _converged_run(
    model: Model, chains: Chains, density: Density, names: Sequence[str], draws: int, threads: int | None
) -> tuple[dict[str, Array], dict[str, Summary], int]:
    """The first run whose chains agree, or else the longest."""
    most = _MOST_THINNING if density.likelihood.predictor.exact or model.spec.delays else _MOST_THINNING_UNCOMPILED
    for points, thinning in chains.attempts(draws, most):
        found = dict(zip(names, np.moveaxis(density.values(points), -1, 0), strict=True))
        summary = {key: Summary.of(x) for key, x in found.items()}
        is_last = thinning >= most or draws <= LEAST_ESS
        if is_last or all(x.has_converged for x in summary.values()):
            thresholds = _thresholds(model, {key: found[key] for key in names[: density.estimated]}, threads)
            found |= thresholds
            summary |= {
                key: Summary.of(x) if np.ptp(x) > 1e-9 * x.max() else _constant(x) for key, x in thresholds.items()
            }
            if is_last or all(x.has_converged for x in summary.values() if x.sd != 0):
                break
    return found, summary, thinning


def _constant(draws: Array) -> Summary:
    value = float(draws.mean())
    return Summary(value, 0.0, value, value, value, math.nan, math.nan)


def _thresholds(model: Model, draws: Mapping[str, Array], threads: int | None) -> dict[str, Array]:
    """R0 in each draw, if all have one."""
    if not model.infected:
        return {}
    inputs, shape = {key: x.ravel() for key, x in draws.items()}, next(iter(draws.values())).shape
    # A model with no R0 is slow to say so of each run.
    for own in ({key: x[:3] for key, x in inputs.items()}, inputs):
        values = ensemble_of(model, own, {"": (R0, False)}, threads=threads, explain=False)[""]
        if not np.isfinite(values).all():
            return {}
    return {title_of_R0(model): values.reshape(shape)}


def _caveats_of_R0(model: Model, draws: Mapping[str, Array]) -> Sequence[Problem]:
    try:
        problems = reproduction_number(model).problems
    except NoAnswerError as error:
        return error.problems if model.infected else ()
    lacking = Problem(Code.R0_CAVEAT, "Some draws have no R0, so it is not summarised.", "Narrow the priors.")
    return problems if title_of_R0(model) in draws else (*problems, lacking)


def _not_converged(summary: Mapping[str, Summary], draws: int) -> Problem:
    worst = [
        f"{key} (R-hat {x.r_hat:.3f}, {x.ess:.0f} effective draws)"
        for key, x in summary.items()
        if x.sd != 0 and not x.has_converged
    ]
    message = (
        f"The chains have not converged for {listing(worst, most=4)}, so no summary is given. "
        f"It needs an R-hat of at most {MAX_R_HAT} and {LEAST_ESS} effective draws."
    )
    hint = "See what `compart identify` says, and then estimate fewer values or narrow their priors."
    return Problem(Code.NOT_CONVERGED, message, f"Raise --draws to {DRAWS}." if draws < DRAWS else hint)


def _within_the_prior(prior: Prior, draws: Array) -> Array:
    """The prior's share below the median of the draws, and below each end of their 95 %."""
    least, most = prior.shares
    return (prior.law.cdf(np.quantile(draws, [0.025, 0.5, 0.975])) - least) / (most - least)


def _untouched(priors: Mapping[str, Prior], draws: Mapping[str, Array], names: Sequence[str]) -> list[Doubt]:
    wide = tuple(key for key in names if np.ptp(_within_the_prior(priors[key], draws[key])) > _AS_WIDE)
    message = f"The data say little of {listing(wide)}: the posterior is nearly as wide as the prior."
    return [(wide, Problem(Code.NOT_IDENTIFIABLE, message, "What is said of it rests on the prior."))] * bool(wide)


def _caveats(
    priors: Mapping[str, Prior], summary: Mapping[str, Summary], draws: Mapping[str, Array], density: Density
) -> list[Problem]:
    problems = []
    for key in list(priors)[: density.estimated]:
        prior = priors[key]
        low, median, high = _within_the_prior(prior, draws[key])
        is_uniform = prior.distribution.family in ("uniform", "loguniform")
        if not 1e-3 < median < 1 - 1e-3 and not is_uniform:
            message = f"The posterior of {key} lies in the far tail of its prior, so the two are at odds."
            problems.append(Problem(Code.FIT_CAVEAT, message, "Check the prior's units, and the model."))
        own = summary[key]
        for bound, end in ((prior.low, own.low), (prior.high, own.high)):
            if (
                bound not in (0, 1)
                and high - low <= _AS_WIDE
                and abs(end - bound) < 0.05 * abs(own.median - end) < abs(bound)
            ):
                message = f"The posterior of {key} presses against the end of its range, {bound:g}."
                problems.append(Problem(Code.ON_A_BOUND, message, "Widen the range, unless that bound is sure."))
    if density.failed > 0.02 * density.runs:
        message = f"The model could not be run at {density.failed / density.runs:.0%} of the points that were tried."
        problems.append(Problem(Code.FIT_CAVEAT, message, "The posterior leaves such points out. Narrow the priors."))
    return problems
