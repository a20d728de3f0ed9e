"""A posterior: its summary, its priors, and how far its chains and its model can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from compartment.expression.tree import name
from compartment.inference.bayes.posterior import Posterior
from compartment.problems import listing
from compartment.render.blocks import Block, Cell, Text
from compartment.render.inference.fit_text import significant
from compartment.render.inference.table_text import estimated_start, what_was_read
from compartment.render.model.model_text import title, without_empty_columns


def describe(result: Posterior) -> Iterator[Block]:
    yield title(result.model)
    yield from body(result)


def body(result: Posterior) -> Iterator[Block]:
    model, rows = result.model, list[list[Cell]]()
    for key, own in result.summary.items():
        mean, low, high = significant((own.mean, own.low, own.high), 4)
        numbers: list[Cell] = [mean, float(f"{own.sd:.3g}"), low, high] if result.converged else [""] * 4
        checks = [f"{own.r_hat:.3f}", f"{own.ess:,.0f}"] if math.isfinite(own.r_hat) else ["", ""]
        prior = f"{result.priors[key]}{' *' * result.priors[key].assumed}" if key in result.priors else ""
        rows.append([name(key) if key in result.estimated else key, *numbers, *checks, prior])
    yield without_empty_columns(["", "Mean", "sd", "95 % from", "to", "R-hat", "Effective draws", "Prior"], rows)
    if any(prior.assumed for prior in result.priors.values()):
        is_dispersed = any(key.startswith("dispersion of") for key in result.priors)
        meaning = " The dispersion is 1/sqrt(size) of the negative binomial." * is_dispersed
        yield Text(f"* The spec gives no distribution, so this prior was assumed.{meaning}")
    chains, length = result.draws[result.estimated[0]].shape
    verdict = "They have converged." if result.converged else "They have not converged, so no summary is given."
    thinned = f", which kept one step in {result.thinning}" * (result.thinning > 1)
    yield Text(f"{chains * length:,} draws from {chains} chains{thinned}. {verdict}")
    if result.converged:
        if start := result.summary.get(model.time.start_name):
            yield from estimated_start(model, result.zero_date, (start.median, start.low, start.high))
        yield Text(f"Within the 95 % bands of the data that the fitted model would give lie {_inside(result)}.")
    yield from what_was_read(model, result.read, result.zero_date)


def _inside(result: Posterior) -> str:
    counts = []
    for series in result.series:
        low, high = np.quantile(result.replicates[series.name][0], [0.025, 0.975], axis=(0, 1))
        inside = ((low <= series.values) & (series.values <= high)).sum()
        counts.append(f"{inside} of the {len(series.values)} observations of {series.name}")
    return listing(counts, most=6)
