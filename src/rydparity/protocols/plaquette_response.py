"""The ``FaultResponse`` of diagonal gates on whole plaquettes, from their pulses' sensitivity."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from rydparity.circuits.lattice import Atoms
from rydparity.common.arrays import Floats, bit_table
from rydparity.physics.gate_pulse import flipped_atoms
from rydparity.physics.noise.table import lab_noise
from rydparity.physics.noise.terms import SHOT_TERMS, perturb, term_shape
from rydparity.protocols.fault_response import FaultResponse, QuasiStaticErrors
from rydparity.protocols.interface import PlanRequest
from rydparity.protocols.plan import PlacedGate

# A plaquette's ΠZ for every subset of its four places (columns), in each basis state (rows).
_PARITIES = 1 - 2 * (bit_table(4) @ bit_table(4).T % 2)


class PlaquetteResponse(FaultResponse):
    """The response of the ``gates`` on these ``plaquettes``. Their errors flip no atom."""

    modelled_terms = ("diabatic", *SHOT_TERMS)
    gate_size = 4
    residual_errors = flip_share = partner_flip = 0.0

    def __init__(
        self, gates: Sequence[PlacedGate], plaquettes: Sequence[Atoms], request: PlanRequest
    ) -> None:
        self._gates, self._plaquettes, self._request = gates, plaquettes, request
        atoms = len(request.positions)
        self._flipped = np.isin(range(atoms), list(set[int]().union(*{g.flips for g in gates})))
        self.flippable, self.lit_signs = np.zeros(atoms, bool), np.zeros(atoms)
        for placed in gates:
            self.lit_signs[placed.atoms] = 1.0
            self.lit_signs[placed.atoms[flipped_atoms(len(placed.atoms), placed.echoed)]] = 0.0
        self.lit_signs[self._flipped] *= -1

    def sample(
        self, normals: Mapping[str, Floats], factor: float, rng: np.random.Generator
    ) -> QuasiStaticErrors:
        positions, profile = self._request.positions, self._request.profile
        number = {frozenset(members): k for k, members in enumerate(self._plaquettes)}
        alike = defaultdict(list)
        for placed in self._gates:
            atoms = placed.atoms.tolist()
            index = number[frozenset(atoms)]
            shape = (positions[atoms] - positions[atoms[0]]).round(3) + 0.0
            order = tuple(atoms.index(atom) for atom in self._plaquettes[index])
            flipped = tuple(1 + k for k, atom in enumerate(atoms) if atom in placed.flips)
            alike[placed.gate, shape.tobytes(), order, flipped].append((index, atoms))
        shots, noise = len(normals["amplitude"]), lab_noise(profile)
        phases, leaks = np.zeros((shots, len(number), 16)), np.zeros((2, shots, len(number)))
        for (gate, _, order, flipped), members in alike.items():
            indices, groups = (np.array(column) for column in zip(*members, strict=True))
            own = {
                term: drawn[:, groups].reshape(-1, *term_shape(term, len(order)))
                if drawn.ndim > 1
                else np.repeat(drawn, len(groups))
                for term, drawn in normals.items()
            }
            changes = perturb(noise, own, positions[groups[0]], profile.c6)
            factors, diabatic = gate.perturbed_factors(changes), gate.diabatic_factors()
            angles = np.angle(factors) + np.sqrt(factor) * np.angle(diabatic / diabatic.mean())
            kept = np.abs(factors) ** 2 * np.minimum(np.abs(diabatic), 1) ** (2 * factor)
            cubes = np.flip(angles.reshape(-1, *(2,) * len(order)), flipped)
            table = cubes.transpose(0, *(1 + k for k in order)).reshape(len(angles), -1)
            table = np.repeat(table, 16 // table.shape[1], axis=1)
            phases[:, indices] = (table @ _PARITIES / 16).reshape(shots, len(groups), 16)
            leaked = 1 - kept.mean(axis=1).reshape(shots, -1)
            two = min(gate.atoms_per_leak(changes) - 1, 1.0)
            leaks[:, :, indices] = (1 - two) * leaked, two * leaked
        return QuasiStaticErrors(phases, leaks, np.where(self._flipped, 1.0, -1.0))
