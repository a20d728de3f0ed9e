"""The steady-state equations of a model: tallies left out, and conservation laws put in."""

from __future__ import annotations

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.numeric import Array
from compartment.expression.tree import TIME, names_in, number
from compartment.model.model import Model
from compartment.solve.conservation import conservation_laws
from compartment.solve.functions import VectorField


class SteadySystem:
    """Rates that change with time are held at the start. Vectors cover ``places`` only."""

    def __init__(self, model: Model) -> None:
        self.model = model
        system, values = model.system, model.values()
        derivatives = substitute(system.derivatives, {TIME: number(model.time.start)})
        laws = conservation_laws(derivatives, system.states, values)
        used = set(names_in(*derivatives))
        # A tally affects nothing and may grow for ever, so an equilibrium asks nothing of it.
        self.places = [i for i, c in enumerate(model.compartments) if c in used or laws.weights[:, i].any()]
        self.states = tuple(system.states[i] for i in self.places)
        self.derivatives = tuple(derivatives[i] for i in self.places)
        same = len(self.places) == len(derivatives) or not self.places
        self.laws = laws if same else conservation_laws(self.derivatives, self.states, values)
        self.field = VectorField(self.derivatives, self.states, values)
        self.initial = model.initial_state[self.places]
        self.infected = np.array([state.value in model.infected for state in self.states], dtype=bool)

    @property
    def totals(self) -> Array:
        return self.laws.weights @ self.initial

    def whole(self, vector: Array) -> Array:
        """A state of all compartments, with NaN for the tallies."""
        state = np.full(len(self.model.compartments), np.nan)
        state[self.places] = vector
        return state

    def eigenvalues(self, vector: Array) -> Array:
        """Those of the Jacobian within the conservation laws, the rightmost first."""
        reduced = self.laws.reduced(self.field.jacobian(0.0, vector))
        if not np.isfinite(reduced).all():
            return np.full(len(reduced), np.nan, dtype=complex)
        return np.sort_complex(np.linalg.eigvals(reduced))[::-1]
