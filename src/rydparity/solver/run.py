"""The QAOA loop, taken one set of angles and one set of counts at a time."""

from pathlib import Path
from typing import Literal, Self

import numpy as np

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, write_file
from rydparity.compiler.compile import AngleWish, Job
from rydparity.compiler.program import Program
from rydparity.export.stored_program import stored_program
from rydparity.hardware.profiles.loader import ProfileLike, load_profile, parse_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.profiles.writer import profile_text
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.physics.noise.table import lab_noise
from rydparity.qaoa.angles import Angles, AnglesLike, array_to_angles
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.table import DEFAULT_ANSATZ
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.encoded_judge import FreeAtomReader, judge_for
from rydparity.scoring.judge import Judge
from rydparity.scoring.mismatch import mismatch_of
from rydparity.scoring.scores import low_tail_energy
from rydparity.scoring.verdict import deny_credit
from rydparity.shots.answers import DecodedShots
from rydparity.shots.counts.counts_file import CountsLike
from rydparity.shots.decoders.table import DECODERS
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Shots
from rydparity.solver.counts_checks import load_run_counts, warn_of_wrong_counts
from rydparity.solver.decode import decoding_of
from rydparity.solver.encoded_simulation import EncodedSimulation
from rydparity.solver.optimizers import History, Optimizer
from rydparity.solver.post_selection import keep_shots, warn_of_mixed_selection
from rydparity.solver.result import Solution
from rydparity.solver.run_file import FORMAT, VERSION, Evaluation, LastMachine, RunFile
from rydparity.solver.run_results import best_including, estimate_on_machine
from rydparity.solver.run_start import LoopSearch, Sampling, first_record, run_settings
from rydparity.solver.simulation import Simulation
from rydparity.solver.table import OPTIMIZERS

_PROPOSING, SAMPLING, _DECODING, _FINAL = range(4)  # Each has its own random numbers.


class _FirstChoice(str):
    """A default that holds only until the run has been compiled for something else."""


_PAPER, _TWO_PAUSE = _FirstChoice("paper"), _FirstChoice("two-pause")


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
        self._compiled: tuple[tuple, Program] | None = None
        self._stored = stored_program(record.program)
        self._ansatz = ansatz = self._stored.ansatz
        if ansatz.name != (settings := record.settings).ansatz:
            raise InputError(f"settings.ansatz: it is not the program's, which is {ansatz.name}")
        self._decoder = DECODERS[settings.decoder](Evaluator(ansatz.encoding))
        self._optimizer: Optimizer = OPTIMIZERS[settings.optimizer]()
        self._reader: FreeAtomReader | None = None
        self._simulation: Simulation | EncodedSimulation | None = None
        if isinstance(ansatz, EncodedAnsatz):
            self._strength, self._reader = None, FreeAtomReader(ansatz, self._decoder.evaluator)
            if settings.sampler == "simulator":
                self._simulation = EncodedSimulation(ansatz, settings)
        else:
            self._strength = settings.constraint_strength
            if settings.sampler == "simulator":
                self._simulation = Simulation(self._decoder, settings, record.simulated)
        self._model = ansatz.model(self._strength)
        depths = {len(record.start), *(len(entry.angles) for entry in record.history)}
        if depths != {record.settings.depth}:
            raise InputError("history: not every set of angles has the run's depth")
        if any(layer >= record.settings.depth for layer in record.gateless):
            raise InputError("gateless: a layer is past the run's depth")
        if any((entry.tail is None) != (record.settings.cvar is None) for entry in record.history):
            raise InputError("history: each evaluation has a tail if, and only if, cvar is set")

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
        write_file(Path(path), json_bytes(self._record.as_document()), overwrite=overwrite)

    @property
    def evaluations(self) -> int:
        """The number of sets of angles that have been measured."""
        return len(self._record.history)

    @property
    def ansatz(self) -> str:
        """The name of the ansatz that the angles are for."""
        return self._ansatz.name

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
    def compile(
        self,
        *,
        profile: ProfileLike = _PAPER,
        protocol: str = _TWO_PAUSE,
        library: str | Path | None = None,
        progress: Progress = silent,
        rounds: int | Literal["auto"] = "auto",
    ) -> Program:
        """Ask for the next angles, and return the program that plays them on this run's layout.

        The run records the profile and the protocol, and uses them again unless others are given.
        Later calls for the same machine only change the angles, with ``Program.with_angles``.

        Args:
            profile: A shipped name, a file, a ``Profile`` or a Pulser device. By default it is the
                run's last one, and at first ``paper``.
            protocol: The gate protocol, as ``rydparity.compile`` takes it. By default it is the
                run's last one, and at first ``two-pause``.
            library: The folder of stored pulses.
            progress: Is called with the stage, the steps done and the steps in all.
            rounds: The illumination rounds, as ``rydparity.compile`` takes them.

        Returns:
            The program, whose counts ``tell`` now waits for.

        Raises:
            InputError: An argument cannot be used, or the run samples from the simulator.
            ViolationError: The profile cannot run the program.
            CheckFailedError: No pulse was found within the profile's limits.
        """
        last = self._record.machine
        lab = self._last_profile() if last and profile is _PAPER else load_profile(profile)
        protocol = last.protocol if last and protocol is _TWO_PAUSE else str(protocol)
        angles, machine = self.ask(), (lab, protocol, library, rounds)
        if self._compiled and self._compiled[0] == machine:
            program = self._compiled[1].with_angles(angles)
        else:
            job = Job.with_defaults(lab, protocol, library, progress, rounds)
            program = job.compile(self._ansatz, AngleWish(len(angles), angles, self._strength))
        self._compiled = machine, program
        used = LastMachine(profile=profile_text(lab), protocol=program.protocol)
        self._record = self._record.model_copy(update={"machine": used})
        return program

    def _last_profile(self) -> Profile:
        """Return the profile that the run was last compiled for."""
        if self._compiled:
            return self._compiled[0][0]
        assert self._record.machine
        with reading.prefix_errors("the run's machine.profile"):
            return parse_profile(self._record.machine.profile)

    @check_types
    def tell(
        self, counts: CountsLike, *, bit_order: str | None = None, post_select: bool = False
    ) -> float:
        """Record the counts that were measured at the angles from ``ask``.

        It warns if the counts record another program or other angles, or a sequence that was told
        before for other angles, or if their order is not stated and they fit much better reversed.
        It also warns of shots that cannot be the program's, such as those of a dead machine. They
        count as an evaluation, but the optimiser does not use them.

        Args:
            counts: An ``Emulation``, a result of Pulser or Qiskit, a mapping from bit strings to
                counts, a list of bit strings, or a JSON or CSV file. ``x`` marks a lost atom.
            bit_order: For counts that do not say their order: ``pulser`` if the first atom is
                leftmost, which is the default, or ``qiskit`` if it is rightmost.
            post_select: Whether to use only the shots that lost no atom. It warns if no shot marks
                a lost atom, or if the last evaluation was told the other way.

        Returns:
            The mean of H_Z + strength · H_C over the shots, in units of the largest field.

        Raises:
            InputError: No angles are waiting for counts, the counts do not fit the register or
                contradict ``bit_order``, or post-selection leaves no shot.
        """
        if not self._record.asked:
            raise InputError("no angles are waiting for counts; ask first, and tell only once")
        measured = load_run_counts(counts, self._stored.atom_ids, bit_order)
        angles = self._next_angles()
        warn_of_wrong_counts(measured, self._ansatz, angles, self._record.history)
        self.read_as = measured.read_as
        readout = Readout.of(lab_noise(self._last_profile())) if self._record.machine else Readout()
        kept = keep_shots(measured, readout, post_select)
        warn_of_mixed_selection(kept, self._record.history)
        if mismatch := mismatch_of(self._ansatz, self._model, angles, measured.shots, readout):
            warn(f"{measured.name}: {deny_credit(mismatch)}. The optimiser does not use them")
        sequence = measured.origin.sequence_sha256
        return self._record_shots(angles, kept.shots, sequence, mismatch, kept.share)

    def solution(self) -> Solution:
        """Report the result so far, without changing the run.

        Returns:
            The best angles, the best answer seen and the energy of each evaluation.
        """
        settings, entries = self._record.settings, self._record.history
        angles = self._optimizer.best(self._history())
        energies = tuple(entry.energy for entry in entries)
        if self._simulation:
            estimate = self._simulation.conclude(angles, self._rng(_FINAL))
        else:
            estimate = estimate_on_machine(entries, self._ansatz, self._model)
        best, final, verdict = self._record.best, None, estimate.why_no_verdict
        if estimate.shots:
            best = best_including(self._read_answers(estimate.shots), best, self._stored.encoding)
            judge = Judge(self._decoder, self._model, angles, Readout(), settings.seed)
            final = decoding_of(estimate.shots, judge_for(self._ansatz, judge))
            verdict = final.verdict
        residual = None
        if estimate.energy is not None and estimate.energy_range:
            lowest, highest = estimate.energy_range
            residual = (estimate.energy - lowest) / (highest - lowest)
        method, on_machine = estimate.method, entries and not self._simulation
        if settings.cvar:
            method += f"; the loop lowered that of the lowest {100 * settings.cvar:g}% of shots"
        kept = tuple(entry.kept_share for entry in entries)
        return Solution(
            angles=array_to_angles(angles),
            objective=best.objective if best else None,
            assignment=best.assignment if best else None,
            feasible=not best.broken if best else None,
            broken=best.broken if best else (),
            raw_objective=best.raw_objective if best else None,
            energy=estimate.energy,
            residual_energy=residual,
            energies=energies,
            energy_range=estimate.energy_range,
            lowest_energies=tuple(entry.lowest for entry in entries),
            tail_energies=tuple(entry.tail for entry in entries if entry.tail is not None),
            final_shots=final,
            verdict=verdict,
            method=method,
            last_angles=array_to_angles(np.array(entries[-1].angles)) if on_machine else (),
            rejected=tuple(k for k, entry in enumerate(entries, start=1) if entry.mismatch),
            kept_shares=kept if any(kept) else (),
            ansatz=self._ansatz.name,
        )

    def _rng(self, purpose: int) -> np.random.Generator:
        """Return a new stream for each evaluation, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self._record.settings.seed, self.evaluations, purpose])

    def _history(self) -> History:
        start = np.array(self._record.start)
        entries = self._record.history
        angles = np.reshape([entry.angles for entry in entries], (-1, *start.shape))
        energies = np.array([e.energy if e.tail is None else e.tail for e in entries])
        energies[[k for k, entry in enumerate(entries) if entry.mismatch]] = np.nan
        units = np.tile(self._ansatz.angle_units(), (len(start), 1))
        units[list(self._record.gateless), 2] = 0.0
        return History(start, units, angles, energies)

    def _next_angles(self) -> Floats:
        return self._optimizer.propose(self._history(), self._rng(_PROPOSING))

    def _record_shots(
        self,
        angles: Floats,
        shots: Shots,
        sequence: str | None = None,
        mismatch: str = "",
        kept_share: float | None = None,
    ) -> float:
        """Add the shots at these angles to the history, and return their mean energy."""
        model = self._simulation.sampled if self._simulation else self._model
        cvar = self._record.settings.cvar
        answers = self._read_answers(shots) if model.atoms == self._model.atoms else None
        shots = answers.shots if answers else shots
        entry = Evaluation(
            angles=angles.tolist(),
            energy=model.mean_energy(shots),
            lowest=model.lowest_energy(shots),
            shots=shots.total,
            sequence_sha256=sequence,
            tail=low_tail_energy(model, shots, cvar) if cvar else None,
            mismatch=mismatch,
            kept_share=kept_share,
        )
        best = (
            best_including(answers, self._record.best, self._stored.encoding) if answers else None
        )
        update = {"history": (*self._record.history, entry), "best": best, "asked": False}
        self._record = self._record.model_copy(update=update)
        return entry.energy

    def _read_answers(self, shots: Shots) -> DecodedShots:
        """Decode the shots, or read their free atoms and fill in the others from those."""
        rng = self._rng(_DECODING)
        return (
            self._reader.read(shots, rng)
            if self._reader
            else DecodedShots(self._decoder, shots, rng)
        )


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
    cvar: float | None = None,
    decoder: str = "nearest",
    ansatz: str = DEFAULT_ANSATZ,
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
        cvar: Lower the mean energy of this share of the shots from the low end, such as 0.1, in
            place of the mean of all.
        decoder: What turns shots into answers, as ``decode`` takes it.
        ansatz: ``paper``, or ``encoded``, as ``compile`` takes it. Under ``encoded`` the answers
            are read from the free atoms, and the energy is their H_Z.

    Returns:
        A run that has measured nothing yet.

    Raises:
        InputError: A file or an argument cannot be used.
    """
    encoding = encode_problem(problem, layout)
    search = LoopSearch(optimizer, depth, angles, constraint_strength, cvar, seed, ansatz)
    settings = run_settings(encoding, search, Sampling("external", decoder))
    return Run(first_record(encoding, settings))
