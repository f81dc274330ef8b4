"""Which light is on which atoms when: what the lab files and every instrument are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pulser

from rydparity.circuits.lattice import Atoms
from rydparity.common.arrays import Floats
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.register_atoms import names_of, positions_of
from rydparity.hardware.timeline import full_duration, read_tracks


@dataclass(frozen=True)
class TimedPulse:
    """One pulse of one channel, whose ``start`` and ``duration`` are in ns and ``phase`` in rad.

    ``waveform`` and ``mask`` are names in its timeline. A global beam has the mask "".
    """

    start: int
    duration: int
    channel: str
    transition: Literal["rydberg", "raman"]
    waveform: str
    phase: float
    mask: str
    atoms: Atoms


@dataclass(frozen=True, eq=False)
class Timeline:
    """A sequence's pulses in order, with each distinct waveform and mask stored once.

    Attributes:
        ids: The atoms' names.
        positions: The atoms' places in µm, of shape (atoms, 3).
        empty_traps: The places of the traps that hold no atom.
        pulses: The pulses of all channels, by their start.
        waveforms: Ω and Δ in rad/µs before the modulator, of shape (2, duration in ns).
        masks: The atoms under each footprint of a local beam.
        duration: The time in ns until the last light has died away.
    """

    ids: Sequence[str]
    positions: Floats
    empty_traps: Floats
    pulses: Sequence[TimedPulse]
    waveforms: Mapping[str, Floats]
    masks: Mapping[str, Sequence[Atoms]]
    duration: int

    @classmethod
    def of(cls, sequence: pulser.Sequence, lit: Sequence[Sequence[Sequence[int]]]) -> "Timeline":
        """Read a sequence. ``lit`` has the atoms under each footprint of each illumination round.

        Any other local pulse has a spot on each of its atoms.
        """
        ids, positions = names_of(sequence.register), positions_of(sequence.register)
        index = {name: k for k, name in enumerate(ids)}
        masks: dict[tuple[bool, Atoms], tuple[str, list[Atoms]]] = {}
        for number, groups in enumerate(lit):  # A round that comes again keeps its first mask.
            atoms = tuple(sorted(atom for group in groups for atom in group))
            masks.setdefault((True, atoms), (f"round-{number:03}", list(map(tuple, groups))))
        rounds, waveforms, pulses = len(masks), dict[bytes, tuple[str, Floats]](), []
        slots = [
            (s, s.pulse, track) for track in read_tracks(sequence) for s in track.slots if s.pulse
        ]
        for slot, pulse, track in sorted(slots, key=lambda entry: entry[0].start):
            samples = np.array([w.samples.as_array() for w in (pulse.amplitude, pulse.detuning)])
            waveform = waveforms.setdefault(samples.tobytes(), (f"w{len(waveforms)}", samples))[0]
            atoms, mask = tuple(sorted(index[name] for name in slot.targets)), ""
            rydberg = track.channel.basis == RYDBERG_BASIS
            if track.channel.addressing == "Local":
                spots: list[Atoms] = [(atom,) for atom in atoms]
                mask = masks.setdefault(
                    (rydberg, atoms), (f"spots-{len(masks) - rounds:03}", spots)
                )[0]
            pulses.append(
                TimedPulse(
                    start=slot.start,
                    duration=slot.end - slot.start,
                    channel=track.name,
                    transition="rydberg" if rydberg else "raman",
                    waveform=waveform,
                    phase=float(pulse.phase),
                    mask=mask,
                    atoms=atoms,
                )
            )
        empty = np.empty((0, 3))
        if layout := sequence.register.layout:
            filled = layout.get_traps_from_coordinates(*positions[:, : layout.dimensionality])
            empty = np.pad(
                np.delete(layout.coords, filled, 0), ((0, 0), (0, 3 - layout.dimensionality))
            )
        stored = dict(waveforms.values()), dict(masks.values())
        return cls(ids, positions, empty, pulses, *stored, full_duration(sequence))
