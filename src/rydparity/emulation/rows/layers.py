"""What every shot of a sequence shares: its layers, its gates and their places in the lattice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import hadamard

from rydparity.common.arrays import Complexes, Floats, Ints, bit_table
from rydparity.common.errors import UnsupportedError
from rydparity.emulation.core.beams import Atoms
from rydparity.emulation.core.clusters import ClusterSolver
from rydparity.emulation.core.noise_draw import compose
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.core.shot import Shot
from rydparity.emulation.rows.cells import Cells, Parity, Placement
from rydparity.emulation.rows.gate_solver import GateSolver, fit_gate_solver
from rydparity.emulation.rows.spans import Span
from rydparity.simulators.rows.row_lattice import Bits

CZ = np.array([[1, 1], [1, -1]])
"""The diagonal of the CZ gate, over the control's bit and the target's."""

_SMALLEST_TERM = 1e-5  # rad. Smaller terms of the crosstalk within a row are not worth their time.


@dataclass(frozen=True, eq=False)
class GateGroup:
    """The gates of one kind that one pulse plays.

    Attributes:
        solver: Solves them under noise.
        atoms: Shape (gates, atoms of a gate). A CNOT has its control first.
        crosstalk: Shape (gates, 2**atoms). The mean factor that the pulse's other gates give each.
        placement: Where their tables go. That of a CNOT is over its control alone.
        opening: For CNOTs, whether each finds its target's bit unchanged in this layer. It is None
            for diagonal gates.
    """

    solver: GateSolver
    atoms: Ints
    crosstalk: Complexes
    placement: Placement
    opening: Bits | None


@dataclass(frozen=True, eq=False)
class RowTerms:
    """The crosstalk exp(i Σ θ ΠZ) of one pulse between atoms of different gates in the same row.

    Attributes:
        angles: The θ of each term, in rad.
        members: Shape (terms, atoms). The atoms of each.
        rows: The row of each.
        masks: The places of each term's atoms in its row, as bits.
    """

    angles: Floats
    members: np.ndarray
    rows: Ints
    masks: Ints


@dataclass(frozen=True, eq=False)
class BitBasis:
    """Which parity of the layer's first bits each atom holds at some time.

    Attributes:
        placement: Where a diagonal gate on each atom by itself goes.
        unchanged: Whether no CNOT is acting on the atom's bit.
    """

    placement: Placement
    unchanged: Bits


@dataclass(frozen=True, eq=False)
class Round:
    """One Rydberg pulse, with the atoms' parities before it and after it."""

    channel: str
    start: int
    end: int
    gates: list[GateGroup]
    row_terms: RowTerms
    before: BitBasis
    after: BitBasis


@dataclass(frozen=True, eq=False)
class DiagonalLayer:
    """The stages that add up to one diagonal gate.

    Attributes:
        span: Their numbers, and the atoms that are in the X basis in each.
        rounds: The pulses of each stage.
        axes: Shape (atoms, 2). An atom that begins in the X basis has these phases on its |g⟩
            and |h⟩ after a Hadamard gate, so that its next π/2 pulse undoes both.
    """

    span: Span
    rounds: list[list[Round]]
    axes: Complexes


@dataclass(eq=False)
class LayerBuilder:
    """Turns the stages of a sequence without noise into layers.

    Attributes:
        ideal: Has the stages, and solves their clusters. It must not merge them.
        cells: The lattice.
        trials: Some draws of the noise, on which each kind of gate's solver is tried.
        variances: For each atom, its share of the variance in rad² of the phases that the layers
            so far leave out or get wrong.
    """

    ideal: ClusterSolver
    cells: Cells
    trials: Sequence[Shot]
    variances: Floats = field(init=False)

    def __post_init__(self) -> None:
        self._atoms = len(self.ideal.realisation.doppler)
        self.variances = np.zeros(self._atoms)
        self._solvers: dict[object, GateSolver] = {}
        self._basis: dict[tuple[Parity, ...], BitBasis] = {}

    def build_layer(self, span: Span) -> DiagonalLayer:
        """Return the layer of these stages.

        Raises:
            UnsupportedError: A gate does not fit in a cell, or cannot be solved.
        """
        parities = [frozenset([atom]) for atom in range(self._atoms)]
        errors: dict[Atoms, float] = defaultdict(float)
        # What has been done to the atoms that begin in the X basis, until they leave it.
        done = np.tile(np.eye(2, dtype=complex), (self._atoms, 1, 1))
        waiting, rounds = span.x_basis[0], []
        for number, x_basis in zip(span.stages, span.x_basis, strict=True):
            stage = self.ideal.realisation.stages[number]
            if number > span.stages.start:
                done[waiting] = compose(stage.rotations[waiting], done[waiting])
            waiting = waiting & x_basis
            rounds.append([self._build_round(p, x_basis, parities, errors) for p in stage.pulses])
            for gates in (g for own in rounds[-1] for g in own.gates if g.opening is not None):
                tables = (gates.solver.amplitudes * gates.crosstalk).reshape(-1, 2, 2) * CZ
                targets = gates.atoms[:, 1]
                done[targets, 1] *= np.where(waiting[targets], target_phases(tables), 1)[:, None]
        for atoms, error in errors.items():  # Errors on the same atoms may add up coherently.
            self.variances[list(atoms)] += error**2 / len(atoms)
        return DiagonalLayer(span, rounds, np.exp(-1j * np.angle(done[:, 0])))

    def _build_round(
        self, pulse: Segment, x_basis: Bits, parities: list[Parity], errors: dict[Atoms, float]
    ) -> Round:
        """Return a pulse's round, play its CNOTs on ``parities``, and add to the ``errors``."""
        before = self._find_basis(parities, pulse)
        partition = self.ideal.partition(pulse)
        clusters = [
            tuple(sorted(c, key=lambda atom: bool(x_basis[atom]))) for c in partition.clusters
        ]
        crosstalk, row_terms = self._sort_crosstalk(
            pulse, clusters, before.unchanged & ~x_basis, errors
        )
        kinds = defaultdict(list)
        for atoms in clusters:
            solver = self._find_solver(pulse, atoms)
            kinds[solver, bool(x_basis[atoms[-1]])].append(atoms)
            errors[atoms] += solver.error
        gates, cnots = [], []
        for (solver, is_cnot), members in kinds.items():
            tabled = [[parities[a] for a in (atoms[:1] if is_cnot else atoms)] for atoms in members]
            factors = np.exp(1j * np.array([crosstalk[atoms] for atoms in members]))
            opening = before.unchanged[[atoms[-1] for atoms in members]] if is_cnot else None
            gates.append(
                GateGroup(solver, np.array(members), factors, self._place(tabled, pulse), opening)
            )
            cnots += members if is_cnot else []
        for control, target in cnots:
            parities[target] ^= parities[control]
        after = self._find_basis(parities, pulse)
        return Round(pulse.channel, pulse.start, pulse.end, gates, row_terms, before, after)

    def _sort_crosstalk(
        self, pulse: Segment, clusters: list[Atoms], plain: Bits, errors: dict[Atoms, float]
    ) -> tuple[dict[Atoms, Floats], RowTerms]:
        """Return the crosstalk's phases within each cluster, and its terms within a row.

        A row's terms are played only on ``plain`` atoms. The rest is added to the ``errors``.
        """
        partition, sites = self.ideal.partition(pulse), self.cells.sites
        cluster_of = {atom: atoms for atoms in clusters for atom in atoms}
        within = {atoms: np.zeros(2 ** len(atoms)) for atoms in clusters}
        angles, members = [], []
        for (atoms, table), second_order in zip(partition.phases, partition.errors, strict=True):
            left_out = second_order**2
            for angle, term in _expand_in_spins(np.angle(table).ravel(), atoms):
                own = cluster_of[term[0]]
                if set(term) <= set(own):
                    bits = bit_table(len(own))[:, [own.index(atom) for atom in term]]
                    within[own] += angle * (1 - 2 * bits).prod(axis=1)
                elif plain[term].all() and len({sites[atom][0] for atom in term}) == 1:
                    angles.append(angle)
                    members.append(term)
                else:
                    left_out += angle**2
            errors[atoms] += left_out**0.5
        marks = np.zeros((len(members), self._atoms), np.float32)
        for row, term in zip(marks, members, strict=True):
            row[term] = 1
        rows = np.array([sites[term[0]][0] for term in members], int)
        masks = np.array([sum(1 << sites[atom][1] for atom in term) for term in members], int)
        return within, RowTerms(np.array(angles), marks, rows, masks)

    def _find_solver(self, pulse: Segment, atoms: Atoms) -> GateSolver:
        if (key := self.ideal.key(pulse, atoms)) not in self._solvers:
            self._solvers[key] = fit_gate_solver(self.ideal, pulse, atoms, self.trials)
        return self._solvers[key]

    def _find_basis(self, parities: list[Parity], pulse: Segment) -> BitBasis:
        if (key := tuple(parities)) not in self._basis:
            unchanged = np.array([len(parity) == 1 for parity in parities])
            self._basis[key] = BitBasis(self._place([[own] for own in parities], pulse), unchanged)
        return self._basis[key]

    def _place(self, gates: list[list[Parity]], pulse: Segment) -> Placement:
        if (placement := self.cells.place(gates)) is None:
            raise UnsupportedError(
                f"at t = {pulse.start} ns a gate joins atoms that are not in one 2 × 2 cell of a "
                "lattice"
            )
        return placement


def target_phases(tables: Complexes) -> Complexes:
    """Return the phase factor on the target's bit 1 that is closest to each table of two bits.

    The last two axes of the tables are the control's bit and the target's.
    """
    return np.exp(1j * np.angle((tables[..., 1] * tables[..., 0].conj()).sum(axis=-1)))


def _expand_in_spins(phases: Floats, atoms: Atoms) -> Iterator[tuple[float, list[int]]]:
    """Yield θ and the atoms of each term θ·ΠZ of a table of phases, but for the constant."""
    angles = hadamard(len(phases)) @ phases / len(phases)
    for index in np.flatnonzero(abs(angles[1:]) > _SMALLEST_TERM).tolist():
        chosen = [atom for k, atom in enumerate(atoms) if index + 1 >> len(atoms) - 1 - k & 1]
        yield float(angles[index + 1]), chosen
