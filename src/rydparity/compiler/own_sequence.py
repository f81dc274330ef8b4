"""Gates and circuits, appended to a user's own Pulser sequence."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pulser

from rydparity.circuits.circuit import Circuit, circuit_on, layers_of
from rydparity.circuits.lattice import Site
from rydparity.circuits.layers import CircuitLayer
from rydparity.common.arguments import check_types
from rydparity.common.errors import CheckFailedError, InputError, require_range
from rydparity.common.progress import Progress, silent
from rydparity.compiler.checks.before_export import circuit_jobs, run_jobs
from rydparity.compiler.checks.result import MAX_GATE_ERROR, ErrorLimits
from rydparity.compiler.compiled_circuit import checked_layers
from rydparity.compiler.own_register import OwnAtomsFit
from rydparity.compiler.placement import WrittenCircuit, refuse_violations, set_up_machine
from rydparity.geometry.footprints import footprint_violations
from rydparity.geometry.register import lattice_positions, register_at
from rydparity.hardware.limits.register import register_violations
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import QUBIT_BASIS, Profile
from rydparity.hardware.register_atoms import names_of, positions_of
from rydparity.hardware.timeline import is_built, read_tracks
from rydparity.physics.plaquette import CELL
from rydparity.protocols.interface import PlanOptions, PlanRequest
from rydparity.protocols.table import PROTOCOLS
from rydparity.sequences.appending import append_sequence, own_channels, phase_references
from rydparity.sequences.builder import only_shifts_locally, trial_builder
from rydparity.sequences.rotations import play_layers

_PAIRS = (((0, 0), (0, 1)), ((0, 0), (1, 1)))


@check_types
def add_gate(
    sequence: pulser.Sequence,
    gamma: float,
    atoms: Sequence[str | int],
    *,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    max_gate_error: float = MAX_GATE_ERROR,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> None:
    """Append exp(+iγ ΠZ) on two to four atoms to a sequence of your own, in place.

    The qubit is Pulser's digital basis, and no atom nearby may be in |r⟩. The gate is emulated
    first. All its corrections are played, so your next pulse does what it would have done anyway.

    Args:
        sequence: Your sequence. Its declared channels are used. One that is needed and missing is
            declared under its id on the device.
        gamma: The gate's angle γ, in rad.
        atoms: The ids of the atoms, in any order. They must be corners of one cell of the profile's
            lattice, which may be shifted, turned or mirrored.
        profile: The lab, as a shipped name, a file, a ``Profile`` or a Pulser device. The pulses
            are designed for its channels, and must suit those of the sequence's device.
        protocol: The gate protocol's name.
        max_gate_error: The most that a gate may show in emulation, without decay.
        library: The folder of stored pulses, as for ``compile``.
        progress: Is called with the stage, the steps done and the steps in all.

    Raises:
        InputError: An argument cannot be used, or the sequence is measured or not built.
        CheckFailedError: The spacing, the device or a neighbouring atom rules it out. The message
            says what would fit. After any error the sequence is as it was.

    Example:
        >>> import pulser, rydparity as rp
        >>> sequence = pulser.Sequence(rp.make_register(2, 3), rp.load_profile("paper").device)
        >>> rp.add_gate(sequence, 0.6, ["q1", "q2", "q4", "q5"], protocol="optimal")
        >>> sorted(sequence.declared_channels)
        ['raman_local', 'rydberg_local']
    """
    if not 2 <= len(atoms) <= 4:
        raise InputError(f"a gate takes two to four atoms, not {len(atoms)}")
    options, limits = PlanOptions(library, progress), ErrorLimits.of(max_gate_error)
    host = _Host.of(sequence, atoms, protocol, options, limits)
    choices = _PAIRS if len(atoms) == 2 else permutations(CELL[len(atoms)])
    sites, machine = host.match(choices, load_profile(profile))
    circuit = circuit_on(sites)
    circuit.parity(gamma, range(len(atoms)))
    host.append(circuit, machine)


@check_types
def add_circuit(
    sequence: pulser.Sequence,
    circuit: Circuit,
    atoms: Sequence[str | int] | None = None,
    *,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    crosstalk_budget: float = 1e-3,
    max_gate_error: float = MAX_GATE_ERROR,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> None:
    """Append a circuit to a sequence of your own, in place. It acts on whatever state is there.

    All that ``add_gate`` says holds here too.

    Args:
        sequence: Your sequence.
        circuit: The circuit.
        atoms: The id of each of the circuit's atoms, in its order. By default they are the
            register's. They must stand as on its lattice, which may be shifted, turned or mirrored.
        profile: The lab, as a shipped name, a file, a ``Profile`` or a Pulser device. The pulses
            are designed for its channels, and must suit those of the sequence's device.
        protocol: The gate protocol's name.
        crosstalk_budget: The error that one gate may take from others in one layer.
        max_gate_error: The most that a gate may show in emulation, without decay.
        library: The folder of stored pulses, as for ``compile``.
        progress: Is called with the stage, the steps done and the steps in all.

    Raises:
        InputError: An argument cannot be used, or the sequence is measured or not built.
        CheckFailedError: The spacing, the device or a neighbouring atom rules it out. The message
            says what would fit. After any error the sequence is as it was.
    """
    require_range("the crosstalk budget", crosstalk_budget, 0, 1)
    options = PlanOptions(library, progress, None, crosstalk_budget)
    host = _Host.of(sequence, atoms, protocol, options, ErrorLimits.of(max_gate_error))
    if len(host.atoms) != len(circuit.sites):
        raise InputError(
            f"the circuit has {len(circuit.sites):,} atoms, so `atoms` must name as many of the "
            f"register's, not {len(host.atoms):,}"
        )
    host.append(circuit, host.match([circuit.sites], load_profile(profile))[1])


@dataclass(frozen=True, eq=False)
class _Host:
    """A user's sequence, with the places in its register of the ``atoms`` that are to be played."""

    sequence: pulser.Sequence
    atoms: list[int]
    protocol: str
    options: PlanOptions
    limits: ErrorLimits

    @classmethod
    def of(
        cls,
        sequence: pulser.Sequence,
        ids: Sequence[str | int] | None,
        protocol: str,
        options: PlanOptions,
        limits: ErrorLimits,
    ) -> "_Host":
        if not is_built(sequence):
            raise InputError("the sequence has free variables or atoms; call build() first")
        if sequence.is_measured():
            raise InputError("the sequence is measured already, so nothing can follow")
        index = {name: k for k, name in enumerate(names_of(sequence.register))}
        names = list(index if ids is None else map(str, ids))
        if unknown := [name for name in names if name not in index]:
            raise InputError(f"the register has no atom {unknown[0]!r}")
        if len(set(names)) < len(names):
            raise InputError(f"an atom is named twice in {names}")
        return cls(sequence, [index[name] for name in names], protocol, options, limits)

    @property
    def _has_others(self) -> bool:
        return len(self.atoms) < len(self.sequence.register.qubit_ids)

    def match(
        self, choices: Iterable[Sequence[Site]], lab: Profile
    ) -> tuple[Sequence[Site], Profile]:
        """Return the atoms' sites, and the machine at their spacing with its usable channels."""
        machine = set_up_machine(lab, self.protocol, self.options.library, self.options.progress)
        c6 = self.sequence.device.interaction_coeff * lab.calibration.interaction_scale
        positions = positions_of(self.sequence.register)
        sites, machine = OwnAtomsFit(positions[self.atoms], c6, lab, machine).match(choices)
        # A global beam also reaches the user's other atoms, so it is used only if it must be.
        needed = QUBIT_BASIS if only_shifts_locally(machine) else None
        usable = {
            name: channel
            for name, channel in machine.device.channels.items()
            if own_channels(self.sequence, channel)
            and (channel.addressing == "Local" or channel.basis == needed or not self._has_others)
        }
        device = replace(
            machine.device, channel_objects=(*usable.values(),), channel_ids=(*usable,)
        )
        return sites, replace(machine, device=device)

    def append(self, circuit: Circuit, machine: Profile) -> None:
        """Write the circuit's pulses, try them on a copy of the sequence, and then append them."""
        written = self._write(circuit_on(circuit.sites, self._in_own_frames(circuit)), machine)
        register, atoms = self.sequence.register, np.array(self.atoms)
        lit = [[atoms[group].tolist() for group in groups] for groups in written.plan.lit()]
        margin, names = machine.beam_margin, names_of(register)
        refuse_violations(machine, footprint_violations(positions_of(register), lit, margin, names))
        try:
            append_sequence(
                copy.deepcopy(self.sequence), written.sequence, self.atoms, machine.deflector
            )
        except (ValueError, TypeError, RuntimeError) as refusal:
            raise CheckFailedError(
                f"the sequence cannot take the pulses, which are designed for the device of the "
                f"profile {machine.name}. Pulser says: {refusal}"
            ) from None
        self._check(written)
        append_sequence(self.sequence, written.sequence, self.atoms, machine.deflector)

    def _in_own_frames(self, circuit: Circuit) -> list[CircuitLayer]:
        """Return the layers, with each atom's axes turned by the user's phase shifts so far."""
        turns = np.array(phase_references(self.sequence, QUBIT_BASIS))[self.atoms]
        return [
            replace(layer, rotations=replace(each, phases=each.phases + turns * (each.tilts > 0)))
            for layer in checked_layers(circuit)
            for each in [layer.rotations]
        ]

    def _write(self, circuit: Circuit, machine: Profile) -> WrittenCircuit:
        """Return the circuit's pulses, on a register of just its atoms."""
        protocol, layers = PROTOCOLS[self.protocol], layers_of(circuit)
        whole = {len(atoms) for layer in layers for atoms in layer.gates.atoms} == {len(self.atoms)}
        refuse_violations(machine, protocol.find_missing_channels(machine, one_plaquette=whole))
        positions = lattice_positions(circuit.sites, machine.spacing, machine.geometry)
        if machine.array:  # Each pulse is set for the sites that the atoms really stand on.
            found = register_violations(self.sequence.register, machine)
            refuse_violations(machine, (each for each in found if each.check == "sites"))
            positions = positions_of(self.sequence.register)[self.atoms]
        plan = protocol.plan(PlanRequest(circuit, positions, machine, self.options))
        counts = play_layers(
            builder := trial_builder(positions, machine, self._has_others), layers, plan.play
        )
        return WrittenCircuit(circuit, plan, machine, builder.sequence, counts)

    def _check(self, written: WrittenCircuit) -> None:
        """Emulate the pulses on the user's own atoms, and behind the modulators of their device."""
        if not written.sequence.declared_channels:
            return
        register = register_at(positions_of(self.sequence.register)[self.atoms])
        trial = pulser.Sequence(register, lift_limits(self.sequence.device))
        for track in read_tracks(self.sequence):
            if track.weights is None:
                trial.declare_channel(track.name, track.channel_id)
        append_sequence(trial, written.sequence, range(len(self.atoms)), written.profile.deflector)
        jobs = circuit_jobs(replace(written, sequence=trial), self.limits)
        if failed := [c for c in run_jobs(jobs, self.options.progress) if c.passed is False]:
            raise CheckFailedError(
                f"emulation failed, so the sequence is unchanged: {failed[0]}. The pulses are "
                f"designed for the channels and bandwidths of the profile {written.profile.name}; "
                "give the profile of the sequence's own device"
            )
