"""Drawing a branch of solutions: solid where it is stable, dashed where unstable, and dotted where undecided."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from compartment.expression.numeric import Array

LINES = {"stable": "-", "unstable": "--", "undecided": ":"}
MARKERS = {"transcritical": "o", "fold": "s", "hopf": "D"}


def by_verdict(
    axes: Axes,
    x: Array,
    y: Array,
    verdicts: Sequence[str],
    what: str,
    lines: Mapping[str, str] = LINES,
    **look: Any,
) -> None:
    """``y`` may have several columns. A segment takes the verdict of the end that comes first in ``lines``."""
    segments = [min(ends, key=list(lines).index) for ends in pairwise(verdicts)]
    for verdict, run in groupby(range(len(segments)), segments.__getitem__):
        first, *rest = run
        part = slice(first, first + len(rest) + 2)
        line, *_ = axes.plot(x[part], y[part], linestyle=lines[verdict], **look)
        # Right beside a bifurcation, a stretch too short to see may be undecided.
        if what and (verdict != "undecided" or np.ptp(x[part]) > 1e-4 * np.ptp(x)):
            line.set_label(once(axes, f"{what}, {verdict}" if verdict else what))


def once(axes: Axes, text: str) -> str:
    """A label for the legend, or none if it is there already."""
    return "" if text in axes.get_legend_handles_labels()[1] else text
