"""The stability of one equilibrium, by the eigenvalues of the Jacobian within the conserved totals.

It is unstable if one has a positive real part, and stable if all have negative ones, apart from one zero for each
dimension of a continuum. Otherwise linear terms do not decide. For delays and a fractional order, see ``spectrum``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.limits import on_their_edge
from compartment.expression.numeric import Array
from compartment.expression.tree import ZERO
from compartment.model.model import Model
from compartment.solve.conservation import conservation_laws
from compartment.theory.equilibria.smooth_pieces import Piece, Switches
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.smoothness import no_linearisation, one_sided_jacobian
from compartment.theory.spectrum import Spectrum, spectrum

# An eigenvalue this close to the axis, against the largest, gets no verdict.
BORDERLINE = 1e-11


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """``kind`` is disease-free or endemic, and ``stability`` is stable, unstable or undecided.

    The eigenvalues are those left when conservation laws are removed, and with delays the rightmost roots.
    With ``continuum``, the state
    is one point of a line or surface of equilibria. ``reason`` says why the stability is undecided, or how
    it was decided where the rates have no linearisation. There are then no eigenvalues, and ``not_smooth``
    names the rate at fault.
    """

    kind: str
    state: dict[str, float]
    stability: str
    eigenvalues: Array
    continuum: bool
    reason: str = ""
    not_smooth: str = ""

    @property
    def has_zero_eigenvalue(self) -> bool:
        sizes = np.abs(self.eigenvalues)
        return bool((sizes <= BORDERLINE * sizes.max(initial=0.0)).any())


def classify(steady: SteadySystem, vector: Array, on_continuum: bool = False) -> Equilibrium:
    endemic = bool(vector[steady.infected].any())
    fault = no_linearisation(steady.model, steady.whole(vector))
    piece, point = Switches(steady).piece_at(vector) if fault else (Piece.whole(steady), vector)
    dimension = _disease_free_directions(piece, point) if not endemic else 0
    if fault:
        eigenvalues = np.zeros(0, dtype=complex)
        stability, argument = _on_an_edge(piece, point, dimension)
        reason = f"There is no linearisation, since {fault}. {argument}"
    else:
        jacobian = one_sided_jacobian(steady.derivatives, steady.states, steady.values(vector))
        found = spectrum(steady.model, steady.whole(vector), steady.states, jacobian, piece.reduced)
        eigenvalues, stability = found.roots, _by_margins(found, dimension)
        reason = _how_decided(steady.model, found) if stability != "undecided" else _why_undecided(steady.model, found)
    state = dict(zip(steady.model.compartments, steady.whole(vector).tolist(), strict=True))
    kind = "endemic" if endemic else "disease-free"
    return Equilibrium(kind, state, stability, eigenvalues, on_continuum or dimension > 0, reason, fault)


def _by_margins(found: Spectrum, dimension: int) -> str:
    noise, margins = BORDERLINE * np.abs(found.roots).max(initial=0.0), found.margins
    if (margins > noise).any():
        return "unstable"
    # Along a continuum nothing moves, and across it everything returns (Aulbach 1984).
    return "stable" if (margins < -noise).sum() == len(margins) - dimension else "undecided"


def _how_decided(model: Model, found: Spectrum) -> str:
    """Empty for a plain model, whose eigenvalues speak for themselves."""
    roots = found.roots[np.abs(found.roots) > BORDERLINE * np.abs(found.roots).max(initial=0.0)]
    if not model.remembers or not roots.size:
        return ""
    but = ", apart from zeros," * (len(roots) < len(found.roots))
    if model.spec.delays:
        return f"The rightmost root of its characteristic equation{but} has real part {roots.real.max():.7g}."
    least, needed = np.abs(np.angle(roots)).min(), model.order * np.pi / 2
    return f"Matignon's condition asks for |arg λ| above απ/2 = {needed:.7g}, and the least{but} is {least:.7g}."


def _why_undecided(model: Model, found: Spectrum) -> str:
    if np.isnan(found.roots).any() and model.spec.delays:
        return "The delay is too long, against the fastest rates, for every root near the axis to be found."
    if np.isnan(found.roots).any():
        return "The Jacobian is past the range of the arithmetic."
    edge = "the imaginary axis" if model.order == 1 else "the edge of Matignon's sector"
    return f"An eigenvalue lies on {edge}, so linear terms do not decide."


def _on_an_edge(piece: Piece, point: Array, dimension: int) -> tuple[str, str]:
    """Near an edge that draws from both sides, every solution reaches it in a finite time (Filippov 1988).

    The motion along the edge then decides, if it is smooth.
    """
    is_smooth = not piece.zero and not on_their_edge(piece.rates, piece.unknowns, piece.values(point))
    steady = piece.steady
    if is_smooth and not steady.model.remembers and piece.attracts(point):
        state = steady.whole(point[: len(steady.states)])
        stability = _by_margins(
            spectrum(steady.model, state, steady.states, piece.jacobian(point), piece.reduced), dimension
        )
        along = {"stable": "they return", "unstable": "some move away"}.get(stability, "linear terms do not decide")
        return stability, f"Nearby states reach that edge in a finite time, and along it {along}."
    return "undecided", "So eigenvalues do not tell its stability."


def _disease_free_directions(piece: Piece, point: Array) -> int:
    """The dimension of the continuum: totals that are conserved without infection, and not with it."""
    steady = piece.steady
    healthy = np.flatnonzero(~steady.infected)
    if not healthy.size:
        return 0
    zeros = {state: ZERO for state, sick in zip(steady.states, steady.infected, strict=True) if sick}
    # A share that only holds infection at zero is zero too.
    zeros |= {share: ZERO for share, x in zip(piece.shares, point[len(steady.states) :], strict=True) if not x}
    derivatives = substitute([piece.rates[i] for i in healthy], zeros)
    laws = conservation_laws(derivatives, [steady.states[i] for i in healthy], piece.values(point))
    fixed = steady.constraints.weights[:, healthy]
    return _rank(np.vstack([laws.weights, fixed])) - _rank(fixed)


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-9 * np.abs(matrix).max())) if matrix.size else 0
