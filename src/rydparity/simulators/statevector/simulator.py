"""Parity QAOA with ideal gates, on a state vector.

The state is kept with a factor i on every |h⟩. That commutes with the diagonal gates, changes no
probability, and turns the mixer exp(−iαX) into a real rotation.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats, Ints, spin_table
from rydparity.common.compute.vectors import LANE_BITS, LANES
from rydparity.common.errors import InputError
from rydparity.qaoa.model import ParityModel, field_sums, syndromes
from rydparity.simulators.statevector import kernels
from rydparity.simulators.statevector.statevector import Diagonal, Precision, StateVector

MAX_SIMULATED_ATOMS = 26


@dataclass(frozen=True, eq=False)
class Step:
    """One QAOA layer with a separate angle for each atom, so that it can hold Pauli errors.

    Attributes:
        gamma: The angle of the plaquette gates.
        z_angles: Each atom's θ in exp(−iθZ).
        x_angles: Each atom's θ in exp(−iθX).
        reversed_gates: Bit k is set if plaquette k turns by −γ.
    """

    gamma: float
    z_angles: Floats
    x_angles: Floats
    reversed_gates: int = 0


class Simulator:
    """Computes the energies, gradients and distributions of one model's QAOA circuit.

    Its methods take angles in rad as an array of shape (depth, 3), with α, β and γ in each row.
    """

    def __init__(self, model: ParityModel, precision: Precision = "double") -> None:
        if model.atoms > MAX_SIMULATED_ATOMS:
            raise InputError(
                f"{model.atoms:,} atoms are past the gate-level simulator's limit of "
                f"{MAX_SIMULATED_ATOMS}; each further atom doubles the memory"
            )
        self.model, self.precision = model, precision
        self.state = StateVector(model.atoms, precision)
        self._outer = max(model.atoms - LANE_BITS, 0)
        in_lanes = [[atom - self._outer for atom in members] for members in model.constraints]
        self._lane_mask = sum(1 << k for k, members in enumerate(in_lanes) if max(members) >= 0)
        outer = syndromes(self._outer, model.constraints)
        self._outer_syndromes = outer & ~self._lane_mask
        patterns, self._pattern = np.unique(outer & self._lane_mask, return_inverse=True)
        inner = np.resize(syndromes(model.atoms - self._outer, in_lanes), LANES)
        self._lane_syndromes = patterns[:, None] ^ inner

    def steps(self, angles: Floats) -> list[Step]:
        """Return the circuit's layers without errors, in the order in which they are played."""
        fields, ones = np.array(self.model.fields), np.ones(self.model.atoms)
        return [Step(gamma, beta * fields, alpha * ones) for alpha, beta, gamma in angles]

    def advance(
        self, state: StateVector, step: Step, *, first: bool, source: StateVector | None = None
    ) -> None:
        """Play one layer on ``state``, or on ``source`` with the result written into ``state``.

        The ``first`` layer starts from |+…+⟩. A source for it holds factors on those amplitudes.
        """
        z_angles, weight = step.z_angles, 1.0
        if first:
            if source is None:
                state.reset()
            z_angles, weight = z_angles + np.pi / 4, 2 ** (-self.model.atoms / 2)
        diagonal = self._phases(step.gamma, z_angles, step.reversed_gates, weight)
        state.layer(diagonal, step.x_angles, source)

    def run(self, angles: Floats) -> StateVector:
        """Play the circuit and return the final state, which the next call overwrites."""
        for number, step in enumerate(self.steps(angles)):
            self.advance(self.state, step, first=number == 0)
        return self.state

    def probabilities(self, angles: Floats) -> Floats:
        """Return the probability of every basis state at the end of the circuit."""
        return self.run(angles).probabilities()

    def energy(self, angles: Floats) -> float:
        """Return the expectation of the model's energy at the end of the circuit."""
        return self.run(angles).expectation(self._energy)

    def energy_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        """Return the energy, and its exact gradient in the shape of the angles."""
        state = self.run(angles)
        self._costate.become_weighted(state, self._energy)
        return state.expectation(self._energy), self._run_backwards(angles)

    def low_tail(self, angles: Floats, share: float) -> float:
        """Return the mean energy of the lowest ``share`` of the shots, which is their CVaR."""
        return self._weigh_tail(self.probabilities(angles), share)[0]

    def low_tail_and_gradient(self, angles: Floats, share: float) -> tuple[float, Floats]:
        """Return that mean, and its exact gradient in the shape of the angles."""
        value, weights = self._weigh_tail(self.probabilities(angles), share)
        self._costate.load(weights * self.state.amplitudes())
        return value, self._run_backwards(angles)

    def _weigh_tail(self, probabilities: Floats, share: float) -> tuple[float, Floats]:
        """Return the CVaR, which is t + ⟨min(E − t, 0)⟩/share at the quantile t, and that term."""
        energies, order = self._sorted_energies
        place = int(np.searchsorted(np.cumsum(probabilities[order]), share))
        quantile = energies[order[min(place, len(order) - 1)]]
        weights = np.minimum(energies - quantile, 0.0) / share
        return float(quantile + (probabilities * weights).sum()), weights

    @cached_property
    def _sorted_energies(self) -> tuple[Floats, Ints]:
        """The energy of every basis state, and the order that sorts them."""
        table = self._energy
        energies = (table.coarse[:, None] + table.lanes[table.pattern]).ravel()
        energies = energies[: 2**self.model.atoms]
        return energies, np.argsort(energies)

    def _run_backwards(self, angles: Floats) -> Floats:
        """Return the gradient of ⟨O⟩, by undoing the layers on the state and on O·state."""
        state, costate = self.state, self._costate
        gradient = np.empty((len(angles), 3))
        undo = self._no_phases
        for number, step in reversed(list(enumerate(self.steps(angles)))):
            state.layer(undo, -step.x_angles)
            costate.layer(undo, -step.x_angles)
            gradient[number, 0] = state.rotation_derivative(costate)
            gradient[number, 1:] = [state.phase_derivative(costate, g) for g in self._generators]
            if number:
                undo = self._phases(-step.gamma, -step.z_angles)
        return gradient

    @cached_property
    def _no_phases(self) -> Diagonal:
        return self._phases(0.0, np.zeros(self.model.atoms))

    @cached_property
    def energy_range(self) -> tuple[float, float]:
        """The lowest and highest energy of any bit string."""
        coarse, lanes = self._energy.coarse, self._energy.lanes
        lowest, highest = lanes.min(axis=1)[self._pattern], lanes.max(axis=1)[self._pattern]
        return float((coarse + lowest).min()), float((coarse + highest).max())

    def _phases(
        self, gamma: float, z_angles: Floats, reversed_gates: int = 0, weight: float = 1.0
    ) -> Diagonal:
        """Return weight · exp(iγ ΣΠZ − i Σ θ Z), up to a global phase."""
        by_count = np.exp(-2j * gamma * np.arange(len(self.model.constraints) + 1))
        high, low, lane = (np.exp(-1j * (spins @ z_angles[part])) for part, spins in self._parts)
        flipped = reversed_gates & ~self._lane_mask
        coarse = np.empty(len(self._outer_syndromes), complex)
        tables = (by_count, high * weight, low, np.empty_like(by_count))
        kernels.parity_phases(coarse, self._outer_syndromes, flipped, *tables)
        violated = np.bitwise_count(self._lane_syndromes ^ (reversed_gates & self._lane_mask))
        if len(lane) < LANES:
            lane = np.pad(lane, (0, LANES - len(lane)))
        return Diagonal(coarse, self._pattern, by_count[violated] * lane)

    @cached_property
    def _parts(self) -> list[tuple[slice, Floats]]:
        """The high, the low and the lanes' atoms, each with the spins of their basis states."""
        cuts = (0, self._outer // 2, self._outer, self.model.atoms)
        return [
            (slice(a, b), np.asarray(spin_table(b - a), float)) for a, b in itertools.pairwise(cuts)
        ]

    def _observable(self, field_weight: float, constraint_weight: float) -> Diagonal:
        """Return field_weight · H_Z + constraint_weight · H_C as an additive diagonal."""
        fields = field_weight * np.array(self.model.fields)
        outer = 2.0 * np.bitwise_count(self._outer_syndromes) - len(self.model.constraints)
        inner = 2.0 * np.bitwise_count(self._lane_syndromes)
        return Diagonal(
            field_sums(fields[: self._outer]) + constraint_weight * outer,
            self._pattern,
            np.resize(field_sums(fields[self._outer :]), LANES) + constraint_weight * inner,
        )

    @cached_property
    def _energy(self) -> Diagonal:
        return self._observable(1.0, self.model.strength)

    @cached_property
    def _generators(self) -> tuple[Diagonal, Diagonal]:
        """H_Z and H_C, which generate the rotations by β and by γ."""
        return self._observable(1.0, 0.0), self._observable(0.0, 1.0)

    @cached_property
    def _costate(self) -> StateVector:
        return StateVector(self.model.atoms, self.precision)
