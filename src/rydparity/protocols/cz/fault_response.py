"""The ``FaultResponse`` of a layer of two-body gates, to first order in the quasi-static noise.

A gate gives each of its atoms a small Z rotation. Seen from outside the layer, that is a rotation
about X for the target of a CNOT, and about ZZ for an atom that holds a column's parity.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy import sparse

from rydparity.circuits.lattice import Atoms
from rydparity.common.arrays import Floats, Ints
from rydparity.physics.noise.gate_errors import NoisyGate
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import NOISE_SOURCES, lab_noise
from rydparity.physics.noise.terms import SHOT_TERMS, perturb, term_shape
from rydparity.protocols.cz.layer_errors import gate_shares, z_slopes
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
        self._slopes, self._leaks, self.residual_errors = _linearise(layer, plaquettes, request)
        targets = [t for played in layer if played.step.is_cnot for t in played.step.pairs[:, 1]]
        self.lit_signs = np.zeros(len(request.positions))
        self.flippable = np.isin(range(len(request.positions)), targets)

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


def _linearise(
    layer: Sequence[PlayedStep], constraints: Sequence[Atoms], request: PlanRequest
) -> tuple[dict[str, sparse.csr_array], Floats, Floats]:
    """Return the slopes, and each plaquette's leaks of one and two atoms and its residual error.

    A term's slopes take its normal numbers to the θ of exp(iθP), in rad. P is X on each atom before
    the layer, then X on each atom after it, and then ΠZ on the 16 subsets of each plaquette.
    """
    positions, profile = request.positions, request.profile
    noise, atoms = lab_noise(profile), len(positions)

    @cache
    def slopes_of(gate: NoisyGate, offset: tuple[float, ...], term: str) -> Floats:
        return z_slopes(gate, np.array(offset), noise, term, profile.c6)

    causes = [name for name, source in NOISE_SOURCES.items() if source.term in SHOT_TERMS]
    shares = gate_shares([played.step for played in layer], len(constraints))
    entries: dict[str, list[Floats]] = {term: [] for term in SHOT_TERMS}
    leak_of = cache(lambda gate: _leak(gate, noise, profile.c6))
    leaks, rest, sign = np.zeros((2, len(constraints))), np.zeros(len(constraints)), 1
    for played, rows, share in zip(
        layer, _find_rows(layer, constraints, atoms), shares, strict=True
    ):
        pairs, gate = played.step.pairs, played.gate
        sign *= -1 if played.step.flip else 1
        offsets = (positions[pairs[:, 1]] - positions[pairs[:, 0]]).round(4)
        distinct, which = np.unique(offsets, axis=0, return_inverse=True)
        left = np.full(len(pairs), sum(gate.process_errors[cause] for cause in causes))
        leaks += np.outer(leak_of(gate.noisy), share.sum(axis=1))
        left -= leak_of(gate.noisy).sum()
        for term in SHOT_TERMS:
            slopes = np.array([slopes_of(gate.noisy, tuple(o), term) for o in distinct])[which]
            left -= np.square(slopes).sum(axis=(1, 2))
            shape = term_shape(term, atoms)
            numbers = np.arange(math.prod(shape)).reshape(shape)
            own = numbers[pairs] if shape else np.zeros(len(pairs), np.int64)
            triples = np.broadcast_arrays(
                sign * slopes, rows[:, None], own.reshape(len(pairs), -1, 1)
            )
            entries[term].append(np.reshape(triples, (3, -1)))
        rest += share @ np.maximum(left, 0.0)
    matrices = {}
    for term, parts in entries.items():
        angles, rows, columns = np.hstack(parts)
        size = (2 * atoms + 16 * len(constraints), math.prod(term_shape(term, atoms)))
        matrices[term] = sparse.csr_array((angles, (rows.astype(int), columns.astype(int))), size)
    return matrices, leaks, rest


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
    """Return for each step the row of the slopes that each atom's rotation adds to."""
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
