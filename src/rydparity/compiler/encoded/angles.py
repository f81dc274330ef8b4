"""Angles for the encoded circuit, found on the free atoms alone by growing the depth.

Each depth starts from the last one's angles, stretched over one more layer, or from a linear ramp
if that is better. Past 14 free atoms the search runs on a part of the problem.
"""

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.compiler.angle_choice import AngleChoice, descend
from rydparity.parity import gf2
from rydparity.qaoa.encoded import EncodedAnsatz, units_of_terms
from rydparity.simulators.free_atoms import FreeAtomSimulator

_SEARCHED_ATOMS = 14
_EVALUATIONS = 40
_AMPLITUDE_LAYERS = 4_000_000  # for each descent, which then takes under a second
_FEWEST_EVALUATIONS = 4
# The ends of the ramps: the first α, and the last β times the typical field on a free atom. For one
# layer the first gives α = −π/8 and β = 1/2, which is the optimum of a large spin glass.
_RAMPS = ((-np.pi / 4, 1.0), (-0.55, 0.8), (-0.35, 0.5))


class AngleGrower:
    """Finds the angles of each depth, and keeps them for the next."""

    def __init__(self, ansatz: EncodedAnsatz) -> None:
        self._ansatz, self._atoms = ansatz, len(ansatz.free_atoms)
        part = _strongest_part(ansatz.terms) if self._atoms > _SEARCHED_ATOMS else ansatz.terms
        searched = min(self._atoms, _SEARCHED_ATOMS)
        self._part = FreeAtomSimulator(searched, list(part), list(part.values()))
        self._units, self._whole_units = units_of_terms(part), ansatz.angle_units()
        self._grown: list[Floats] = []
        self._choices: dict[int, AngleChoice] = {}

    def at_depth(self, depth: int) -> AngleChoice:
        """Return the best angles found for so many layers."""
        while len(self._grown) < depth:
            self._grown.append(self._grow())
        if depth not in self._choices:
            self._choices[depth] = self._for_whole_problem(self._grown[depth - 1])
        return self._choices[depth]

    def _grow(self) -> Floats:
        depth = len(self._grown) + 1
        late = (np.arange(depth) + 0.5) / depth
        starts = [np.c_[a * (1 - late), b * late, 0 * late] * self._units for a, b in _RAMPS]
        if self._grown:
            old, new = np.linspace(0, 1, depth - 1), np.linspace(0, 1, depth)
            starts.append(np.transpose([np.interp(new, old, each) for each in self._grown[-1].T]))
        start = min(starts, key=lambda a: self._part.probabilities(a) @ self._part.energies)
        return _descend(self._part, start, self._units)

    def _for_whole_problem(self, angles: Floats) -> AngleChoice:
        method = "grown from a linear ramp, and optimised on the free atoms' state vector"
        if self._atoms <= _SEARCHED_ATOMS:
            return AngleChoice(angles, method)
        angles = angles * (1, self._whole_units[1] / self._units[1], 0)
        if _AMPLITUDE_LAYERS // (len(angles) << self._atoms) >= _FEWEST_EVALUATIONS:
            whole = FreeAtomSimulator.of(self._ansatz)
            return AngleChoice(_descend(whole, angles, self._whole_units / 3), method)
        method = f"grown from a linear ramp on {_SEARCHED_ATOMS} of the {self._atoms} free atoms"
        return AngleChoice(angles, f"{method}; not optimised on the whole problem")


def _descend(simulator: FreeAtomSimulator, start: Floats, units: Floats) -> Floats:
    affordable = _AMPLITUDE_LAYERS // (len(start) << simulator.atoms)
    evaluations = int(np.clip(affordable, _FEWEST_EVALUATIONS, _EVALUATIONS))
    steps = np.diag(np.tile(0.1 * units, len(start)))
    return descend(simulator.energy_and_gradient, start, steps, evaluations, 1e-5)[0] + 0.0


def _strongest_part(terms: dict[int, float]) -> dict[int, float]:
    """Return the terms within 14 atoms, with masks for those atoms alone.

    The part grows by the term that needs the fewest further atoms, and among those the strongest.
    """
    taken = 0
    while outside := [mask for mask in terms if mask & ~taken]:
        mask = min(outside, key=lambda m: ((m & ~taken).bit_count(), not m & taken, -abs(terms[m])))
        if (taken | mask).bit_count() > _SEARCHED_ATOMS:
            break
        taken |= mask
    place = {bit: k for k, bit in enumerate(gf2.indices(taken))}
    inside = {mask: field for mask, field in terms.items() if not mask & ~taken}
    part = {gf2.mask(place[bit] for bit in gf2.indices(m)): field for m, field in inside.items()}
    return part or {2**_SEARCHED_ATOMS - 1: 1.0}  # Every term may be larger than the part.
