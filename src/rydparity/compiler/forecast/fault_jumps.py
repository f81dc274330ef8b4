"""Atoms that leave the qubit during a gate, and what that does to the atoms around them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from rydparity.common.arrays import Floats, Ints
from rydparity.compiler.forecast.constants import ForecastConstants
from rydparity.hardware.profiles.profile import Decay
from rydparity.protocols.fault_response import FaultResponse
from rydparity.qaoa.faults import Faults, draw_spread_uniforms
from rydparity.qaoa.model import ParityModel

_FLIP = np.pi / 2
_LOST, _RETURNS, _ONE_STAYS, _TWO_STAY, _EXPELLED = range(5)
_NEIGHBOURS = 49  # All those within four sites of the lattice.


@dataclass(frozen=True, eq=False)
class JumpSampler:
    """Samples atom loss, decay and leftover Rydberg atoms for each shot of one program.

    Attributes:
        model: The atoms and their plaquettes.
        positions: The atoms' places in µm, of shape (atoms, 3).
        decay: The lifetime and the branching of |r⟩.
        reach: The distance in µm within which an atom in |r⟩ spoils another's gates.
        blockade_radius: The distance in µm at which V equals the gates' Ω.
        layer_time: How long one layer of gates lasts, in µs.
        responses: The response of each layer that has gates, by its index.
        constants: How often such atoms are left, and how fast they spread.
        expels_rydberg: Whether such atoms leave their traps, and so harm no later gate.
    """

    model: ParityModel
    positions: Floats
    decay: Decay
    reach: float
    blockade_radius: float
    layer_time: float
    responses: Mapping[int, FaultResponse]
    constants: ForecastConstants
    expels_rydberg: bool = False

    def add(
        self, faults: Faults, layer: int, rates: Floats, exposures: Floats, rng: np.random.Generator
    ) -> None:
        """Add the events of one layer to the faults, in place.

        ``rates`` has the shape (5, shots, plaquettes). It holds the probabilities that an atom
        leaves the qubit but not its trap, that one decays back into the qubit, that one stays in
        |r⟩, that two do, and that one decays to a level that the traps expel.
        ``exposures`` has the shape (depth, atoms). It is twice the probability that an atom is in
        the state that the Rydberg light excites, since only such an atom can leave the qubit.
        """
        passed = draw_spread_uniforms(rng, rates.shape[1:]) >= np.cumsum(rates, axis=0)
        shots, plaquettes = np.nonzero(~passed[-1])
        kinds = passed.sum(axis=0)[shots, plaquettes]
        members = self.model.members[plaquettes]
        # The atoms race, each at the rate at which it is excited. A spare place never wins.
        speeds = np.append(exposures[layer] + 1e-6, 1e-30)[members]
        waits = rng.exponential(size=members.shape) / speeds
        ranked = np.take_along_axis(members, waits.argsort(axis=1), axis=1).T
        atoms, partners = ranked[:2]
        size, partner_flip = self.responses[layer].gate_size, self.responses[layer].partner_flip
        returns = kinds == _RETURNS
        np.minimum.at(faults.lost_from, (shots[~returns], atoms[~returns]), layer + 1)

        to_h = self.decay.to_h / (self.decay.to_g + self.decay.to_h or 1.0)
        faults.x_angles[shots, layer, atoms] += _FLIP * returns * _happens(rng, shots, to_h)
        # A jump scrambles the phases of all the atoms in its gate.
        for struck in ranked[:size] if size < len(ranked) else members.T:
            real = struck < self.model.atoms
            errors = _FLIP * _happens(rng, shots[real], 0.5)
            faults.z_angles[shots[real], layer, struck[real]] += errors
        if partner_flip:
            faults.x_angles[shots, layer, partners] += _FLIP * _happens(rng, shots, partner_flip)
        stays = (kinds == _ONE_STAYS) | (kinds == _TWO_STAY)
        strands = ~stays & (rng.random(len(kinds)) < self.constants.stranding * (size - 1))
        begins = list(self.responses).index(layer) + rng.random(len(kinds))
        which, event = np.nonzero([stays, strands | (kinds == _TWO_STAY)])
        excited = np.array([atoms, partners])[which, event]
        if not self.expels_rydberg:
            self._add_blockade(faults, shots[event], excited, begins[event], exposures, rng)
            return
        np.minimum.at(faults.lost_from, (shots[event], excited), layer + 1)
        if faults.empty_traps is not None:
            faults.empty_traps[shots[event], excited] = True
            faults.empty_traps[shots[kinds == _EXPELLED], atoms[kinds == _EXPELLED]] = True

    def _add_blockade(
        self,
        faults: Faults,
        shots: Ints,
        atoms: Ints,
        begins: Floats,
        exposures: Floats,
        rng: np.random.Generator,
    ) -> None:
        """Let atoms that stay in |r⟩ spoil the gates around them, until they decay.

        A gate at the edge of their blockade leaves further atoms in |r⟩, which do the same. Time is
        counted in layers that have gates.
        """
        layers, constants = np.array(list(self.responses)), self.constants
        size = max(response.gate_size for response in self.responses.values())
        spread = constants.spread_two_atoms if size == 2 else constants.spread_more_atoms
        blocked = np.zeros(faults.lost_from.shape, bool)
        while len(shots):
            np.minimum.at(faults.lost_from, (shots, atoms), layers[begins.astype(int)] + 1)
            distances, near = self._neighbours[0][atoms], self._neighbours[1][atoms]
            # A lit atom's error goes as the square of V.
            spoilt = (self.reach / np.maximum(distances, self.reach)) ** 12
            lives = rng.exponential(self.decay.lifetime / self.layer_time, len(shots))
            ends = np.minimum(begins + lives, len(layers))
            for time, layer in enumerate(layers):
                share = np.clip(ends - time, 0, 1) - np.clip(begins - time, 0, 1)
                chances = (1 - (1 - share[:, None]) ** 2) * spoilt / 2
                flippable = self.responses[layer].flippable[near]
                for angles, exposed in ((faults.z_angles, 1), (faults.x_angles, flippable)):
                    hit = np.nonzero(rng.random(spoilt.shape) < exposed * chances)
                    np.add.at(angles[:, layer], (shots[hit[0]], near[hit]), _FLIP)
            # A shift far below Ω only turns a phase, and one far above it keeps the atom in |g⟩.
            ratios = (distances / self.blockade_radius) ** 12
            np.logical_or.at(blocked, (shots[:, None], near), ratios < constants.blocked_ratio)
            chances = (
                spread * np.minimum(ratios, 1 / np.maximum(ratios, 1)) * (ends - begins)[:, None]
            )
            halfway = layers[((begins + ends) / 2).astype(int)]
            chances *= exposures[halfway[:, None], near]
            hit = np.nonzero((rng.random(spoilt.shape) < chances) & ~blocked[shots[:, None], near])
            first = np.unique(shots[hit[0]] * len(self.positions) + near[hit], return_index=True)[1]
            parents, atoms = hit[0][first], near[hit][first]
            shots, begins = shots[parents], rng.uniform(begins[parents], ends[parents])

    @cached_property
    def _neighbours(self) -> tuple[Floats, Ints]:
        """For each atom, the distances in µm and the indices of those nearest to it."""
        count = min(_NEIGHBOURS, len(self.positions))
        distances, near = KDTree(self.positions).query(self.positions, count)
        return distances, near


def _happens(rng: np.random.Generator, events: Ints, probability: float) -> Floats:
    return (rng.random(len(events)) < probability).astype(float)
