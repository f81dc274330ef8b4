"""A Pulser device, and the facts about a lab that Pulser has no place for."""

import copy
from dataclasses import dataclass, field, replace
from typing import Literal

from pulser.channels.base_channel import Channel
from pulser.devices import Device

from rydparity.common.display import html_table
from rydparity.common.errors import CheckFailedError
from rydparity.common.units import MHZ
from rydparity.hardware.measured.modulator import Modulator
from rydparity.hardware.measured.trap_array import TrapArray, describe_array, light_differs
from rydparity.hardware.profiles.lab_noise import LabNoise, describe_noise
from rydparity.hardware.profiles.measured_gates import MeasuredGate

RYDBERG_BASIS = "ground-rydberg"
QUBIT_BASIS = "digital"

NEEDS_PROFILE = "Its profile has a C6 of its own or a calibration, which Pulser does not know."
"""The ``short_description`` of such a profile's device, by which an emulator can warn of it."""

Geometry = Literal["tetrahedral", "square"]


@dataclass(frozen=True)
class Decay:
    """Spontaneous decay of |r⟩. What reaches neither qubit state is lost.

    Attributes:
        lifetime: The lifetime of |r⟩, in µs.
        to_g: The share of decays that ends in |g⟩.
        to_h: The share that ends in |h⟩.
    """

    lifetime: float
    to_g: float = 0.2
    to_h: float = 0.2


@dataclass(frozen=True)
class Calibration:
    """What a machine delivers for what is asked of it. Sequences are written to undo it.

    Attributes:
        amplitude_scale: The Rydberg laser's real Ω, divided by the Ω that is asked for.
        detuning_offset: The Rydberg laser's real Δ, less the Δ that is asked for, in rad/µs.
        interaction_scale: The atoms' real C6, divided by Pulser's. It also holds a C6 that the
            profile gives itself.
        modulators: The measured response of each Rydberg channel that has one.
        sites: The profile's ``array``, if the Rydberg laser's Ω or Δ differs between its sites.
    """

    amplitude_scale: float = 1.0
    detuning_offset: float = 0.0
    interaction_scale: float = 1.0
    modulators: tuple[Modulator, ...] = field(default=(), repr=False)
    sites: TrapArray | None = field(default=None, repr=False)


@dataclass(frozen=True)
class OwnAtoms:
    """Atoms whose C6 the profile gives, in place of Pulser's value for rubidium-87.

    Attributes:
        species: The atoms' name, such as "Cs133".
        level: The principal quantum number of their Rydberg state.
    """

    species: str
    level: int


@dataclass(frozen=True)
class Deflector:
    """One deflector that steers several local beams, which therefore point at the same spots.

    Attributes:
        channels: The ids of the beams' channels.
        settling: The time in ns that it takes to move, during which all of them must be dark.
        crossed: Whether it is a crossed pair, whose spots are a whole grid of columns and rows.
    """

    channels: tuple[str, ...]
    settling: int
    crossed: bool = False


def channel_id(device: Device, basis: str, addressing: str) -> str | None:
    """Return the id of the device's channel of this kind that takes the most targets, or None."""
    channels = device.channels
    found = [i for i, c in channels.items() if (c.basis, c.addressing) == (basis, addressing)]
    return max(found, key=lambda i: channels[i].max_targets or 0, default=None)


def plaquette_channel_id(device: Device) -> str | None:
    """Return the id of the Rydberg channel that lights plaquettes, or None if there is none.

    It is the local channel if that can light four atoms at once, and else the global one if any.
    """
    local, everywhere = (channel_id(device, RYDBERG_BASIS, kind) for kind in ("Local", "Global"))
    if local and (device.channels[local].max_targets or 4) >= 4:
        return local
    return everywhere or local


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The description of one machine. Frequencies are in rad/µs and lengths in µm.

    Attributes:
        name: What messages and manifests call it.
        device: The limits that Pulser knows about.
        description: One line for listings.
        geometry: The lattice that the atoms stand on.
        interaction: The van der Waals interaction V between the nearest atoms.
        interaction_min: The smallest V between the nearest atoms that a protocol may choose in
            place of ``interaction``, if the profile gives it that choice.
        interaction_max: The largest V allowed between any two atoms, if there is a limit.
        detuning_range: Where the Rydberg laser may be tuned, within its channel's limit.
        decay: Lifetime and branching of the Rydberg state.
        noise: The lab's other imperfections, such as laser noise and readout errors.
        calibration: The machine's measured errors of Ω, Δ and V.
        own_atoms: The atoms, if the profile gives their C6 itself. ``calibration`` holds that C6.
        beam_margin: How far a beam's footprint reaches past the atoms that it lights.
        stray_rabi: The share of Ω that reaches the atoms around a lit plaquette.
        light_shift_sign: The one sign, 1 or −1, that the local Raman channel's detuning can have,
            or 0 if it can have both.
        deflector: The deflector that steers the local beams to spots, if the lab has one.
        array: The lab's traps, if they are fixed. Atoms then stand only on its live sites.
        measured_gates: The gates that were measured or tuned on the machine.
        start_detuning_range: The detunings at which a two-pause pulse may start and end. They
            decide which branch of dressed states the atoms follow.
        ramp_infidelity: The infidelity ε that is allowed in each adiabatic ramp.
        ramp_points: The number M of spline points in each ramp.
        against_noise: Whether the two-pause gate is designed for the least error under ``decay``
            and ``noise``. Otherwise it is designed for the shortest duration.
        assumed: The keys of the profile's file that are assumptions, not measurements.
        source: The text of that file, if there is one.
    """

    name: str
    device: Device
    description: str = ""
    geometry: Geometry = "tetrahedral"
    interaction: float
    interaction_min: float | None = None
    interaction_max: float | None = None
    detuning_range: tuple[float, float]
    decay: Decay
    noise: LabNoise = field(default_factory=LabNoise)
    calibration: Calibration = Calibration()
    own_atoms: OwnAtoms | None = None
    beam_margin: float = 1.0
    stray_rabi: float = 0.0
    light_shift_sign: int = 0
    deflector: Deflector | None = None
    array: TrapArray | None = field(default=None, repr=False)
    measured_gates: tuple[MeasuredGate, ...] = field(default=(), repr=False)
    start_detuning_range: tuple[float, float]
    ramp_infidelity: float = 5e-5
    ramp_points: int = 2
    against_noise: bool = False
    assumed: tuple[str, ...] = field(default=(), repr=False)
    source: str | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        sites = self.array if self.array and light_differs(self.array) else None
        object.__setattr__(self, "calibration", replace(self.calibration, sites=sites))
        # A sequence keeps only the device. Its description is neither compared nor saved.
        differs = self.calibration != Calibration()
        if differs != (self.device.short_description == NEEDS_PROFILE):
            device = copy.copy(self.device)
            object.__setattr__(device, "short_description", NEEDS_PROFILE * differs)
            object.__setattr__(self, "device", device)

    @property
    def c6(self) -> float:
        """The atoms' real van der Waals coefficient C6, in rad/µs · µm⁶."""
        return self.device.interaction_coeff * self.calibration.interaction_scale

    @property
    def spacing(self) -> float:
        """The distance at which two atoms interact with V, in µm."""
        return (self.c6 / self.interaction) ** (1 / 6)

    @property
    def rydberg_channel(self) -> Channel:
        """The Pulser channel that plays the pulses of plaquettes.

        Raises:
            CheckFailedError: The device has no Rydberg channel that can be detuned.
        """
        found = plaquette_channel_id(self.device)
        channel = self.device.channels[found] if found else None
        if channel is None or not channel.max_amp or not channel.max_abs_detuning:
            raise CheckFailedError(f"{self.name} has no Rydberg channel that can be detuned")
        return channel

    def _repr_html_(self) -> str:
        device, (low, high) = self.device, self.detuning_range
        rows = [
            (self.name, self.description),
            ("atoms", f"up to {device.max_atom_num:,}, on a {self.geometry} lattice"),
            ("V/2π", f"{self.interaction / MHZ:.4g} MHz, at {self.spacing:.3g} µm"),
            ("Δ/2π", f"from {low / MHZ:.4g} to {high / MHZ:.4g} MHz"),
            ("Rydberg lifetime", f"{self.decay.lifetime:.4g} µs"),
            *((name, _describe_channel(channel)) for name, channel in device.channels.items()),
            *([("array", describe_array(self.array))] if self.array else []),
            ("noise", describe_noise(self.noise)),
            ("assumed", ", ".join(self.assumed) or "nothing"),
        ]
        return html_table(rows)


def modulator_of(profile: Profile, channel: Channel) -> Modulator | None:
    """Return the modulator of one of the profile's channels, if it has been measured."""
    channels = profile.device.channels
    return next((m for m in profile.calibration.modulators if channels[m.channel] == channel), None)


def _describe_channel(channel: Channel) -> str:
    """Return the channel's main limits, as far as it has them."""
    limits = (
        channel.max_amp and f"Ω/2π up to {channel.max_amp / MHZ:.4g} MHz",
        channel.max_targets and f"lights up to {channel.max_targets:,} at once",
        channel.mod_bandwidth and f"bandwidth {channel.mod_bandwidth:.4g} MHz",
    )
    return "; ".join(limit for limit in limits if limit)


def natural_geometry(device: Device) -> Geometry:
    """Return the lattice that suits the device: tetrahedral in 3D, and square in 2D."""
    return "tetrahedral" if device.dimensions == 3 else "square"
