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
    """``floor`` is set where the limit is the least that is allowed, not the most."""

    name: str
    value: float
    limit: float
    unit: str = ""
    floor: bool = False

    @property
    def used(self) -> float:
        """1 at the limit."""
        return self.limit / self.value if self.floor else self.value / self.limit


def measure_margins(sequence: pulser.Sequence, profile: Profile) -> list[Margin]:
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
        found.append(
            Margin("V", profile.c6 / nearest**6 / MHZ, (profile.interaction_max or 0) / MHZ, "MHz")
        )
    if layout := sequence.register.layout:
        found.append(Margin("traps", layout.number_of_traps, device.max_layout_traps or 0))
        found.append(
            Margin("filling", len(positions) / layout.number_of_traps, device.max_layout_filling)
        )
    for track in read_tracks(sequence):
        channel = track.channel
        pulses = [slot.pulse for slot in track.slots if slot.pulse]
        rabi = max(p.amplitude.samples.as_array().max() for p in pulses)
        detuning = max(np.abs(p.detuning.samples.as_array()).max() for p in pulses)
        found += [
            Margin(f"{track.name}: Ω", rabi / MHZ, (channel.max_amp or 0) / MHZ, "MHz"),
            Margin(
                f"{track.name}: |Δ|", detuning / MHZ, (channel.max_abs_detuning or 0) / MHZ, "MHz"
            ),
            Margin(
                f"{track.name}: pulse",
                max(p.duration for p in pulses),
                channel.max_duration or 0,
                "ns",
            ),
            Margin(
                f"{track.name}: targets",
                max(len(s.targets) for s in track.slots),
                channel.max_targets or 0,
            ),
        ]
    return [margin for margin in found if margin.limit and margin.value]
