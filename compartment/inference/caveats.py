"""What a fit's numbers do not say: which values the data leave open, and where the search or the model falls short."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
from scipy import stats

from compartment.expression.algebra import invert, multiply, power
from compartment.expression.numeric import Array
from compartment.expression.printing import as_text
from compartment.expression.tree import name, number
from compartment.inference.profiles import ON_A_BOUND, End
from compartment.inference.search import Likelihood, Optimum
from compartment.inference.series import COUNTS
from compartment.problems import Code, Problem, listing

_NO_EFFECT = 1e-6
SAME_OPTIMUM = 0.01
_HIGHEST_POWER = 6
_BARRIER = 0.5


def confounded(
    likelihood: Likelihood, best: Optimum, ends: Mapping[str, tuple[End, End]]
) -> list[tuple[tuple[str, ...], str]]:
    """Groups of values that can change together with no effect on any mean, each with what is known of it, if that
    is one product or sum. They span the null space of the sensitivities (Catchpole and Morgan 1997)."""
    space, gradients = likelihood.space, likelihood.predictor(best.point[None])[1][0]
    scales = np.concatenate([np.full(len(best.means[p]), np.abs(best.means[p]).max() or 1) for p in likelihood.parts])
    (spreads,) = likelihood.spreads.log_slopes(space.values(best.point[None]))
    gradients = np.vstack([gradients / scales[:, None], spreads * space.slopes(best.point)])
    sizes = np.linalg.norm(gradients, axis=0)
    idle = sizes < 1e-10
    _, singular, rows = np.linalg.svd(np.linalg.qr(gradients * ~idle / np.where(idle, 1, sizes), mode="r"))
    null = rows[(singular > _NO_EFFECT).sum() :]
    linked = np.abs(null.T @ null) > 1e-4
    groups, stepped = [], likelihood.acting_in_steps(best)
    for members in map(sorted, nx.connected_components(nx.from_numpy_array(linked))):
        if linked[members[0], members[0]] and members[0] not in stepped:
            elasticities = (gradients * space.values(best.point) / space.slopes(best.point))[:, members]
            names = tuple(space.names[place] for place in members)
            known = len(members) > 1 and (_product(names, elasticities) or _sum(likelihood, best, members, ends))
            groups.append((names, known or ""))
    return groups


def _product(names: Sequence[str], elasticities: Array) -> str:
    _, singular, rows = np.linalg.svd(elasticities, full_matrices=False)
    exponents = rows[0] / np.abs(rows[0]).min() * np.sign(rows[0, 0]) if rows[0].all() else rows[0]
    simple = [Fraction(x).limit_denominator(2) for x in exponents]
    is_simple = np.abs(exponents).max() <= _HIGHEST_POWER and np.allclose(exponents, np.array(simple, float), 1e-4)
    if singular[1:].max(initial=0) > 100 * _NO_EFFECT * singular[0] or not is_simple or not exponents.all():
        return ""
    factors = [power(name(key), number(abs(x))) for key, x in zip(names, simple, strict=True)]
    return as_text(multiply(*(factor if x > 0 else invert(factor) for factor, x in zip(factors, simple, strict=True))))


def _sum(likelihood: Likelihood, best: Optimum, members: Sequence[int], ends: Mapping[str, tuple[End, End]]) -> str:
    """The weighted sum through which alone the values act, if its weights are the same all along the ridge."""
    space, weights = likelihood.space, []
    names = [space.names[place] for place in members]
    for point in (best.point, *(end.point for end in ends[names[0]] if end.point is not None)):
        slopes = (likelihood.predictor(point[None])[1][0] / space.slopes(point))[:, members]
        sizes = np.linalg.norm(slopes, axis=0)
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            return ""
        cosines = slopes[:, -1] @ slopes / (sizes * sizes[-1])
        if np.abs(cosines).min() < 1 - 1e-8:
            return ""
        weights.append(np.sign(cosines * cosines[0]) * sizes / sizes[-1])
    if len(weights) < 3 or not np.allclose(weights, weights[0], rtol=1e-3, atol=0):
        return ""
    terms = [f"{weight:+.4g}*{key}" for weight, key in zip(weights[0], names, strict=True)]
    formula = " ".join(f"{term[0]} {term[1:].removeprefix('1*')}" for term in terms).removeprefix("+ ")
    return f"{formula} = {weights[0] @ space.values(best.point)[members]:.4g}"


def open_values(
    groups: Sequence[tuple[tuple[str, ...], str]], ends: Mapping[str, tuple[End, End]], point: Mapping[str, float]
) -> Iterator[tuple[tuple[str, ...], Problem]]:
    """Each with the values that it says the data leave open, if it does."""
    for names, product in groups:
        if len(names) == 1:
            message = f"{names[0]} is not identifiable: it has no effect on what is observed."
        else:
            known = f"only {product} is determined" if product else "they can change together with no effect on the fit"
            message = f"The data cannot tell {listing(names)} apart, so they are not identifiable: {known}."
        hint = "Such an estimate is one choice of many. Fix a value from other sources, or observe something more."
        yield names, Problem(Code.NOT_IDENTIFIABLE, message, hint)
    grouped = {key for names, _ in groups for key in names}
    for key, (low, high) in ends.items():
        if key not in grouped and not ON_A_BOUND < point.get(key, 0.5) < 1 - ON_A_BOUND:
            message = (
                f"The estimate of {key} sits on the {'lower' if point[key] < 0.5 else 'upper'} bound of its range."
            )
            hint = "The range set it, and so may set the other intervals too. Widen it, or fix the value."
            yield (), Problem(Code.ON_A_BOUND, message, hint)
        elif low.blocked or high.blocked:
            message = f"The interval of {key} ends where the model fails or is too stiff to follow, and may be wider."
            yield (
                (),
                Problem(Code.NOT_IDENTIFIABLE, message, "Run the model with a value just past that end to see why."),
            )
        elif key not in grouped and not (low.reached and high.reached):
            side = "from above" if low.reached else "from below" if high.reached else "on either side"
            message = f"The data do not bound {key} {side}, so in practice it is not identifiable."
            yield (key,), Problem(Code.NOT_IDENTIFIABLE, message, "There, its interval ends where the ranges do.")
        elif key not in grouped and (others := dict.fromkeys([*low.leans_on, *high.leans_on])):
            which = "Both ends" if low.leans_on and high.leans_on else f"The {'lower' if low.leans_on else 'upper'} end"
            message = f"{which} of the interval of {key} would move if {listing(others, 'or')} had a wider range."
            yield (), Problem(Code.ON_A_BOUND, message, "Widen that range, unless its bounds are sure.")


def rival_of(likelihood: Likelihood, optima: Sequence[Optimum], cut: float) -> Optimum | None:
    """Another optimum within the cut, with worse fits between it and the best, as when two rates can be swapped."""
    best = optima[0]
    others = [x for x in optima[1:] if x.converged and x.cost < best.cost + cut]
    others.sort(key=lambda other: -np.abs(other.point - best.point).max())
    for other in (x for x in others[:3] if np.abs(x.point - best.point).max() > 0.01):
        place, middle = int(np.argmax(np.abs(other.point - best.point))), (other.point + best.point) / 2
        starts = [np.where(np.arange(len(middle)) == place, middle, x) for x in (middle, best.point, other.point)]
        between = likelihood.together([likelihood.refine(start, best.spreads, held=[place]) for start in starts])
        if min((x.cost for x in between if x), default=np.inf) > other.cost + _BARRIER:
            return other
    return None


def two_optima(likelihood: Likelihood, best: Optimum, rival: Optimum) -> Problem:
    values = listing(f"{key} = {value:.5g}" for key, value in likelihood.space.by_name(rival.point).items())
    gap = rival.cost - best.cost
    how = "as well" if gap < SAME_OPTIMUM else f"nearly as well (log-likelihood {gap:.2g} lower)"
    message = f"The fit is not identifiable: a second optimum, {values}, fits {how}."
    here, there = (likelihood.space.by_name(optimum.point) for optimum in (best, rival))
    swapped = [
        f" It exchanges {one} and {other}."
        for one, other in combinations(here, 2)
        if np.allclose([here[one], here[other]], [there[other], there[one]], rtol=0.01)
        and not np.isclose(here[one], here[other], rtol=0.02)
    ]
    hint = "The intervals span both. Narrow a range to choose one."
    return Problem(Code.NOT_IDENTIFIABLE, message + "".join(swapped[:1]), hint)


def shortfalls(likelihood: Likelihood, optima: Sequence[Optimum], starts: int) -> Iterator[Problem]:
    best = optima[0]
    if stepped := [likelihood.space.names[place] for place in likelihood.acting_in_steps(best)]:
        message = f"The fit changes in jumps with {listing(stepped)}, so a better one may exist between those tried."
        yield Problem(Code.NOT_CONVERGED, message, "The intervals, and what is said of their ends, may be wrong too.")
    if not best.converged:
        message = "The search did not converge: the likelihood was still rising when it stopped."
        yield Problem(Code.NOT_CONVERGED, message, "Estimate fewer values, or narrow their ranges.")
    elif starts > 1 and sum(optimum.cost < best.cost + SAME_OPTIMUM for optimum in optima) < 2:
        message = f"No two of the {starts} starts converged on the best fit, so a better one may exist."
        yield Problem(Code.NOT_CONVERGED, message, "Try more with --starts.")
    yield from misfits(likelihood, best)


def _is_too_wide(deviance: float, freedom: int) -> bool:
    return freedom > 0 and deviance > max(stats.chi2.ppf(0.999, freedom), 1.5 * freedom)


def misfits(likelihood: Likelihood, best: Optimum) -> Iterator[Problem]:
    """Where the residuals do not look like the noise that the spec states."""
    for place, (series, part) in enumerate(zip(likelihood.predictor.series, likelihood.parts, strict=True)):
        # Rows in which next to nothing is expected or seen say nothing of the noise.
        telling = best.residuals[part][
            (series.noise not in COUNTS) | (np.maximum(best.means[part], series.values) > 0.5)
        ]
        freedom, deviance = len(telling) - len(best.point), float(telling @ telling)
        if series.noise == "poisson" and _is_too_wide(deviance, freedom):
            message = f"{series.name} varies {deviance / freedom:.2g} times as much as Poisson noise allows."
            yield Problem(Code.FIT_CAVEAT, message, "The intervals are too narrow. Try noise: negative_binomial.")
        elif place in likelihood.spreads.given and _is_too_wide(deviance, freedom):
            message = f"{series.name} varies {deviance / freedom:.2g} times as much as its given spread allows."
            yield Problem(Code.FIT_CAVEAT, message, "The intervals are too narrow. Leave the spread to be estimated.")
        lagged = telling[1:] @ telling[:-1] / deviance if deviance else 0.0
        if (
            lagged > max(0.4, 3.1 / np.sqrt(len(telling) or 1))
            and np.abs(series.values - best.means[part]).max() > 1e-4 * np.abs(series.values).max()
        ):
            message = f"The residuals of {series.name} come in runs (autocorrelation {lagged:.2f})."
            yield Problem(
                Code.FIT_CAVEAT, message, "The model misses part of the shape, and the intervals are too narrow."
            )
