"""The QAOA loop, one question and one answer at a time."""

from functools import cached_property
from pathlib import Path

import numpy as np

from rydparity.common import reading
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.common.writing import json_bytes, write_file
from rydparity.compiler.angle_choice import PATCH_ATOMS, angle_units, starting_angles
from rydparity.export.manifest import encoding_entries
from rydparity.export.stored_program import stored_program
from rydparity.parity.counts_file import CountsLike, load_counts
from rydparity.parity.decoder import Decoder
from rydparity.parity.encoding import Encoding
from rydparity.parity.shots import Shots
from rydparity.simulators.circuits import gate_noise
from rydparity.simulators.circuits.angles import Angles, array_to_angles
from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.circuits.patch import patch_of
from rydparity.simulators.circuits.simulator import MAX_SIMULATED_ATOMS, Simulator
from rydparity.solver.decode import decode_shots
from rydparity.solver.optimizers import OPTIMIZERS, History
from rydparity.solver.result import Solution
from rydparity.solver.run_file import Best, Evaluation, RunFile, Settings, read_run

_FINAL_SHOTS = 5000  # as in the paper
_PROPOSING, _SAMPLING, _DECODING, _FINAL = range(4)


class Loop:
    """Everything that it knows is in ``record``, so a stored one resumes exactly."""

    def __init__(self, record: RunFile) -> None:
        self.record = record
        self._stored = stored_program(record.program)
        self._decoder = Decoder(self._stored.encoding)
        self._model = ParityModel.of(self._stored.encoding, record.settings.constraint_strength)
        self._optimizer = OPTIMIZERS[record.settings.optimizer]()
        simulated = record.settings.sampler == "simulator"
        self._on_patch = simulated and self._model.atoms > MAX_SIMULATED_ATOMS
        depths = {len(record.start), *(len(entry.angles) for entry in record.history)}
        if depths != {record.settings.depth}:
            raise InputError("history: not every set of angles has the run's depth")

    @classmethod
    def begin(cls, encoding: Encoding, settings: Settings) -> "Loop":
        if settings.given_start:
            start = np.array(settings.given_start)
        elif settings.optimizer == "paper":
            start = np.zeros((settings.depth, 3))
        else:
            model = ParityModel.of(encoding, settings.constraint_strength)
            start = starting_angles(model, settings.depth, settings.seed)
        return cls(
            RunFile(
                format="rydparity-run",
                version=1,
                program=encoding_entries(encoding),
                settings=settings,
                start=start.tolist(),
            )
        )

    @classmethod
    def load(cls, path: str | Path) -> "Loop":
        record = read_run(Path(path))
        with reading.prefix_errors(path):
            return cls(record)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        write_file(Path(path), json_bytes(self.record.model_dump()), overwrite=overwrite)

    @property
    def evaluations(self) -> int:
        return len(self.record.history)

    def ask(self) -> Angles:
        if self.record.settings.sampler != "external":
            raise InputError("this run samples from the simulator; `solve` resumes it")
        self.record = self.record.model_copy(update={"asked": True})
        return array_to_angles(self._proposal())

    def tell(self, counts: CountsLike) -> float:
        if not self.record.asked:
            raise InputError("no angles are waiting for counts; ask first, and tell only once")
        return self._note(self._proposal(), load_counts(counts, self._stored.atom_ids))

    def solution(self) -> Solution:
        settings = self.record.settings
        history = self._history()
        angles = self._optimizer.best(history)
        best = self.record.best
        final = None
        if settings.sampler == "external":
            energy = float(history.energies[-10:].mean()) if self.evaluations else None
            method = "sampled by your machine; the energy is the mean of the last ten evaluations"
        else:
            shots = self._sample(angles, _FINAL_SHOTS, _FINAL)
            noisy = settings.gate_error or settings.single_qubit_error
            energy = self._sampled.mean_energy(shots) if noisy else self._simulator.energy(angles)
            how = "is from 5,000 shots under gate noise" if noisy else "is exact for ideal gates"
            method = f"simulated gate by gate; the energy {how}"
            if self._on_patch:
                method = (
                    f"{self._model.atoms:,} atoms are past the simulator's {MAX_SIMULATED_ATOMS}: "
                    f"the angles are transferred from a patch of {self._sampled.atoms}, the energy "
                    "is the patch's, and no answer was sampled"
                )
            else:
                best = self._improved(shots)
                final = decode_shots(self._decoder, shots, 10, settings.seed)
        residual = limits = None
        if energy is not None and self._sampled.atoms <= MAX_SIMULATED_ATOMS:
            lowest, highest = limits = self._simulator.energy_range
            residual = (energy - lowest) / (highest - lowest)
        return Solution(
            angles=array_to_angles(angles),
            objective=best.objective if best else None,
            assignment=best.assignment if best else None,
            raw_objective=best.raw_objective if best else None,
            energy=energy,
            residual_energy=residual,
            energies=tuple(history.energies.tolist()),
            energy_range=limits,
            lowest_energies=tuple(entry.lowest for entry in self.record.history),
            final_shots=final,
            method=method,
        )

    def simulate(self) -> float:
        """One evaluation on the gate-level simulator."""
        angles = self._proposal()
        return self._note(angles, self._sample(angles, self.record.settings.shots, _SAMPLING))

    @cached_property
    def _sampled(self) -> ParityModel:
        return patch_of(self._model, PATCH_ATOMS) if self._on_patch else self._model

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self._sampled, "single")

    def _rng(self, purpose: int) -> np.random.Generator:
        """A stream for each evaluation, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self.record.settings.seed, self.evaluations, purpose])

    def _history(self) -> History:
        start = np.array(self.record.start)
        entries = self.record.history
        angles = np.reshape([entry.angles for entry in entries], (-1, *start.shape))
        return History(
            start, angle_units(self._model), angles, np.array([e.energy for e in entries])
        )

    def _proposal(self) -> Floats:
        return self._optimizer.propose(self._history(), self._rng(_PROPOSING))

    def _sample(self, angles: Floats, shots: int, purpose: int) -> Shots:
        settings = self.record.settings
        noise = gate_noise.GateNoise(settings.gate_error, settings.single_qubit_error)
        drawn = gate_noise.sample(self._simulator, angles, shots, noise, self._rng(purpose))
        return Shots.of_indices(drawn, self._sampled.atoms)

    def _note(self, angles: Floats, shots: Shots) -> float:
        energy, lowest = self._sampled.mean_energy(shots), self._sampled.lowest_energy(shots)
        entry = Evaluation(angles=angles.tolist(), energy=energy, lowest=lowest, shots=shots.total)
        best = None if self._on_patch else self._improved(shots)
        update = {"history": (*self.record.history, entry), "best": best, "asked": False}
        self.record = self.record.model_copy(update=update)
        return energy

    def _improved(self, shots: Shots) -> Best:
        decoder, scale = self._decoder, self._stored.encoding.scale
        logical = decoder.decode(shots.spins, self._rng(_DECODING))
        objectives = decoder.objectives(logical)
        raw = objectives[(decoder.encoded(logical) == shots.spins).all(axis=1)].tolist()
        first = int(np.argmin(objectives / scale))
        objective = float(objectives[first])
        assignment = decoder.assignment(logical[first])
        if old := self.record.best:
            raw += [] if old.raw_objective is None else [old.raw_objective]
            if old.objective / scale <= objective / scale:
                objective, assignment = old.objective, old.assignment
        raw_objective = min(raw, key=lambda value: value / scale, default=None)
        return Best(objective=objective, assignment=assignment, raw_objective=raw_objective)
