"""Play an exported sequence, from its samples alone."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
import pulser
from pulser.backend.state import Eigenstate

from rydparity.circuits.circuit import Circuit
from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.compute.executors import ExecutorLike
from rydparity.common.display import Printed, text_table
from rydparity.common.errors import (
    InputError,
    UnsupportedError,
    require_count,
    require_range,
    require_seed,
    warn,
)
from rydparity.common.progress import Progress, silent
from rydparity.compiler.checks.before_export import total_variation
from rydparity.compiler.exportable import Exportable
from rydparity.emulation.core.beams import driven_levels, measured_levels
from rydparity.emulation.interface import MEMORY_LIMIT_GB, PlayRequest, PlayResult
from rydparity.emulation.table import ENGINES
from rydparity.export.stored_circuit import stored_circuit
from rydparity.export.stored_program import (
    read_manifest,
)
from rydparity.export.targets.manifest import MANIFEST_FILE
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash
from rydparity.hardware.calibration_errors import (
    warn_if_profile_is_needed,
)
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.profiles.loader import ProfileLike
from rydparity.hardware.profiles.made_for import profile_made_for
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.sequence_file import is_written_by_rydparity, read_sequence
from rydparity.hardware.sequence_folder import record_of, sequence_files
from rydparity.hardware.timeline import require_built
from rydparity.lab.machine import NoiseLike, choose_machine
from rydparity.shots.shots import MAX_SHOTS
from rydparity.simulators.statevector.circuit_state import run_circuit
from rydparity.simulators.statevector.simulator import MAX_SIMULATED_ATOMS
from rydparity.simulators.statevector.statevector import StateVector


@dataclass(frozen=True, kw_only=True, eq=False)
class Emulation(Printed):
    """The result of playing a sequence in an emulator.

    Attributes:
        engine: The name of the engine that played it, such as ``fast`` or ``pulser``.
        atom_order: The atom of each bit, from the left.
        counts: How often each bit string was read, after readout error. Bit 1 is |h⟩, or
            |r⟩ if the sequence is measured in the Rydberg basis or has only Rydberg pulses, or |d⟩
            in XY mode. Every other level reads 0. If the profile's readout sees loss, an empty trap
            is ``x``.
        probabilities: The probability of each of the 2**atoms bit strings, before readout error.
            They add up to 1 − ``outside``. It is None from the engine ``rows``, which only draws
            shots.
        outside: The probability that some atom ends in neither of the two levels that are read.
        distance_from_ideal: The total variation distance from the ideal circuit, if there
            is one and there are probabilities.
        error_estimate: The total variation that the engine's approximations are expected to cost.
        sequence_sha256: The hash of the sequence's file, as a manifest records it. It is None for
            a bare ``Sequence``, which has no file.
        perfect_readout: Whether the shots were played with no readout errors or missing atoms.
        mean_spins: From the engine ``rows``, each atom's ⟨Z⟩ over the shots, where bit 0 is +1. It
            is None from the others, as are the next two.
        mean_spin_errors: The standard error of each of those means.
        spin_error_estimate: What the engine's approximations may add to any one of them.
        profile: The name of the profile whose C6 and calibration errors were played. It is None if
            there was none, so that the C6 was Pulser's and the lasers were as written.
        left_out: What the profile states of the noise that was asked for, and no engine plays.
        shots_kept: The share of the shots without an ``x``, or None if no readout saw loss.
    """

    engine: str
    atom_order: tuple[str, ...]
    counts: Counter[str] = field(repr=False)
    probabilities: Floats | None = field(repr=False)
    outside: float
    distance_from_ideal: float | None
    error_estimate: float
    sequence_sha256: str | None = None
    perfect_readout: bool = False
    mean_spins: Floats | None = field(default=None, repr=False)
    mean_spin_errors: Floats | None = field(default=None, repr=False)
    spin_error_estimate: float | None = None
    profile: str | None = None
    left_out: tuple[str, ...] = ()
    shots_kept: float | None = None

    def __str__(self) -> str:
        rows = [
            ("engine", f"{self.engine}, {len(self.atom_order)} atoms"),
            ("profile", self.profile or "none: Pulser's C6, and no calibration errors"),
            *(("not played", what) for what in self.left_out),
            ("outside the qubit", f"{self.outside:.1e}"),
        ]
        if ENGINES[self.engine].approximates:
            rows.append(("approximations", f"about {self.error_estimate:.1e} in total variation"))
        if self.distance_from_ideal is not None:
            rows.append(("from the ideal", f"{self.distance_from_ideal:.1e} in total variation"))
        if self.shots_kept is not None:
            rows.append(("no atom lost", f"in {self.shots_kept:.1%} of the shots"))
        shots = self.counts.total()
        if self.mean_spins is None or self.mean_spin_errors is None:
            rows += [(bits, f"{n:,} of {shots:,}") for bits, n in self.counts.most_common(5)]
            return text_table(rows)
        rows.append(("", f"about {self.spin_error_estimate:.1e} in one atom's ⟨Z⟩"))
        rows.append(("shots", f"{shots:,}, with {len(self.counts):,} different bit strings"))
        means = zip(self.atom_order[:5], self.mean_spins, self.mean_spin_errors, strict=False)
        rows += [(f"⟨Z⟩ of {atom}", f"{mean:+.3f} ± {error:.3f}") for atom, mean, error in means]
        return text_table(rows)


@dataclass(frozen=True, eq=False)
class _Source:
    """A sequence, with the profile, the manifest and the file that it came with, if any."""

    sequence: pulser.Sequence
    made_for: Profile | None = None
    manifest: dict[str, Any] = field(default_factory=dict)
    file: Path | None = None

    def warn_of_missing_profile(self) -> None:
        """Warn if the sequence was made for a profile, since it is played without one."""
        if self.file is None:
            warn_if_profile_is_needed(self.sequence)
        elif is_written_by_rydparity(self.file):
            warn(
                f"{self.file} was made for {self.sequence.device.name}, but its folder does not "
                "record that profile, so it is played with Pulser's C6 and no calibration errors; "
                "give --profile"
            )

    def sha256(self) -> str | None:
        """Return the hash of the sequence's file, or of the file that an export would write."""
        if self.file:
            return sequence_hash(self.file.read_bytes())
        return sequence_hash(sequence_bytes(self.sequence)) if self.made_for else None

    def intended_circuit(self) -> Circuit | None:
        """Return the circuit to compare the result with, if there is one."""
        manifest, order = self.manifest, names_of(self.sequence.register)
        if len(order) > MAX_SIMULATED_ATOMS or not manifest.keys() & {"angles", "circuit"}:
            return None
        with reading.prefix_errors(self.file.with_name(MANIFEST_FILE) if self.file else "manifest"):
            circuit, ids = stored_circuit(manifest)
        return circuit if ids == order else None


@check_types
def emulate(
    source: Exportable | pulser.Sequence | str | Path,
    *,
    engine: str = "auto",
    shots: int = 1000,
    noise: NoiseLike = "none",
    draws: int = 100,
    memory_limit_gb: float = MEMORY_LIMIT_GB,
    seed: int = 0,
    progress: Progress = silent,
    executor: ExecutorLike | None = None,
    need_probabilities: bool = False,
    profile: ProfileLike | None = None,
) -> Emulation:
    """Play a sequence at pulse level, with modulation wherever a channel has a bandwidth.

    Args:
        source: An export folder, a sequence or its file, or anything compiled. A file in the
            folder of an export or of a calibration brings that folder's profile with it.
        engine: ``fast``, ``pulser`` (no noise, ten atoms at most), ``rows`` (only shots, of a
            narrow lattice of any length), or ``auto`` for the first that does not refuse.
        shots: How many bit strings to draw.
        noise: ``none``; ``decay`` or ``profile`` for the decay, or all the noise, of the lab; or
            a Pulser ``NoiseModel``; or another profile. Unless ``profile`` is given, that one
            also brings its calibration errors and a C6 of its own, where it states them.
        draws: How often the noise that is constant within a shot is drawn. The shots are shared
            among the draws. The engine ``rows`` draws it for every shot.
        memory_limit_gb: The memory that may be used, in GB. A register that needs more is refused.
        seed: Seeds the noise and the shots.
        progress: Is called with the stage, the steps done and the steps in all.
        executor: Where the engine ``rows`` plays its shots: a ``concurrent.futures`` executor, the
            address of a Dask scheduler, or a number of processes. By default it uses threads. The
            shots of a seed are the same in all.
        need_probabilities: Whether an engine that only draws shots must refuse.
        profile: The lab, which gives the atoms' C6 and the calibration errors, but no noise unless
            ``noise`` asks for it. By default it is the one that the source was made for.

    Returns:
        The shots, with either the probabilities and their distance from the ideal ones, or the
        means over the shots.

    Raises:
        UnsupportedError: No engine can treat the sequence, the noise or the size.
        InputError: A file or an argument cannot be used.

    Example:
        >>> import rydparity as rp
        >>> ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -2})
        >>> program = rp.compile(ring, protocol="optimal", keep_gates=True)
        >>> rp.emulate(program).distance_from_ideal < 0.01
        True
    """
    if engine not in (names := ("auto", *ENGINES)):
        raise InputError(f"unknown engine {engine!r}; choose from {', '.join(names)}")
    require_count("shots", shots, 0, MAX_SHOTS)
    require_count("draws", draws, 1, 10**5)
    require_range("the memory limit", memory_limit_gb, 1e-3, 1e4)
    require_seed(seed)
    read = _read_source(source)
    sequence, levels, intent = read.sequence, driven_levels(read.sequence), read.intended_circuit()
    zero, one = cast(Iterable[Eigenstate], measured_levels(sequence, levels))
    machine = choose_machine(sequence, levels, read.made_for, profile, noise)
    if machine.name is None:
        read.warn_of_missing_profile()
    played = machine.noise
    request = PlayRequest(
        sequence=sequence_as_seen(sequence, machine.lab, machine.calibration),
        noise=played,
        c6=machine.c6,
        levels=(zero, one),
        shots=shots,
        draws=draws,
        memory_limit_gb=memory_limit_gb,
        seed=seed,
        progress=progress,
        executor=executor,
        need_probabilities=need_probabilities,
    )
    engine, result = _play_on_first_able(list(ENGINES) if engine == "auto" else [engine], request)
    distance, means, errors, outside = None, None, None, result.outside
    if not result.probabilities.size:
        means, errors = _average_spins(result.counts)
    else:
        outside = max(1 - float(result.probabilities.sum()), 0.0)
        if intent:
            ideal = run_circuit(intent, StateVector(len(intent.sites), "single")).probabilities()
            distance = total_variation(result.probabilities, ideal)
    whole = sum(count for bits, count in result.counts.items() if "x" not in bits)
    return Emulation(
        engine=engine,
        atom_order=names_of(sequence.register),
        counts=Counter(dict(sorted(result.counts.items()))),
        probabilities=result.probabilities if result.probabilities.size else None,
        outside=outside,
        distance_from_ideal=distance,
        error_estimate=result.error_estimate,
        sequence_sha256=read.sha256(),
        perfect_readout=not any((played.missing_atom, played.false_one, played.false_zero)),
        mean_spins=means,
        mean_spin_errors=errors,
        spin_error_estimate=result.spin_error_estimate,
        profile=machine.name,
        left_out=machine.left_out,
        shots_kept=whole / shots if shots and played.sees_loss and one == "h" else None,
    )


def _average_spins(counts: Counter[str]) -> tuple[Floats, Floats]:
    """Return each atom's mean spin over independent shots, and its standard error.

    The error counts one more shot of each kind, so that it is not zero where all shots agree. An
    atom's mean leaves out the shots in which it was seen to be lost.
    """
    letters = np.array([np.frombuffer(bits.encode(), np.uint8) for bits in counts])
    zeros, found = (np.array(list(counts.values())) @ (letters == ord(bit)) for bit in "01")
    shots = np.maximum(zeros + found, 1)
    share = (found + 1) / (shots + 2)
    return (zeros - found) / shots, 2 * np.sqrt(share * (1 - share) / shots)


def _play_on_first_able(engines: list[str], request: PlayRequest) -> tuple[str, PlayResult]:
    """Return the first engine that plays the request and its result, or raise every refusal."""
    refusals = []
    for name in engines:
        try:
            return name, ENGINES[name].play(request)
        except UnsupportedError as refusal:
            refusals.append(str(refusal))
    raise UnsupportedError(". Also, ".join(dict.fromkeys(refusals)))


def _read_source(source: Exportable | pulser.Sequence | str | Path) -> _Source:
    if isinstance(source, Exportable):
        return _Source(source.sequence, source.profile, source._purpose_entries())
    if isinstance(source, pulser.Sequence):
        require_built(source)
        return _Source(source)
    file, *others = sequence_files(path := Path(source))
    if others:
        raise InputError(f"{path}: a calibration has several sequences; name one, such as {file}")
    has_manifest = path.is_dir() and (path / MANIFEST_FILE).exists()
    manifest = read_manifest(path) if has_manifest else record_of(file)[1]
    return _Source(read_sequence(file, within_limits=False), profile_made_for(file), manifest, file)
