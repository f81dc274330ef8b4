"""How near a sequence comes to each limit of its profile."""

from dataclasses import dataclass

import numpy as np
import pulser

from rydparity.common.units import MHZ
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import nearest_distance, positions_of
from rydparity.hardware.timeline import full_duration, read_tracks


@dataclass(frozen=True)
class Margin:
    """A quantity of a sequence beside the profile's limit on it, both in ``unit``.

    ``floor`` is set where the limit is the least that is allowed, not the most.
    """

    name: str
    value: float
    limit: float
    unit: str = ""
    floor: bool = False

    @property
    def used(self) -> float:
        """The share of the allowance that is used up, which is 1 at the limit."""
        return self.limit / self.value if self.floor else self.value / self.limit


def measure_margins(sequence: pulser.Sequence, profile: Profile) -> list[Margin]:
    """Return a margin for each quantity that the profile limits and the sequence uses."""
    device = profile.device
    positions = positions_of(sequence.register)
    radius = np.linalg.norm(positions, axis=1).max()
    duration = full_duration(sequence)
    found = [
        Margin("atoms", len(positions), device.max_atom_num),
        Margin("radius", radius, device.max_radial_distance, "µm"),
        Margin("duration", duration / 1000, (device.max_sequence_duration or 0) / 1000, "µs"),
    ]
    if len(positions) > 1:
        nearest = nearest_distance(positions)
        found.append(Margin("spacing", nearest, device.min_atom_distance, "µm", floor=True))
        strongest = profile.c6 / nearest**6
        found.append(Margin("V", strongest / MHZ, (profile.interaction_max or 0) / MHZ, "MHz"))
    if layout := sequence.register.layout:
        traps = layout.number_of_traps
        found.append(Margin("traps", traps, device.max_layout_traps or 0))
        found.append(Margin("filling", len(positions) / traps, device.max_layout_filling))
    for track in read_tracks(sequence):
        name, channel = track.name, track.channel
        pulses = [slot.pulse for slot in track.slots if slot.pulse]
        if not pulses:
            continue
        rabi = max(p.amplitude.samples.as_array().max() for p in pulses)
        detuning = max(np.abs(p.detuning.samples.as_array()).max() for p in pulses)
        longest = max(p.duration for p in pulses)
        targets = max(len(slot.targets) for slot in track.slots)
        found += [
            Margin(f"{name}: Ω", rabi / MHZ, (channel.max_amp or 0) / MHZ, "MHz"),
            Margin(f"{name}: |Δ|", detuning / MHZ, (channel.max_abs_detuning or 0) / MHZ, "MHz"),
            Margin(f"{name}: pulse", longest, channel.max_duration or 0, "ns"),
            Margin(f"{name}: targets", targets, channel.max_targets or 0),
        ]
    return [margin for margin in found if margin.limit and margin.value]
