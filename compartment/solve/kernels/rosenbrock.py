"""Code for one step of the stiff method, in the lanes that ask for it.

It leaves its polynomial where a Taylor step would, so outputs, peaks and edges are found in one way for both.
A step that is rejected has no length.

At the end of a long step, a fast compartment may be right although the polynomial is wrong on the way. So the
residual r = f(x) − x' in the middle of the step is tested too, as the error (I/(γh) − J)⁻¹ r that it causes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from compartment.expression.calculus import directional, gradients
from compartment.expression.tree import ONE, TIME, ZERO, Expr
from compartment.solve.ir import Function, Module
from compartment.solve.kernels import rodas
from compartment.solve.kernels.depths import BOTTOM
from compartment.solve.kernels.formulas import assignment
from compartment.solve.kernels.jet import compose_function, cost
from compartment.solve.kernels.kernel import Kernel
from compartment.solve.kernels.sparse_lu import Elimination
from compartment.solve.kernels.stiffness import FIRST_WAIT, stable_reach
from compartment.solve.rounding import spelled_out, without_rounding

_SAFETY, _MOST_GROWTH, _MOST_SHRINKAGE = 0.9, 6.0, 0.2
# The estimate is of the solution of order 4, and the one that is kept is of order 5.
_EXTRAPOLATED = 0.2


class Rosenbrock:
    """Raises TooDenseError if the factorisation would be too large."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.layout = kernel, kernel.layout.extended()
        states, slopes = list(kernel.hybrid.slopes), list(kernel.hybrid.slopes.values())
        self.count, index = len(states), {state: place for place, state in enumerate(states)}
        rows = enumerate(gradients(slopes, states))
        self.jacobian = {(row, index[state]): entry for row, gradient in rows for state, entry in gradient.items()}
        self.elimination = Elimination(self.count, self.jacobian)
        self.drifts = directional(slopes, {TIME: ONE})
        self.is_timed = any(drift is not ZERO for drift in self.drifts)
        reserve, self.module = self.layout.reserve, Module(kernel.width)
        self.matrix, self.stages = reserve(len(self.elimination.entries)), reserve(rodas.STAGES * self.count)
        self.point, self.vector, self.drift = (reserve(self.count) for _ in range(3))
        self.stage_time, self.fastest, self.error, self.largest = (reserve() for _ in range(4))
        at_stage = {state: self.point + place for state, place in index.items()} | {TIME: self.stage_time}
        careful = spelled_out(without_rounding(slopes, states[: kernel.depths.count]))
        self.slopes = self._assignment(enumerate(careful, self.vector), at_stage)
        self.solve = self.module.function("solve", work="ptr noalias")
        self.elimination.solve(self.solve, self.matrix, self.vector)
        self.code = self.module.function("rosenbrock", work="ptr noalias", rtol="double", max_step="double")
        self._step()

    def _assignment(self, targets: Iterable[tuple[int, Expr]], places: dict[Expr, int]) -> Function:
        return assignment(self.module, self.layout, dict(targets), self.layout.places | places)

    @property
    def relative_cost(self) -> float:
        """Of a step, in Taylor steps. Each stage has its slopes, a solution and two sums for each state."""
        tape, order = self.kernel.tape, self.layout.order
        stage = cost(tape, 1) + 2 * len(self.elimination.entries) + 2 * rodas.STAGES * self.count
        own = (rodas.STAGES + 1) * stage + 2 * self.elimination.updates + 3 * len(self.jacobian)
        return own / cost(tape, order)

    def _step(self) -> None:
        code, kernel = self.code, self.kernel
        lanes, now = code.is_set(kernel.stiffness.implicit), code.load(self.layout.time)
        paying = code.arithmetic(
            "fdiv", code.splat(self.relative_cost * stable_reach(self.layout.order)), self._linearise()
        )
        paying = code.select(code.is_set(kernel.stiffness.forced), code.splat(0), paying)
        wanted = code.intrinsic("max", code.load(kernel.stiffness.trial), paying)
        room = code.intrinsic("min", code.arithmetic("fsub", code.load(kernel.stop), now), code.spread("%max_step"))
        step = code.intrinsic("min", wanted, room)
        per_step = code.operation("inv", step)
        self._factor(code.arithmetic("fmul", per_step, code.splat(1 / rodas.GAMMA)))
        for stage in range(rodas.STAGES):
            self._stage(rodas.A[stage], rodas.NODES[stage], rodas.C[stage], rodas.D[stage], step, per_step)
            with code.loop(0, self.count) as state:
                code.store(self._slot(self.stages + stage * self.count, state), self._load(self.vector, state))
        self._stage(rodas.MIDDLE.tolist(), 0.5, (-rodas.MIDDLE_SLOPE).tolist(), 0, step, per_step)
        error = code.arithmetic("fdiv", self._error(), code.spread("%rtol"))
        error = code.select(self._hides_a_recovery(), code.splat(math.inf), error)
        accepted = code.test("le", error, code.splat(1))
        self._leave_polynomials(lanes, accepted, per_step)
        code.store_where(lanes, kernel.step, code.select(accepted, step, code.splat(0)))
        code.store_where(lanes, kernel.step_rule.largest, code.load(self.largest))
        self._choose_next(code.both(lanes, code.test("gt", step, code.splat(0))), step, wanted, paying, error)

    def _slot(self, first: int, state: str) -> str:
        return self.code.integer("add", state, first)

    def _load(self, first: int, state: str) -> str:
        return self.code.load(self._slot(first, state))

    def _series(self, state: str, k: int = 0) -> str:
        return self._slot(k, self.code.integer("mul", state, self.layout.order + 1))

    def _weighted(self, weights: Sequence[float], state: str) -> str:
        """The sum of a state's stages."""
        code, total = self.code, self.code.splat(0)
        for stage, weight in enumerate(weights):
            term = self._load(self.stages + stage * self.count, state)
            total = code.intrinsic("fmuladd", code.splat(weight), term, total)
        return total

    def _linearise(self) -> str:
        """Fill the matrix with −J. Gives the fastest rate as the largest sqrt|J_ij J_ji|, which has no units of x."""
        code, entries = self.code, self.elimination.entries
        with code.loop(self.matrix, self.matrix + len(entries)) as slot:
            code.store(slot, code.splat(0))
        targets = [(self.matrix + entries[place], Expr("neg", (entry,))) for place, entry in self.jacobian.items()]
        code.call(self._assignment([*targets, *enumerate(self.drifts * self.is_timed, self.drift)], {}), "%work")
        pairs = [(entries[i, j], entries[j, i]) for i, j in self.jacobian if i <= j and (j, i) in self.jacobian]
        table = self.module.integers(pairs)
        code.store(self.fastest, code.splat(0))
        with code.loop(0, len(pairs)) as pair:
            first = code.integer("mul", pair, 2)
            there, back = (self._load(self.matrix, code.entry(table, code.integer("add", first, x))) for x in (0, 1))
            code.raise_to(self.fastest, code.arithmetic("fmul", there, back))
        return code.intrinsic("sqrt", code.load(self.fastest))

    def _factor(self, shift: str) -> None:
        code = self.code
        with code.loop(self.matrix, self.matrix + self.count) as slot:
            code.store(slot, code.arithmetic("fadd", code.load(slot), shift))
        factor = self.module.function("factor", work="ptr noalias")
        self.elimination.factor(factor, self.matrix)
        code.call(factor, "%work")

    def _stage(self, a: Sequence[float], node: float, c: Sequence[float], d: float, step: str, per_step: str) -> None:
        """Leave the solution of one stage's equations in the vector."""
        code = self.code
        with code.loop(0, self.count) as state:
            moved = code.arithmetic("fadd", code.load(self._series(state)), self._weighted(a, state))
            code.store(self._slot(self.point, state), moved)
        code.store(self.stage_time, code.intrinsic("fmuladd", step, code.splat(node), code.load(self.layout.time)))
        code.call(self.slopes, "%work")
        with code.loop(0, self.count) as state:
            side = code.intrinsic("fmuladd", per_step, self._weighted(c, state), self._load(self.vector, state))
            if d and self.is_timed:
                weight = code.arithmetic("fmul", step, code.splat(d))
                side = code.intrinsic("fmuladd", weight, self._load(self.drift, state), side)
            code.store(self._slot(self.vector, state), side)
        code.call(self.solve, "%work")

    def _error(self) -> str:
        """The largest, at the end or in the middle, as a share of the state's size."""
        code = self.code
        for slot in (self.error, self.largest):
            code.store(slot, code.splat(0))
        with code.loop(0, self.count) as state:
            size = self.kernel.step_rule.size(code, state)
            middle = code.intrinsic("abs", self._load(self.point, state))
            per_size = code.operation("inv", code.select(code.test("gt", middle, size), middle, size))
            at_the_end = self._load(self.stages + (rodas.STAGES - 1) * self.count, state)
            code.raise_to(self.error, code.operation("mul", at_the_end, per_size, code.splat(_EXTRAPOLATED)))
            code.raise_to(self.error, code.operation("mul", self._load(self.vector, state), per_size))
            code.raise_to(self.largest, size)
        return code.load(self.error)

    def _hides_a_recovery(self) -> str:
        """A long step damps even what grows, and a compartment that has sunk has no error to show it.

        A rate of growth above 1/(γh) makes a pivot negative.
        """
        code, depths = self.code, self.kernel.depths
        least_low, least_pivot = self.layout.scratch, self.layout.scratch + 1
        for least, first in ((least_low, depths.lows), (least_pivot, self.matrix)):
            code.store(least, code.splat(math.inf))
            with code.loop(first, first + depths.count) as slot:
                code.store_where(code.test("lt", code.load(slot), code.load(least)), least, code.load(slot))
        has_sunk = code.test("le", code.load(least_low), code.splat(BOTTOM))
        return code.both(has_sunk, code.test("lt", code.load(least_pivot), code.splat(0)))

    def _leave_polynomials(self, lanes: str, accepted: str, per_step: str) -> None:
        code, zero, scales = self.code, self.code.splat(0), [per_step]
        for _ in rodas.POWERS[1:]:
            scales.append(code.arithmetic("fmul", scales[-1], per_step))
        with code.loop(0, self.count) as state:
            for k, (weights, scale) in enumerate(zip(rodas.POWERS.tolist(), scales, strict=True), start=1):
                term = code.arithmetic("fmul", self._weighted(weights, state), scale)
                code.store_where(lanes, self._series(state, k), code.select(accepted, term, zero))
            for k in range(len(scales) + 1, self.layout.order + 1):
                code.store_where(lanes, self._series(state, k), zero)
        kernel = self.kernel
        code.call(
            compose_function(self.module, kernel.tape, self.layout, kernel.slots, kernel.stiffness.implicit), "%work"
        )

    def _choose_next(self, lanes: str, step: str, wanted: str, paying: str, error: str) -> None:
        """The error goes as h⁵. Where the next step would not pay, the run goes back to Taylor's method."""
        code, stiffness = self.code, self.kernel.stiffness
        eighth = code.intrinsic("sqrt", code.intrinsic("sqrt", code.intrinsic("sqrt", error)))
        # The power 3/16 is near enough to 1/5, and needs no call.
        factor = code.arithmetic(
            "fdiv", code.splat(_SAFETY), code.operation("mul", eighth, code.intrinsic("sqrt", eighth))
        )
        factor = code.intrinsic(
            "min", code.intrinsic("max", factor, code.splat(_MOST_SHRINKAGE)), code.splat(_MOST_GROWTH)
        )
        trial, accepted = code.arithmetic("fmul", step, factor), code.test("le", error, code.splat(1))
        was_cut_short = code.both(accepted, code.test("lt", step, wanted))
        trial = code.select(was_cut_short, code.intrinsic("max", trial, wanted), trial)
        code.store_where(lanes, stiffness.trial, trial)
        pays_well = code.both(lanes, accepted, code.test("gt", step, code.arithmetic("fadd", paying, paying)))
        code.store_where(pays_well, stiffness.patience, code.splat(FIRST_WAIT))
        tries = code.select(accepted, code.splat(0), code.operation("add", code.load(stiffness.forced), code.splat(1)))
        code.store_where(code.both(lanes, code.is_set(stiffness.forced)), stiffness.forced, tries)
        pays = code.test("ge", trial, paying)
        code.store_where(code.both(lanes, code.opposite(pays)), stiffness.implicit, code.splat(0))
