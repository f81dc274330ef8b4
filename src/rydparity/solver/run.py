"""The QAOA loop, taken one set of angles and one set of counts at a time."""

from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, require_count, require_seed, warn
from rydparity.common.writing import json_bytes, write_file
from rydparity.compiler.angle_choice import PATCH_ATOMS, angle_units, starting_angles
from rydparity.export.manifest import encoding_entries
from rydparity.export.stored_program import stored_program
from rydparity.parity.counts_file import CountsLike, Measurement, load_counts
from rydparity.parity.decoder import Decoder
from rydparity.parity.encoding import Encoding
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.parity.shots import MAX_SHOTS, Shots
from rydparity.simulators.circuits.angles import (
    Angles,
    AnglesLike,
    angles_to_array,
    array_to_angles,
    depth_and_angles,
)
from rydparity.simulators.circuits.gate_noise import GateNoise, sample
from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.circuits.patch import patch_of
from rydparity.simulators.circuits.simulator import MAX_SIMULATED_ATOMS, Simulator
from rydparity.solver.counts_checks import program_difference, same_angles, warn_if_reversed
from rydparity.solver.decode import DecodedShots, decode_shots
from rydparity.solver.optimizers import History, Optimizer
from rydparity.solver.result import Solution
from rydparity.solver.run_file import FORMAT, VERSION, Best, Evaluation, RunFile, Settings
from rydparity.solver.table import OPTIMIZERS

_FINAL_SHOTS = 5000  # as in the paper
_PROPOSING, _SAMPLING, _DECODING, _FINAL = range(4)  # Each has its own random numbers.


class Run:
    """A QAOA loop that any machine can sample for: ``ask`` for angles, then ``tell`` the counts.

    ``start_run`` or ``Run.load`` gives one. All that it knows is in the record that ``save``
    writes, so a stored run resumes exactly.

    Attributes:
        read_as: The order in which the last call of ``tell`` read the bits, and why.

    Example:
        >>> import rydparity as rp
        >>> run = rp.start_run(rp.Problem.from_terms({("a", "b"): 1.0}))
        >>> len(run.ask())
        3
        >>> run.tell({"0": 100, "1": 400})
        -0.6
    """

    def __init__(self, record: RunFile) -> None:
        self.read_as = ""
        self._record = record
        self._stored = stored_program(record.program)
        self._decoder = Decoder(self._stored.encoding)
        self._model = ParityModel.of(self._stored.encoding, record.settings.constraint_strength)
        self._optimizer: Optimizer = OPTIMIZERS[record.settings.optimizer]()
        simulated = record.settings.sampler == "simulator"
        self._on_patch = simulated and self._model.atoms > MAX_SIMULATED_ATOMS
        depths = {len(record.start), *(len(entry.angles) for entry in record.history)}
        if depths != {record.settings.depth}:
            raise InputError("history: not every set of angles has the run's depth")

    @classmethod
    @check_types
    def load(cls, path: str | Path) -> Self:
        """Read a run from its file.

        Args:
            path: A file that ``save`` wrote, or a checkpoint of ``solve``.

        Returns:
            The run, as it was when it was written.

        Raises:
            InputError: The file cannot be read, or does not record a run.
        """
        record = reading.read_versioned(Path(path), RunFile, FORMAT, VERSION)
        with reading.prefix_errors(path):
            return cls(record)

    @check_types
    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write everything that the run needs to go on.

        Args:
            path: The JSON file to write.
            overwrite: Whether an existing file may be replaced.

        Raises:
            InputError: The file cannot be written, or exists and may not be replaced.
        """
        write_file(Path(path), json_bytes(self._record.model_dump()), overwrite=overwrite)

    @property
    def evaluations(self) -> int:
        """The number of sets of angles that have been measured."""
        return len(self._record.history)

    def ask(self) -> Angles:
        """Give the angles to measure next. They stay the same until ``tell`` is called.

        Returns:
            The angles of each layer, in rad, as ``compile`` takes them.

        Raises:
            InputError: The run samples from the simulator, so only ``solve`` can resume it.
        """
        if self._record.settings.sampler != "external":
            raise InputError("this run samples from the simulator; `solve` resumes it")
        self._record = self._record.model_copy(update={"asked": True})
        return array_to_angles(self._next_angles())

    @check_types
    def tell(self, counts: CountsLike, *, bit_order: str | None = None) -> float:
        """Record the counts that were measured at the angles from ``ask``.

        It warns if the counts record another program or other angles, or a sequence that was told
        before for other angles, or if their order is not stated and they fit much better reversed.

        Args:
            counts: An ``Emulation``, a result of Pulser or Qiskit, a mapping from bit strings to
                counts, a list of bit strings, or a JSON or CSV file. ``x`` marks a lost atom.
            bit_order: For counts that do not say their order: ``pulser`` if the first atom is
                leftmost, which is the default, or ``qiskit`` if it is rightmost.

        Returns:
            The mean of H_Z + strength · H_C over the shots, in units of the largest field.

        Raises:
            InputError: No angles are waiting for counts, or the counts do not fit the register or
                contradict ``bit_order``.
        """
        if not self._record.asked:
            raise InputError("no angles are waiting for counts; ask first, and tell only once")
        measured = load_counts(counts, self._stored.atom_ids, bit_order)
        angles = self._next_angles()
        self._warn_of_wrong_counts(measured, angles)
        self.read_as = measured.read_as
        return self._record_shots(angles, measured.shots, measured.origin.sequence_sha256)

    def solution(self) -> Solution:
        """Report the result so far, without changing the run.

        Returns:
            The best angles, the best answer seen and the energy of each evaluation.
        """
        settings = self._record.settings
        history = self._history()
        angles = self._optimizer.best(history)
        best = self._record.best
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
                best = self._best_including(shots)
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
            lowest_energies=tuple(entry.lowest for entry in self._record.history),
            final_shots=final,
            method=method,
        )

    def _warn_of_wrong_counts(self, measured: Measurement, angles: Floats) -> None:
        """Warn of any sign that the counts were not measured on this program at these angles."""
        origin, encoding = measured.origin, self._stored.encoding
        difference = program_difference(origin, encoding, angles)
        # Two sets of angles can give one sequence, so counts that record the right ones stand.
        if not difference and origin.sequence_sha256 and origin.layer_angles is None:
            for number, entry in enumerate(self._record.history, start=1):
                same_sequence = entry.sequence_sha256 == origin.sequence_sha256
                if same_sequence and not same_angles(np.array(entry.angles), angles):
                    difference = f"the angles of evaluation {number}"
        if difference:
            warn(
                f"{measured.name}: these were measured on another sequence, made for {difference}. "
                f"They now count as evaluation {self.evaluations + 1}, and may mislead the loop"
            )
        else:
            warn_if_reversed(measured, encoding, angles)

    def _simulate_evaluation(self) -> float:
        """Measure the next angles on the gate-level simulator, and return their mean energy."""
        angles = self._next_angles()
        return self._record_shots(
            angles, self._sample(angles, self._record.settings.shots, _SAMPLING)
        )

    @cached_property
    def _sampled(self) -> ParityModel:
        """The model whose shots are drawn: the whole register, or a patch if it is too large."""
        return patch_of(self._model, PATCH_ATOMS) if self._on_patch else self._model

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self._sampled, "single")

    def _rng(self, purpose: int) -> np.random.Generator:
        """Return a new stream for each evaluation, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self._record.settings.seed, self.evaluations, purpose])

    def _history(self) -> History:
        start = np.array(self._record.start)
        entries = self._record.history
        angles = np.reshape([entry.angles for entry in entries], (-1, *start.shape))
        energies = np.array([entry.energy for entry in entries])
        return History(start, angle_units(self._model), angles, energies)

    def _next_angles(self) -> Floats:
        return self._optimizer.propose(self._history(), self._rng(_PROPOSING))

    def _sample(self, angles: Floats, shots: int, purpose: int) -> Shots:
        settings = self._record.settings
        noise = GateNoise(settings.gate_error, settings.single_qubit_error)
        drawn = sample(self._simulator, angles, shots, noise, self._rng(purpose))
        return Shots.of_indices(drawn, self._sampled.atoms)

    def _record_shots(self, angles: Floats, shots: Shots, sequence: str | None = None) -> float:
        """Add the shots at these angles to the history, and return their mean energy."""
        energy, lowest = self._sampled.mean_energy(shots), self._sampled.lowest_energy(shots)
        entry = Evaluation(
            angles=angles.tolist(),
            energy=energy,
            lowest=lowest,
            shots=shots.total,
            sequence_sha256=sequence,
        )
        best = None if self._on_patch else self._best_including(shots)
        update = {"history": (*self._record.history, entry), "best": best, "asked": False}
        self._record = self._record.model_copy(update=update)
        return energy

    def _best_including(self, shots: Shots) -> Best:
        """Return the best answer among these shots and all earlier ones."""
        scale = self._stored.encoding.scale
        decoded = DecodedShots(self._decoder, shots, self._rng(_DECODING))
        raw = decoded.objectives[decoded.valid].tolist()
        first = int(np.argmin(decoded.objectives / scale))
        objective = float(decoded.objectives[first])
        assignment = self._decoder.assignment(decoded.logical[first])
        if old := self._record.best:
            raw += [] if old.raw_objective is None else [old.raw_objective]
            if old.objective / scale <= objective / scale:
                objective, assignment = old.objective, old.assignment
        raw_objective = min(raw, key=lambda value: value / scale, default=None)
        return Best(objective=objective, assignment=assignment, raw_objective=raw_objective)


@check_types
def start_run(
    problem: ProblemLike,
    *,
    depth: int | None = None,
    angles: AnglesLike | None = None,
    layout: LayoutLike = None,
    optimizer: str = "spsa",
    constraint_strength: float | None = None,
    seed: int = 0,
) -> Run:
    """Begin a QAOA loop that your own machine samples for, through ``ask`` and ``tell``.

    Args:
        problem: A ``Problem``, its file, a dimod model or a QUBO matrix.
        depth: The number of layers. By default it is that of ``angles``, or else 3.
        angles: The layers to start from, in rad, or their file. By default ``spsa`` starts from
            angles optimised classically on at most 13 atoms, and ``paper`` from zero.
        layout: A ``Layout``, a shipped name or a file. By default it is that of ``lay_out``.
        optimizer: ``spsa``, which moves all angles at once, or ``paper``, which changes one random
            angle at a time.
        constraint_strength: The weight of H_C in the energy, in units of the largest field. By
            default the best answer is made the ground state.
        seed: The seed for the starting angles, the optimiser and the breaking of ties.

    Returns:
        A run that has measured nothing yet.

    Raises:
        InputError: A file or an argument cannot be used.
    """
    encoding = encode_problem(problem, layout)
    settings = run_settings(
        encoding, "external", optimizer, depth, angles, 500, constraint_strength, GateNoise(), seed
    )
    return Run(first_record(encoding, settings))


def first_record(encoding: Encoding, settings: Settings) -> RunFile:
    """Return the record of a run that has measured nothing yet, with its starting angles."""
    if settings.given_start:
        start = np.array(settings.given_start)
    elif settings.optimizer == "paper":
        start = np.zeros((settings.depth, 3))
    else:
        model = ParityModel.of(encoding, settings.constraint_strength)
        start = starting_angles(model, settings.depth, settings.seed)
    program = encoding_entries(encoding)
    return RunFile(
        format="rydparity-run", version=1, program=program, settings=settings, start=start.tolist()
    )


def run_settings(
    encoding: Encoding,
    sampler: Literal["simulator", "external"],
    optimizer: str,
    depth: int | None,
    angles: AnglesLike | None,
    shots: int,
    strength: float | None,
    noise: GateNoise,
    seed: int,
) -> Settings:
    """Check the arguments of a loop, fill in their defaults, and return them as they are stored."""
    require_seed(seed)
    require_count("shots", shots, 1, MAX_SHOTS)
    OPTIMIZERS.choose(optimizer)
    depth, given = depth_and_angles(depth, angles, default=3)
    return Settings(
        optimizer=optimizer,
        sampler=sampler,
        depth=depth,
        shots=int(shots),
        constraint_strength=ParityModel.of(encoding, strength).strength,
        gate_error=float(noise.plaquette),
        single_qubit_error=float(noise.single),
        seed=int(seed),
        given_start=angles_to_array(given).tolist() if given else None,
    )
