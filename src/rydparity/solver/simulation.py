"""The gate-level simulator as a loop's machine: what it samples, and how long that takes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.parity.encoding import Encoding
from rydparity.qaoa.model import ParityModel
from rydparity.qaoa.patch import patch_of
from rydparity.shots.decoders.interface import Decoder
from rydparity.shots.decoders.table import DECODERS
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Shots
from rydparity.simulators.gate_noise import GateNoise, draw_shots, shot_cost
from rydparity.simulators.statevector.simulator import MAX_SIMULATED_ATOMS, Simulator
from rydparity.solver.run_file import Settings

NOTABLE_SECONDS = 10.0
_PATCH_ATOMS = 20  # Stored runs depend on it.
_EVALUATION_SECONDS = 1.0  # A large register whose evaluations would take longer is cut to a patch.
_FINAL_SHOTS = 5000  # as in the paper
_FINAL_SECONDS, _FEWEST_FINAL_SHOTS = 60.0, 10  # A large register may get fewer shots.

Part = Literal["register", "patch"]


@dataclass(frozen=True, kw_only=True, eq=False)
class AngleEstimate:
    """What is known of a loop's best angles.

    Attributes:
        energy: Their energy, in units of the largest field.
        energy_range: The lowest and the highest energy of any bit string, if they are known.
        method: A sentence that says what was sampled.
        shots: Shots of the whole register at these angles, if any can be drawn.
        why_no_verdict: Without such shots, a sentence that says why the gates are not judged.
    """

    energy: float | None
    energy_range: tuple[float, float] | None
    method: str
    shots: Shots | None = None
    why_no_verdict: str = ""


class Simulation:
    """Draws the shots of one loop. Its choices rest on fixed estimates of time, never on a clock.

    Attributes:
        part: What the evaluations are of. None is the rule of release 0.1, by which a register past
            the state vector is simulated only on a patch.
        sampled: The model of that part.
    """

    def __init__(self, decoder: Decoder, settings: Settings, part: Part | None) -> None:
        self._decoder, self._settings, self.part = decoder, settings, part
        self._noise = GateNoise(settings.gate_error, settings.single_qubit_error)
        self._whole = ParityModel.of(decoder.evaluator.encoding, settings.constraint_strength)
        self._is_large = self._whole.atoms > MAX_SIMULATED_ATOMS
        self._on_patch = self._is_large and part != "register"
        self.sampled = patch_of(self._whole, _PATCH_ATOMS) if self._on_patch else self._whole

    @classmethod
    def plan(cls, encoding: Encoding, settings: Settings) -> "Simulation":
        """Return the simulation for a new loop: of the whole register, if that is quick enough."""
        whole = cls(DECODERS[settings.decoder](Evaluator(encoding)), settings, "register")
        if whole._is_large and whole._seconds_on_register(settings.shots) > _EVALUATION_SECONDS:
            return cls(whole._decoder, settings, "patch")
        return whole

    def seconds(self, evaluations: int) -> float:
        """Return about how long this many evaluations and the final shots take on one core."""
        final = self._seconds_on_register(self._final_shots) if self._final_shots else 0.0
        return evaluations * self._seconds_per_evaluation + final

    def evaluate(self, angles: Floats, rng: np.random.Generator) -> Shots:
        """Draw the shots of one evaluation, which are of ``sampled``."""
        return self._draw(angles, self._settings.shots, rng)

    def conclude(self, angles: Floats, rng: np.random.Generator) -> AngleEstimate:
        """Measure the loop's best angles, on the whole register wherever its shots can be drawn."""
        count, atoms = self._final_shots, self._whole.atoms
        under = "under gate noise" if self._noise != GateNoise() else "with ideal gates"
        if self._is_large and count:
            shots = draw_shots(self._whole, angles, count, rng, self._noise)
            method = f"simulated gate by gate; the energy is from {count:,} shots {under}"
            if self._on_patch:
                method = (
                    f"the angles are transferred from a patch of {self.sampled.atoms}, since an "
                    f"evaluation of all {atoms:,} atoms would take {self._describe_evaluation()}; "
                    f"the energy and the answers are from {count:,} shots of them all, {under}"
                )
            energy = self._whole.mean_energy(shots)
            return AngleEstimate(energy=energy, energy_range=None, method=method, shots=shots)
        assert self._simulator
        shots, limits = self._draw(angles, _FINAL_SHOTS, rng), self._simulator.energy_range
        if self._noise == GateNoise():
            energy, how = self._simulator.energy(angles), "is exact for ideal gates"
        else:
            energy, how = self.sampled.mean_energy(shots), f"is from {shots.total:,} shots {under}"
        if not self._on_patch:
            method = f"simulated gate by gate; the energy {how}"
            return AngleEstimate(energy=energy, energy_range=limits, method=method, shots=shots)
        method = (
            f"{atoms:,} atoms are past the simulator's {MAX_SIMULATED_ATOMS}: the angles are "
            f"transferred from a patch of {self.sampled.atoms}, the energy is the patch's, and no "
            "answer was sampled"
        )
        reason = shot_cost(self._whole, self._settings.depth, 1, self._noise).refusal
        reason = reason or "this run was begun on a patch alone; a new one would give answers"
        why = f"There is no answer, and the gates are not judged: {reason.rstrip('.')}."
        return AngleEstimate(energy=energy, energy_range=limits, method=method, why_no_verdict=why)

    @cached_property
    def _simulator(self) -> Simulator | None:
        fits = self.sampled.atoms <= MAX_SIMULATED_ATOMS
        return Simulator(self.sampled, "single") if fits else None

    @cached_property
    def _final_shots(self) -> int:
        """The number of shots of the whole register at the end, or 0 if there are none."""
        if not self._is_large:
            return _FINAL_SHOTS
        seconds = self._seconds_on_register(_FINAL_SHOTS)
        if self.part is None or math.isinf(seconds):
            return 0
        affordable = _round_down(_FINAL_SHOTS * _FINAL_SECONDS / seconds)
        return min(max(affordable, _FEWEST_FINAL_SHOTS), _FINAL_SHOTS)

    @cached_property
    def _seconds_per_evaluation(self) -> float:
        depth, shots = self._settings.depth, self._settings.shots
        if self._on_patch:
            return shot_cost(self.sampled, depth, shots, self._noise).seconds
        return self._seconds_on_register(shots)

    def _seconds_on_register(self, shots: int) -> float:
        """Return about how long it takes to draw and decode shots of the whole register."""
        drawing = shot_cost(self._whole, self._settings.depth, shots, self._noise).seconds
        return drawing + shots * self._decoder.seconds_per_shot()

    def _describe_evaluation(self) -> str:
        """Say how long an evaluation of the whole register takes, and how few shots would fit."""
        seconds = self._seconds_on_register(self._settings.shots)
        fitting = _round_down(self._settings.shots * _EVALUATION_SECONDS / seconds)
        if not _FEWEST_FINAL_SHOTS <= fitting < self._settings.shots:
            return format_wait(seconds)
        return f"{format_wait(seconds)} (with {fitting:,} shots each, the loop would use them all)"

    def _draw(self, angles: Floats, shots: int, rng: np.random.Generator) -> Shots:
        return draw_shots(self.sampled, angles, shots, rng, self._noise, simulator=self._simulator)


def format_wait(seconds: float) -> str:
    """Write an estimated time in round seconds, minutes or hours."""
    unit, size = ("s", 1) if seconds < 120 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"about {float(f'{seconds / size:.2g}'):g} {unit}"


def _round_down(count: float) -> int:
    """Keep only the first digit of a count."""
    step = 10 ** max(len(str(int(count))) - 1, 0)
    return int(count) // step * step
