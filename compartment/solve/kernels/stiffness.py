"""Code that notices when stability, and not accuracy, is what keeps Taylor steps short.

Where accuracy sets the step, the terms |x_k| h^k fall steadily from |x| to the tolerance ε, so term m of p is near
ε^(m/p) |x|. Where stability does, all but the first few are those of a fast mode the size of ε, and none is much above
it. A method of lower order would then lose nothing. This only suggests a trial: ``rosenbrock`` hands a run back as soon
as its own steps do not pay, and the next trial waits twice as long.
"""

from __future__ import annotations

import math

from compartment.solve.ir import Function
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.step_rule import StepRule

# In steps.
FIRST_WAIT = 6
_LONGEST_WAIT = 500
_TERM = 6
# Of the time that is left. Each try is up to five times shorter than the last.
_FORCED_STEP, _MAX_TRIES = 1e-5, 12


def stable_reach(order: int) -> float:
    """The largest h|λ| at which Taylor's method is stable, for a real λ. The line is within 3 % from order 8 on."""
    return 0.372 * order + 1.36


def quiet_level(order: int, rtol: float) -> float:
    """The geometric mean of what the term is, as a share of the state, in the two cases."""
    reach = stable_reach(order)
    when_stiff = rtol * reach ** (_TERM - order) * math.factorial(order) / math.factorial(_TERM)
    return math.sqrt(when_stiff * rtol ** (_TERM / order))


class Stiffness:
    """Slots: whether a run is ``implicit``, its ``trial`` step, and the steps that it must ``wait`` to be looked at.

    ``forced`` counts the tries of a run that has no Taylor series where it stands, until a step is accepted.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.implicit, self.trial, self.wait, self.patience, self.term = (layout.reserve() for _ in range(5))
        self.forced = layout.reserve()
        self.starts = {self.implicit: 0.0, self.forced: 0.0, self.wait: 2.0 * FIRST_WAIT, self.patience: FIRST_WAIT}

    def force(self, code: Function, lanes: str, left: str) -> None:
        """The stiff method needs first derivatives only, so it can take a run off a point such as C = 0 in C^h."""
        trial = code.arithmetic("fmul", left, code.splat(_FORCED_STEP))
        for slot, value in ((self.implicit, code.splat(1)), (self.forced, code.splat(1)), (self.trial, trial)):
            code.store_where(lanes, slot, value)

    def has_tries_left(self, code: Function) -> str:
        return code.test("le", code.load(self.forced), code.splat(_MAX_TRIES))

    def look(self, code: Function, rule: StepRule, step: str, lanes: str, level: str) -> None:
        """After a Taylor step has been chosen, make implicit those of the ``lanes`` that seem stiff."""
        wait = code.arithmetic("fsub", code.load(self.wait), code.splat(1))
        code.store_where(lanes, self.wait, wait)
        with code.when(code.any(due := code.both(lanes, code.test("le", wait, code.splat(0))))):
            code.store(self.term, code.splat(0))
            with code.loop(0, rule.count) as state:
                term = code.load(code.integer("add", code.integer("mul", state, self.layout.order + 1), _TERM))
                code.raise_to(self.term, code.arithmetic("fdiv", term, rule.size(code, state)))
            is_quiet = code.test("lt", code.operation("mul", code.load(self.term), *[step] * _TERM), level)
            stiff, patience = code.both(due, is_quiet), code.load(self.patience)
            longer = code.intrinsic("min", code.arithmetic("fadd", patience, patience), code.splat(_LONGEST_WAIT))
            code.store_where(due, self.wait, patience)
            for slot, value in ((self.implicit, code.splat(1)), (self.trial, step), (self.patience, longer)):
                code.store_where(stiff, slot, value)
