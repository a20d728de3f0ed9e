"""Caputo derivatives, by the implicit product trapezoidal rule on a graded mesh, which has order 2.

The solution is x(t) = x(0) + ∫ k(t - s) f(s) ds, with k(t) = t^(α-1)/Γ(α). Over the last step, f is a straight line and
the integral exact. Before it, k is a sum of exponentials, each of which carries its share of the past in one number.
So a step costs the same however many came before (Jiang, Zhang, Zhang and Zhang 2017, Communications in Computational
Physics 21, 650-678). The sum is the trapezoidal rule in log λ for k(t) = sin(πα)/π ∫ λ^(-α) exp(-λt) dλ.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from compartment.expression.calculus import gradients
from compartment.expression.tree import Expr, name
from compartment.solve.memory.pieces import ACCURACY, END, HEAD, START, TERMS, PieceKernel, Status
from compartment.solve.scalar.code import Cells, Code, Value

# α, Γ(α + 2), and how often the span is halved towards the start.
ORDER, GAMMA, HALVINGS = (name(f" {word}") for word in ("order", "gamma", "halvings"))
# In the later half of the span there are this many steps, times the ``ACCURACY``.
STEPS_IN_A_HALF = 16
# The rule's error is exp(-π²/spacing). Rates below the slowest count as zero, and above the fastest leave nothing.
_SPACING, _SLOWEST, _FASTEST = 0.45, 1e-10, 30.0
_MOST_RATES, _NEWTON_STEPS = 800, 15


class FractionalKernel(PieceKernel):
    def more_inputs(self) -> Sequence[Expr]:
        return ORDER, GAMMA, HALVINGS

    def solve(self, code: Code, stops: Cells, first_stop: Value) -> None:
        """The span is halved again and again towards the start, where x - x(0) is like t^α. The part k halvings in has
        a share 2^(-αk) of the steps."""
        reserve, count, work = self.reserve, self.count, code.work
        self.step, self.now, self.local, self.active = (reserve() for _ in range(4))
        self.first, self.before, self.old_rates, self.known, self.old_rise = (reserve(count) for _ in range(5))
        self.decays, self.weights, self.fades, self.early, self.late = (reserve(_MOST_RATES) for _ in range(5))
        self.modes, self.old_step = reserve(_MOST_RATES * count), reserve()
        advance, for_this_step, part, left = self._advance(), self._for_this_step(), reserve(), reserve()
        span, order = work[self.slots[END]] - work[self.slots[START]], work[self.slots[ORDER]]
        work[self.now], work[part], work[self.old_step] = 0.0, work[self.slots[HALVINGS]], math.inf
        self._exponentials(code, span, span * code.number(0.5).apply("pow", work[part]) / work[self.slots[ACCURACY]])
        self.set_time(code, code.number(0))
        code.call(self.find_rates)
        for source, target in ((self.state, self.first), (self.state, self.before), (self.rates, self.old_rates)):
            code.copy(source, target, count)
        with code.repeat(lambda: (work[part] >= 0) & work[self.status].equals(Status.ENDED)):
            end = span * code.number(0.5).apply("pow", work[part])
            steps = (code.number(0.5).apply("pow", work[part] * order) * -STEPS_IN_A_HALF).apply("floor") * -1.0
            work[left] = steps * work[self.slots[ACCURACY]]
            work[self.step] = (end - work[self.now]) / work[left]
            code.call(for_this_step)
            with code.repeat(lambda: (work[left] > 0) & work[self.status].equals(Status.ENDED)):
                work[left] -= 1.0
                self.set_time(code, end - work[self.step] * work[left])
                code.call(advance)
            work[part] -= 1.0
        self.begin_piece(code, work[self.now], code.number(1), self.before)

    def _exponentials(self, code: Code, span: Value, shortest: Value) -> None:
        work, counts, order = code.work, code.counts, code.work[self.slots[ORDER]]
        rest, rate = order * -1.0 + 1.0, self.reserve()
        scale = (rest * math.pi).apply("sin") * (_SPACING / math.pi)
        work[rate] = code.number(_SLOWEST) / span
        # The first stands for all slower ones, a geometric series. At order 1 it is the whole of k.
        ratio = (rest * _SPACING).apply("exp") - 1.0
        work[self.decays], counts[self.active] = 0.0, 1
        work[self.weights] = (rest > 1e-7).choose(scale / ratio, 1.0) * work[rate].apply("pow", rest)
        with code.repeat(lambda: (work[rate] * shortest < _FASTEST) & (counts[self.active] < _MOST_RATES)):
            work[counts[self.active] + self.decays] = work[rate]
            work[counts[self.active] + self.weights] = scale * work[rate].apply("pow", rest)
            work[rate] *= math.exp(_SPACING)
            counts[self.active] += 1
        with code.loop(0, counts[self.active] * self.count) as place:
            work[place + self.modes] = 0.0
        with code.loop(0, self.count) as place:
            work[place + self.old_rise] = 0.0

    def _for_this_step(self) -> Code:
        """How each exponential fades over a step of this length, and weighs f at the step's two ends."""
        code = self.function("for_this_step")
        work, counts, step = code.work, code.counts, code.work[self.step]
        work[self.local] = step.apply("pow", work[self.slots[ORDER]]) / work[self.slots[GAMMA]]
        # Steps never shorten much, so what fades within one is gone for good.
        with code.repeat(lambda: work[counts[self.active] + (self.decays - 1)] * step > 4 * _FASTEST):
            counts[self.active] -= 1
        with code.loop(0, counts[self.active]) as place:
            u = work[place + self.decays] * step
            work[place + self.fades] = fade = (u * -1.0).apply("exp")
            late, both = code.number(0), code.number(0)
            for power in reversed(range(9)):
                late, both = (
                    late * u + (-1) ** power / math.factorial(power + 2),
                    both * u + (-1) ** power / math.factorial(power + 1),
                )
            late = (u < 0.1).choose(late, (u - 1.0 + fade) / (u * u))
            both = (u < 0.1).choose(both, (fade * -1.0 + 1.0) / u)
            weight = work[place + self.weights] * step
            work[place + self.late], work[place + self.early] = late * weight, (both - late) * weight
        return code

    def _advance(self) -> Code:
        """One step, to the time that is set."""
        newton, code, count = self._newton(), self.function("advance"), self.count
        work, counts, pieces = code.work, code.counts, Cells(code, "tables")
        with code.loop(0, count) as place:
            own = work[self.local] * work[self.slots[ORDER]] * work[place + self.old_rates]
            work[place + self.known] = work[place + self.first] + own
        with code.loop(0, counts[self.active]) as mode, code.loop(0, count) as place:
            cell = mode * count + place + self.modes
            work[cell] = faded = work[cell] * work[mode + self.fades]
            work[place + self.known] += faded
        code.call(newton)
        with code.loop(0, counts[self.active]) as mode, code.loop(0, count) as place:
            gain = (
                work[mode + self.early] * work[place + self.old_rates]
                + work[mode + self.late] * work[place + self.rates]
            )
            work[mode * count + place + self.modes] += gain
        first, step = self.begin_piece(code, work[self.now], work[self.step], self.before), work[self.step]
        with code.loop(0, count) as place:
            # A parabola through the last three points, so that reading between them adds no error of order 2.
            rise = work[place + self.state] - work[place + self.before]
            bend = (rise - work[place + self.old_rise] * (step / work[self.old_step])) * (
                step / (step + work[self.old_step])
            )
            pieces[first + (place * TERMS + (HEAD + 1))], pieces[first + (place * TERMS + (HEAD + 2))] = (
                rise - bend,
                bend,
            )
            work[place + self.old_rise] = rise
        code.copy(self.state, self.before, count)
        code.copy(self.rates, self.old_rates, count)
        work[self.now], work[self.old_step] = work[self.elapsed], step
        self.next_piece(code)
        return code

    def _newton(self) -> Code:
        """Solve x = known + local f(x), with the Jacobian of the first guess."""
        count, code = self.count, self.function("newton")
        work, local = code.work, code.work[self.local]
        rows = gradients(list(self.slopes.values()), self.states)
        entries = {
            row * count + self.states.index(x): slope for row, own in enumerate(rows) for x, slope in own.items()
        }
        slopes, matrix, gaps, worst, left = (self.reserve(x) for x in (len(entries), count**2, count, 1, 1))
        code.assign(slopes, list(entries.values()), self.slots)
        with code.loop(0, count**2) as cell:
            work[cell + matrix] = 0.0
        for number, entry in enumerate(entries):
            # An infinite slope, as that of a root at zero, is no guide.
            slope = work[slopes + number]
            work[matrix + entry] = (slope.apply("abs") < math.inf).choose(slope * local * -1.0, 0.0)
        with code.loop(0, count) as place:
            work[place * (count + 1) + matrix] += 1.0
        _factorise(code, matrix, count)
        code.call(self.find_rates)
        work[worst], work[left] = math.inf, float(_NEWTON_STEPS)
        with code.repeat(lambda: (work[worst] > 1e-12) & (work[left] > 0)):
            with code.loop(0, count) as place:
                work[place + gaps] = (
                    work[place + self.known] + local * work[place + self.rates] - work[place + self.state]
                )
            _substitute(code, matrix, gaps, count)
            work[worst] = 0.0
            with code.loop(0, count) as place:
                work[place + self.state] = new = work[place + self.state] + work[place + gaps]
                size = new.apply("abs") + work[place + self.known].apply("abs") + work[place + self.first].apply("abs")
                ratio = work[place + gaps].apply("abs") / (size + 1e-280)
                work[worst] = work[worst].apply("max", (ratio < 1e30).choose(ratio, 1e30))
            code.call(self.find_rates)
            work[left] -= 1.0
        with code.when(work[worst] > 1e-6):
            work[self.status] = Status.STUCK
        return code


def _factorise(code: Code, matrix: int, count: int) -> None:
    """Into L and U, in place. The matrix is near the identity, or has a compartmental model's heavy diagonal."""
    work = code.work
    with code.loop(0, count) as pivot, code.loop(pivot + 1, count) as row:
        factor = work[row * count + pivot + matrix] / work[pivot * (count + 1) + matrix]
        work[row * count + pivot + matrix] = factor
        with code.when(~factor.equals(0)), code.loop(pivot + 1, count) as column:
            work[row * count + column + matrix] -= factor * work[pivot * count + column + matrix]


def _substitute(code: Code, matrix: int, side: int, count: int) -> None:
    work = code.work
    with code.loop(0, count) as row, code.loop(0, row) as column:
        work[row + side] -= work[row * count + column + matrix] * work[column + side]
    with code.loop(0, count) as back:
        row = Value(code, code.literal(count - 1, "i64"), "i64") - back
        with code.loop(row + 1, count) as column:
            work[row + side] -= work[row * count + column + matrix] * work[column + side]
        work[row + side] /= work[row * (count + 1) + matrix]
