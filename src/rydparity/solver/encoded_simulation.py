"""The gate-level simulator of the encoded circuit as a loop's machine."""

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.qaoa.encoded import EncodedAnsatz, plays_fields
from rydparity.qaoa.pauli_frames import FaultRates, follow_faults
from rydparity.shots.shots import Shots
from rydparity.simulators.free_atoms import (
    SECONDS_PER_AMPLITUDE,
    FreeAtomSimulator,
    draw_encoded_spins,
)
from rydparity.solver.run_file import Settings
from rydparity.solver.simulation import AngleEstimate, Part

_FINAL_SHOTS, _FINAL_SECONDS, _FEWEST_FINAL_SHOTS = 5000, 60.0, 10
_BATCH = 2**24  # shots × layers × atoms whose faults are written out at once


class EncodedSimulation:
    """Draws the shots of one loop, always of the whole register. It has a ``Simulation``'s methods.

    Each shot draws its own Pauli errors, which are followed through the gates exactly.
    """

    part: Part = "register"

    def __init__(self, ansatz: EncodedAnsatz, settings: Settings) -> None:
        self._ansatz, self._settings, self.sampled = ansatz, settings, ansatz.model()
        self._simulator, additions = FreeAtomSimulator.of(ansatz), ansatz.additions()
        # In a layer a target is turned twice for each of its two gates, and a free atom is mixed.
        rotations = np.array(np.array(ansatz.encoding.fields) != 0, float)
        rotations[[target for _, target in additions]] += 4
        rotations[list(ansatz.free_atoms)] += 1
        single = settings.single_qubit_error * rotations
        self._rates = FaultRates(additions, gate_pauli=settings.gate_error, atom_pauli=single)
        per_layer = 2 * len(additions) * settings.gate_error + single.sum()
        self._faulty_share = min(float(settings.depth * per_layer), 1.0)

    def seconds(self, evaluations: int) -> float:
        """Return about how long this many evaluations and the final shots take on one core."""
        each = self._seconds_of(self._settings.shots)
        return evaluations * each + self._seconds_of(self._final_shots)

    def evaluate(self, angles: Floats, rng: np.random.Generator) -> Shots:
        """Draw the shots of one evaluation."""
        return self._draw(angles, self._settings.shots, rng)

    def conclude(self, angles: Floats, rng: np.random.Generator) -> AngleEstimate:
        """Measure the loop's best angles."""
        shots, energies = self._draw(angles, self._final_shots, rng), self._simulator.energies
        if self._faulty_share:
            filled = self._ansatz.fill_in(shots.spins[:, list(self._ansatz.free_atoms)])
            energy = shots.mean(self.sampled.energies(filled))
            how = f"is from {shots.total:,} shots under gate noise"
        else:
            energy = float(np.sum(self._simulator.probabilities(angles) * energies))
            how = "is exact for ideal gates"
        return AngleEstimate(
            energy=energy,
            energy_range=self._simulator.energy_range,
            method=f"the ansatz encoded, simulated on its free atoms; the energy {how}",
            shots=shots,
        )

    @property
    def _final_shots(self) -> int:
        affordable = int(_FINAL_SHOTS * _FINAL_SECONDS / self._seconds_of(_FINAL_SHOTS))
        return min(max(affordable, _FEWEST_FINAL_SHOTS), _FINAL_SHOTS)

    def _seconds_of(self, shots: int) -> float:
        amplitudes = self._settings.depth * 2**self._simulator.atoms
        return SECONDS_PER_AMPLITUDE * amplitudes * (1 + shots * self._faulty_share)

    def _draw(self, angles: Floats, shots: int, rng: np.random.Generator) -> Shots:
        ansatz, step, spins = self._ansatz, max(_BATCH // len(angles) // self.sampled.atoms, 1), []
        for start in range(0, shots, step):
            count = min(step, shots - start)
            histories = follow_faults(ansatz, self._rates, plays_fields(angles), count, rng)
            spins.append(draw_encoded_spins(ansatz, self._simulator, angles, histories, rng))
        return Shots(*np.unique(np.vstack(spins), axis=0, return_counts=True))
