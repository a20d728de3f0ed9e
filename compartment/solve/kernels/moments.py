"""What a run does at a moment: at its start, at a switch in time, or where it has crossed an edge.

It is three programs in the expression language, which are compiled like any formula. ``arrive`` takes the run over
its edges. ``turn`` reads the conditions and fires the events, and is repeated until nothing changes. ``depart`` decides
which edges hold the run. They do for all lanes at once what ``piecewise``, ``events`` and ``edges`` do for one run.

Conditions are read twice: at the moment itself, and then ``AHEAD`` of it, so that t > 30 fires just after 30. If an
output falls on the moment, the run pauses between the two, for a step of no length.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial, reduce

from compartment.expression.algebra import add, gross, multiply, negate, substitute, subtract, where
from compartment.expression.tree import ONE, TIME, ZERO, Expr, dependents, name, number, operation, walk
from compartment.model.triggers import MAX_FIRINGS
from compartment.solve.functions import CLOCK
from compartment.solve.kernels.formulas import Program
from compartment.solve.kernels.holds import UNDEFINED, Hold, sliding
from compartment.solve.kernels.hybrid import Hybrid
from compartment.solve.kernels.sides import side
from compartment.solve.kernels.variations import Variation
from compartment.solve.sliding import SLACK, straight_level

NEVER = operation("inv", ZERO)
# The same throughout a run: its end, the least time that tells two switches apart, and the tolerance.
END, WIDTH, RTOL = name(" end"), name(" width"), name(" rtol")
# Shared with the kernel: the next switch that was known beforehand, the next of any kind, and the next output time.
LISTED, STOP, OUTPUT = name(" listed"), name(" stop"), name(" output")
PENDING, AGAIN, STEPS, WAS_HELD = name(" pending"), name(" again"), name(" steps"), name(" was held")
AHEAD, _LOOKED, _LAST_MOMENT = name(" ahead"), name(" looked ahead at"), name(" last moment")
_TURNS, _FIRED, _FIRINGS = name(" turns"), name(" fired"), name(" firings")

# Of the size of a gap's terms: what is past an edge beyond rounding, and what shows that something has moved it.
_PAST, _MOVED = number(1e-14), number(1e-12)
_MAX_TURNS, _STEPS_PER_FIRING = number(400), number(50)
# An event that lifts a compartment above this has brought something in, and its earlier depth no longer counts.
_REFILLED = number(1e-100)

_above, _at_least, _equal, _differs = (partial(operation, op) for op in ("gt", "ge", "eq", "ne"))
_not, _abs = partial(operation, "not"), partial(operation, "abs")


def _all(*conditions: Expr) -> Expr:
    return reduce(partial(operation, "and"), conditions)


def _any(conditions: Iterable[Expr]) -> Expr:
    return reduce(partial(operation, "or"), conditions, ZERO)


def crossed(guard: int) -> Expr:
    """The side to which the last step has taken the run, or 0."""
    return name(f" crossed {guard}")


def low(compartment: Expr) -> Expr:
    return name(f" low {compartment.value}")


def peak(place: int) -> tuple[Expr, Expr, Expr]:
    """Its height, its time, and the height that a later one must pass."""
    return name(f" peak {place}"), name(f" peak time {place}"), name(f" bar {place}")


def _last_gap(edge: int) -> Expr:
    return name(f" last gap {edge}")


def _held(rule: int) -> Expr:
    return name(f" held {rule}")


class Moments:
    """``guards`` are the gaps of the edges, and then two for each hold, which turn negative as it lets go.

    ``starts`` has the variables of the three programs, each with its first value.
    """

    def __init__(self, hybrid: Hybrid, compartments: Sequence[Expr], variations: Sequence[Variation]) -> None:
        self.hybrid, self.compartments, self.variations = hybrid, compartments, variations
        self.pauses = bool(hybrid.rules or hybrid.recorded)
        self.gaps = [edge.gap for edge in hybrid.edges]
        shares = [x for hold in hybrid.holds for x in (hold.share, subtract(ONE, hold.share))]
        self.guards = [*self.gaps, *(add(share, number(SLACK)) for share in shares)]
        self.margins = [add(multiply(_PAST, size), number(1e-300)) for size in gross(self.guards)]
        for hold in hybrid.holds:
            self.margins[hold.edge] = where(sliding(hold.edge), NEVER, self.margins[hold.edge])
        self.sliding = {hold.edge: sliding(hold.edge) for hold in hybrid.holds}
        zeros = (CLOCK, STOP, AHEAD, AGAIN, WAS_HELD, _TURNS, _FIRED, _FIRINGS, *self.sliding.values())
        self.starts = dict.fromkeys([*zeros, *map(_last_gap, range(len(self.gaps)))], 0.0)
        self.starts |= {variation.delay: 0.0 for variation in variations}
        self.starts |= {PENDING: 1.0, _LOOKED: -float("inf"), _LAST_MOMENT: -float("inf")}
        self.starts |= {_held(place): float(not rule.at_start) for place, rule in enumerate(hybrid.rules)}

    def arrive(self) -> Program:
        program = Program()
        self._find_delays(program)
        self._shift_sensitivities(program, ONE)
        for place, edge in enumerate(self.hybrid.edges):
            # Rounding would leave an emptied compartment just below zero.
            if level := straight_level(edge.gap, self.compartments):
                state, value = level
                program.assign({state: value, low(state): where(value, low(state), NEVER)}, crossed(place))
        program.assign({_last_gap(place): gap for place, gap in enumerate(self.gaps)})
        program.assign({side(x): where(crossed(x), crossed(x), side(x)) for x in range(len(self.gaps))})
        program.assign({AHEAD: _at_least(add(_LOOKED, WIDTH), TIME), AGAIN: ONE, _TURNS: ZERO, _FIRED: ZERO})
        return program

    def turn(self) -> Program:
        program = Program()
        program.assign({STOP: self._next_stop()})
        program.assign({CLOCK: where(AHEAD, multiply(number(0.5), add(TIME, STOP)), TIME), AGAIN: ZERO})
        for place in range(len(self.gaps)):
            self._read_side(program, place)
        self._fire(program)
        pause = _any([_at_least(TIME, OUTPUT), _at_least(TIME, END)]) if self.pauses else ZERO
        program.assign({AHEAD: ONE, AGAIN: ONE}, _not(_any([AGAIN, AHEAD, pause])))
        program.assign({_TURNS: add(_TURNS, ONE)})
        program.assign({AGAIN: ZERO, STEPS: NEVER}, _above(_TURNS, _MAX_TURNS))
        return program

    def depart(self) -> Program:
        program, guards = Program(), range(len(self.guards))
        program.assign({STOP: where(AHEAD, STOP, TIME), _LOOKED: where(AHEAD, TIME, _LOOKED)})
        for place, hold in enumerate(self.hybrid.holds):
            self._decide_hold(program, hold, len(self.gaps) + 2 * place)
        self._shift_sensitivities(program, negate(ONE))
        for height, _, bar in map(peak, range(len(self.hybrid.maxima))):
            # Of peaks that tie, as under a measure that switches on at one level, the first counts.
            raised = add(height, multiply(number(10), RTOL, _abs(height)))
            program.assign({bar: raised}, _all(_FIRED, _above(raised, bar)))
        counted = {_FIRINGS: add(_FIRINGS, ONE), STEPS: subtract(STEPS, _STEPS_PER_FIRING)}
        program.assign(counted, _any([_FIRED, *map(crossed, guards)]))
        program.assign({STEPS: NEVER}, _above(_FIRINGS, number(MAX_FIRINGS)))
        program.assign({PENDING: ZERO, **dict.fromkeys(map(crossed, guards), ZERO)})
        return program

    def _next_stop(self) -> Expr:
        """As ``Stops.after`` has it."""
        coming = [LISTED, *(where(_above(due, add(TIME, WIDTH)), due, NEVER) for due in self.hybrid.dues)]
        first = reduce(partial(operation, "min"), coming)
        last = reduce(partial(operation, "max"), (where(_at_least(add(first, WIDTH), x), x, first) for x in coming))
        return operation("min", last, LISTED) if self.hybrid.dues else LISTED

    def _read_side(self, program: Program, place: int) -> None:
        """A side is read from its gap only if that has jumped. Just after a crossing, the gap's sign is noise."""
        gap, written = self.gaps[place], self.hybrid.edges[place].written
        stayed = _at_least(multiply(_MOVED, *gross([gap])), _abs(subtract(gap, _last_gap(place))))
        sign = where(_above(gap, ZERO), ONE, where(_above(ZERO, gap), negate(ONE), gap))
        changes = {side(place): where(_equal(written, written), sign, UNDEFINED), crossed(place): ZERO, AGAIN: ONE}
        changes |= {self.sliding[place]: ZERO} if place in self.sliding else {}
        program.assign({**changes, _last_gap(place): gap}, _not(_all(stayed, _equal(side(place), side(place)))))

    def _fire(self, program: Program) -> None:
        """Apply in order the events whose condition has turned true."""
        rules = self.hybrid.rules
        conditions = substitute(_with_slack([rule.condition for rule in rules]), program.values)
        held = {_held(place): _differs(condition, ZERO) for place, condition in enumerate(conditions)}
        # These are in terms of the first values already, so they go in under names of their own.
        due = {name(f" due {place}"): _all(now, _not(before)) for place, (before, now) in enumerate(held.items())}
        program.values |= held | due
        for rule, is_due in zip(rules, due, strict=True):
            changes = dict(rule.changes)
            lows = {low(state): _low_after(state, changes[state]) for state in self.compartments if state in changes}
            program.assign({**changes, **lows, AGAIN: ONE, _FIRED: ONE}, is_due)
        program.values = {leaf: value for leaf, value in program.values.items() if leaf not in due}

    def _decide_hold(self, program: Program, hold: Hold, first_guard: int) -> None:
        """An edge holds a run that is on it if both sides push towards it."""
        edge, is_sliding = hold.edge, sliding(hold.edge)
        falls, rises = crossed(first_guard), crossed(first_guard + 1)
        slack = multiply(number(0.1 * SLACK), subtract(hold.below, hold.above))
        pushed_back = _all(_above(slack, ZERO), _at_least(hold.below, negate(slack)), _at_least(slack, hold.above))
        is_on = _any([is_sliding, crossed(edge), _equal(self.gaps[edge], ZERO)])
        holds = _all(is_on, pushed_back, _not(_any([falls, rises])))
        way_out = where(_any([rises, _all(_not(falls), _above(hold.above, slack))]), ONE, negate(ONE))
        # A compartment that is empty from the start, and that nothing fills, needs no warning.
        is_worth_a_word = _all(holds, _any([crossed(edge), _above(hold.below, ZERO)]))
        program.assign(
            {
                is_sliding: holds,
                side(edge): where(_all(is_sliding, _not(holds)), way_out, side(edge)),
                WAS_HELD: _any([WAS_HELD, is_worth_a_word]),
                _FIRED: _any([_FIRED, _differs(holds, is_sliding)]),
            }
        )

    def _find_delays(self, program: Program) -> None:
        """A run that has paused is still at the same moment, and keeps its τ."""
        for variation in self.variations:
            delay = where(_above(TIME, _LAST_MOMENT), ZERO, variation.delay)
            for due, value in zip(self.hybrid.dues, variation.at_dues, strict=True):
                delay = where(_at_least(WIDTH, _abs(subtract(due, TIME))), value, delay)
            for edge, value in variation.at_edges.items():
                delay = where(crossed(edge), value, delay)
            program.assign({variation.delay: delay})
        program.assign({_LAST_MOMENT: TIME})

    def _shift_sensitivities(self, program: Program, way: Expr) -> None:
        for shadows, delay, at_dues, at_edges in self.variations:
            if at_dues or at_edges:
                slopes = self.hybrid.slopes
                program.assign({s: add(s, multiply(way, delay, slopes[x])) for x, s in shadows.items()}, delay)


def _with_slack(conditions: Sequence[Expr]) -> list[Expr]:
    """With equality to within rounding, as ``Events.conditions`` has it."""
    timed, near = dependents(conditions, [CLOCK]), {}
    for test in (node for node in walk(conditions) if node.op in ("eq", "ne")):
        left, right = test.args
        slack = multiply(number(1e-13), add(_abs(right), _abs(CLOCK) if test in timed else ZERO))
        is_near = _at_least(slack, _abs(subtract(left, right)))
        near[test] = is_near if test.op == "eq" else _not(is_near)
    return substitute(conditions, near)


def _low_after(state: Expr, new: Expr) -> Expr:
    """The least size that a compartment has fallen to, once an event has set it. An empty one has not fallen."""
    lowest = where(_above(_REFILLED, new), operation("min", low(state), new), new)
    return where(_equal(new, state), low(state), where(_above(new, ZERO), lowest, NEVER))
