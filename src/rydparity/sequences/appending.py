"""Pulses that were written for a register of their own, appended to a user's sequence."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import pulser
from pulser.channels import DMM
from pulser.channels.base_channel import Channel

from rydparity.hardware.profiles.profile import Deflector
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.timeline import full_duration, read_tracks
from rydparity.sequences.pulse_order import PulseAppender, wait_until


def own_channels(sequence: pulser.Sequence, like: Channel) -> dict[str, Channel]:
    """Return the declared channels of this kind by name, or else the device's free ones by id."""
    for channels in (sequence.declared_channels, sequence.available_channels):
        if found := {
            name: channel
            for name, channel in channels.items()
            if (channel.basis, channel.addressing) == (like.basis, like.addressing)
            and not isinstance(channel, DMM)
        }:
            return found
    return {}


def append_sequence(
    own: pulser.Sequence, added: pulser.Sequence, atoms: Sequence[int], deflector: Deflector | None
) -> None:
    """Play the pulses of ``added`` at the end of ``own``, whose ``atoms`` stand for its register.

    Their phases are played as written, whatever the atoms' phase references. Afterwards those and
    the channels' targets are as before, and every channel has waited for the last light to end.
    """
    index = dict(zip(names_of(added.register), atoms, strict=True))
    ids = dict(zip(names_of(own.register), own.register.qubit_ids, strict=True))
    targets = {
        track.name: [ids[name] for name in sorted(track.slots[-1].targets)]
        for track in read_tracks(own)
        if track.channel.addressing == "Local" and track.slots
    }
    tracks = read_tracks(added)
    names = {track.name: _declare_like(own, track.channel) for track in tracks}
    slots = [
        (slot, slot.pulse, track.name) for track in tracks for slot in track.slots if slot.pulse
    ]
    steered = [names[name] for name in names if deflector and name in deflector.channels]
    appender = PulseAppender(own, steered, deflector.settling if deflector else 0)
    with _without_phase_references(own):
        for slot, pulse, name in sorted(slots, key=lambda entry: entry[0].start):
            appender.append(pulse, names[name], sorted(index[atom] for atom in slot.targets))
    for name in targets.keys() & names.values():
        own.target(targets[name], name)
    end = full_duration(own)
    for track in read_tracks(own):
        if track.slots:
            wait_until(own, track.name, end)


def _declare_like(sequence: pulser.Sequence, like: Channel) -> str:
    """Return the name of the sequence's channel of this kind, which is declared if need be."""
    found = own_channels(sequence, like)
    name = max(found, key=lambda each: found[each].max_targets or 10**9)
    if sequence.declared_channels.get(name) is found[name]:
        return name
    free = (name + "_" * n for n in count() if name + "_" * n not in sequence.declared_channels)
    sequence.declare_channel(declared := next(free), name)
    return declared


def phase_references(sequence: pulser.Sequence, basis: str) -> list[float]:
    """Return the phase in rad that Pulser adds to each atom's next pulse on this transition."""
    addressed = basis in {channel.basis for channel in sequence.declared_channels.values()}
    ids = sequence.register.qubit_ids
    return [float(sequence.current_phase_ref(atom, basis)) if addressed else 0.0 for atom in ids]


@contextmanager
def _without_phase_references(sequence: pulser.Sequence) -> Iterator[None]:
    """Set every reference to 0 for a while, since Pulser lets only equal ones share a pulse."""
    shifted = [
        (phase, atom, basis)
        for basis in sorted({channel.basis for channel in sequence.declared_channels.values()})
        for atom, phase in zip(
            sequence.register.qubit_ids, phase_references(sequence, basis), strict=True
        )
        if phase
    ]
    for phase, atom, basis in shifted:
        sequence.phase_shift(-phase, atom, basis=basis)
    yield
    for phase, atom, basis in shifted:
        sequence.phase_shift(phase, atom, basis=basis)
