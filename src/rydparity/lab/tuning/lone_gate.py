"""The gate that is measured, and the sequences that are put together from its pulses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pulser
from pulser.register.base_register import BaseRegister

from rydparity.circuits.circuit import gates_alone
from rydparity.common.errors import InputError
from rydparity.compiler.placement import (
    WrittenCircuit,
    place_atoms,
    refuse_violations,
    write_circuit,
)
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.profile import QUBIT_BASIS, RYDBERG_BASIS, Profile
from rydparity.hardware.register_atoms import names_of, positions_of
from rydparity.hardware.timeline import read_tracks
from rydparity.lab.calibration.clusters import PlacedCluster, pack_clusters, register_of
from rydparity.physics.plaquette import CELL
from rydparity.protocols.interface import PlanOptions, PlanRequest
from rydparity.protocols.table import PROTOCOLS
from rydparity.sequences.builder import SequenceBuilder

_PAIR = ((0, 0), (0, 1))


class Played(NamedTuple):
    """A pulse, the id of its channel, and the atoms of one plaquette that it lights."""

    pulse: pulser.Pulse
    channel: str
    atoms: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class LoneGate:
    """One gate, as ``gate`` plays it, on a register of one or more copies of its plaquette."""

    written: WrittenCircuit
    gamma: float
    copies: int

    @property
    def profile(self) -> Profile:
        """The machine, as the protocol sets it up."""
        return self.written.profile

    @property
    def body(self) -> int:
        """The number of atoms in the gate."""
        return len(self.written.sequence.register.qubit_ids)

    @cached_property
    def pulses(self) -> list[Played]:
        """The gate's pulses, in order."""
        return _pulses_of(self.written.sequence)

    @cached_property
    def rydberg_pulses(self) -> list[Played]:
        """Its Rydberg pulses, each once for every set of atoms that it lights."""
        channels = self.profile.device.channels
        lit = [p for p in self.pulses if channels[p.channel].basis == RYDBERG_BASIS]
        return list({(id(p.pulse.amplitude), p.atoms): p for p in lit if _shines(p)}.values())

    @cached_property
    def register(self) -> BaseRegister:
        """The atoms of all the copies, one plaquette after another."""
        alone = self.written.sequence.register
        if self.copies == 1:
            return alone
        places = positions_of(alone)[:, : alone.dimensionality]
        shape = PlacedCluster("plaquette", places - places.mean(axis=0))
        fitting, *others = pack_clusters(self.profile, self.copies, shapes=[shape])
        if others:
            raise InputError(
                f"copies: {self.profile.name} holds {len(fitting)} plaquettes so far apart that "
                f"they do not interact, not {self.copies}"
            )
        if not all(cluster.exact for cluster in fitting):
            raise InputError(f"copies: the traps of {self.profile.name} allow no exact copies")
        return register_of(fitting, self.profile)

    def rotation(self, area: float, phase: float) -> list[Played]:
        """Return the pulses that turn every atom by this area, about the axis of this phase."""
        builder = SequenceBuilder(self.written.sequence.register, self.profile, self.profile.device)
        builder.rotate(area / 2, phase)
        builder.finish()
        return _pulses_of(builder.sequence)

    def measured_sequence(self, pulses: Iterable[Played]) -> pulser.Sequence:
        """Return the sequence that plays these pulses on every copy, and then reads the atoms."""
        builder = SequenceBuilder(self.register, self.profile, self.profile.device)
        for pulse, name, atoms in pulses:
            most = self.profile.device.channels[name].max_targets or self.body * self.copies
            at_once = max(most // len(atoms), 1)
            for first in range(0, self.copies, at_once):
                copies = range(first, min(first + at_once, self.copies))
                builder.play(pulse, name, [self.body * k + atom for k in copies for atom in atoms])
        builder.keep_all_levels()
        builder.sequence.measure(QUBIT_BASIS)
        return builder.sequence

    def require_playable(self, sequences: Sequence[pulser.Sequence]) -> None:
        """Raise a ``ViolationError`` if the longest of these breaks one of the profile's limits."""
        longest = max(sequences, key=lambda sequence: sequence.get_duration())
        refuse_violations(self.profile, sequence_violations(longest, self.profile))


@lru_cache(maxsize=4)
def write_lone_gate(
    machine: Profile, protocol: str, body: int, gamma: float, copies: int, library: str | None
) -> LoneGate:
    """Compile the gate for a machine that the protocol has set up."""
    circuit = gates_alone(CELL.get(body, _PAIR), [tuple(range(body))], [gamma])
    register = place_atoms(circuit, machine, protocol)
    request = PlanRequest(circuit, positions_of(register), machine, PlanOptions(library))
    plan = PROTOCOLS[protocol].plan(request)
    written = write_circuit(circuit, plan, register, machine, measure=False)
    return LoneGate(written, gamma, copies)


def _pulses_of(sequence: pulser.Sequence) -> list[Played]:
    names = np.array(names_of(sequence.register))
    slots = [(slot, track) for track in read_tracks(sequence) for slot in track.slots]
    return [
        Played(slot.pulse, track.channel_id, tuple(np.flatnonzero(lit).tolist()))
        for slot, track in sorted(slots, key=lambda entry: entry[0].start)
        if slot.pulse is not None and (lit := np.isin(names, list(slot.targets))).any()
    ]


def _shines(played: Played) -> bool:
    return bool(played.pulse.amplitude.integral)
