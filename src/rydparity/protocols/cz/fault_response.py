"""The ``FaultResponse`` of a layer of two-body gates, to first order in the quasi-static noise.

A gate gives each of its atoms a small Z rotation. Seen from outside the layer, that is a rotation
about X for the target of a CNOT, and about ZZ for an atom that holds a column's parity.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from rydparity.circuits.lattice import Atoms
from rydparity.common.arrays import Floats, Ints
from rydparity.physics.noise.gate_errors import NoisyGate
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import NOISE_SOURCES, lab_noise
from rydparity.physics.noise.terms import SHOT_TERMS, perturb, term_shape
from rydparity.protocols.cz.layer_errors import gate_shares, sum_z_slopes
from rydparity.protocols.cz.steps import PlayedStep
from rydparity.protocols.fault_response import FaultResponse, QuasiStaticErrors
from rydparity.protocols.interface import PlanRequest


class CzResponse(FaultResponse):
    """The response of the steps that play the gates on these ``plaquettes``."""

    modelled_terms = SHOT_TERMS
    gate_size = 2
    flip_share = 1 / 3  # Of a gate's errors, these meet the target of a CNOT.
    partner_flip = 1 / 6  # A third of the jumps take a CNOT's control, and half flip its target.

    def __init__(
        self, layer: Sequence[PlayedStep], plaquettes: Sequence[Atoms], request: PlanRequest
    ) -> None:
        positions, c6, noise = request.positions, request.profile.c6, lab_noise(request.profile)
        atoms, count = len(positions), len(plaquettes)
        rows, self._slopes, squares = _find_rows(layer, plaquettes, atoms), {}, []
        for term in SHOT_TERMS:
            self._slopes[term], own = sum_z_slopes(layer, rows, positions, noise, term, c6)
            self._slopes[term].resize(2 * atoms + 16 * count, math.prod(term_shape(term, atoms)))
            squares.append(own)
        causes = [name for name, source in NOISE_SOURCES.items() if source.term in SHOT_TERMS]
        shares = gate_shares([played.step for played in layer], count)
        leak_of = cache(lambda gate: _leak(gate, noise, c6))
        self._leaks, self.residual_errors = np.zeros((2, count)), np.zeros(count)
        for played, share, *rotations in zip(layer, shares, *squares, strict=True):
            error = sum(played.gate.process_errors[cause] for cause in causes)
            leak = leak_of(played.gate.noisy)
            self._leaks += np.outer(leak, share.sum(axis=1))
            self.residual_errors += share @ np.maximum(error - leak.sum() - sum(rotations), 0.0)
        targets = [t for played in layer if played.step.is_cnot for t in played.step.pairs[:, 1]]
        self.lit_signs, self.flippable = np.zeros(atoms), np.isin(range(atoms), targets)

    def sample(
        self, normals: Mapping[str, Floats], factor: float, rng: np.random.Generator
    ) -> QuasiStaticErrors:
        shots, atoms = len(normals["amplitude"]), len(self.flippable)
        angles = [drawn.reshape(shots, -1) @ self._slopes[t].T for t, drawn in normals.items()]
        before, after, phases = np.split(np.sum(angles, axis=0), [atoms, 2 * atoms], axis=1)
        leaks = factor * self._leaks[:, None].repeat(shots, axis=1)
        # A lost atom misses the circuit's rotations and flips, so it acts as either bit.
        lost_spins = rng.choice([-1.0, 1.0], (shots, atoms))
        return QuasiStaticErrors(phases.reshape(shots, -1, 16), leaks, lost_spins, before, after)


def _leak(gate: NoisyGate, noise: Noise, c6: float) -> Floats:
    """Return the probabilities that the noise leaves one atom in |r⟩, and that it leaves both."""
    total = np.zeros(2)
    for term in SHOT_TERMS:
        shape = term_shape(term, 2)
        units = np.eye(math.prod(shape)).reshape(-1, *shape)
        draws = perturb(noise, {term: np.concatenate([units, -units])}, gate.positions, c6)
        kept = np.square(np.abs(gate.perturbed_factors(draws))).mean(axis=1)
        both = gate.atoms_per_leak(draws) - 1
        total += max(float((1 - kept).sum()) / 2, 0.0) * np.array([1 - both, both])
    return total


def _find_rows(layer: Sequence[PlayedStep], constraints: Sequence[Atoms], atoms: int) -> list[Ints]:
    """Return for each step the row of the slopes that each atom's rotation adds to.

    The rows are X on each atom before the layer, then after it, then each plaquette's 16 ΠZ.
    """
    found: list[Ints] = []
    control_of: dict[int, int] = {}
    earlier_targets: set[int] = set()

    def row(plaquette: int, *string: int) -> int:
        bits = sum(8 >> constraints[plaquette].index(atom) for atom in string)
        return 2 * atoms + 16 * plaquette + bits

    for played in layer:
        step, rows = played.step, []
        for (first, second), (plaquette, *_) in zip(
            step.pairs.tolist(), step.plaquettes, strict=True
        ):
            if step.is_cnot:
                rows.append([row(plaquette, first), second + atoms * (second in earlier_targets)])
                earlier_targets.add(second)
            else:
                inside = set(constraints[plaquette])
                strings = ({atom, control_of.get(atom, atom)} & inside for atom in (first, second))
                rows.append([row(plaquette, *string) for string in strings])
        control_of = {target: control for control, target in step.pairs.tolist()}
        found.append(np.array(rows))
    return found
