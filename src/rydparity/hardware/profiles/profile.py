"""A Pulser device, and the facts about a lab that Pulser has no place for."""

from dataclasses import dataclass, field
from typing import Literal

from pulser.channels.base_channel import Channel
from pulser.devices import Device

from rydparity.common.errors import CheckFailedError

RYDBERG_BASIS = "ground-rydberg"
QUBIT_BASIS = "digital"

Geometry = Literal["tetrahedral", "square"]


@dataclass(frozen=True)
class Decay:
    """Spontaneous decay of |r⟩. What reaches neither qubit state is lost.

    Attributes:
        lifetime: In µs.
        to_g: The share of decays that ends in |g⟩.
        to_h: The share that ends in |h⟩.
    """

    lifetime: float
    to_g: float = 0.2
    to_h: float = 0.2


@dataclass(frozen=True, kw_only=True)
class LabNoise:
    """A lab's imperfections. The first three are standard deviations, constant within a shot.

    Attributes:
        position: Of each atom along each axis, in µm.
        amplitude: Of the Rydberg laser's Ω, as a fraction.
        detuning: Of the Rydberg laser's Δ, in rad/µs.
        dephasing: 1/T₂ of the qubit, in 1/µs.
        false_one: The probability that bit 0 is read as 1.
        false_zero: The probability that bit 1 is read as 0.
    """

    position: float = 0.0
    amplitude: float = 0.0
    detuning: float = 0.0
    dephasing: float = 0.0
    false_one: float = 0.0
    false_zero: float = 0.0


@dataclass(frozen=True)
class Calibration:
    """What a machine delivers for what is asked of it. Sequences are written to undo it.

    Attributes:
        amplitude_scale: Multiplies the Rydberg laser's Ω.
        detuning_offset: Is added to its Δ, in rad/µs.
        interaction_scale: Multiplies Pulser's C6.
    """

    amplitude_scale: float = 1.0
    detuning_offset: float = 0.0
    interaction_scale: float = 1.0


def channel_id(device: Device, basis: str, addressing: str) -> str | None:
    """The device's channel of this kind that takes the most targets, if it has one."""
    found = [
        i for i, c in device.channels.items() if (c.basis, c.addressing) == (basis, addressing)
    ]
    return max(found, key=lambda i: device.channels[i].max_targets or 0, default=None)


def plaquette_channel_id(device: Device) -> str | None:
    """The local Rydberg channel if it can light four atoms at once, and else the global one."""
    local, everywhere = (channel_id(device, RYDBERG_BASIS, kind) for kind in ("Local", "Global"))
    if local and (device.channels[local].max_targets or 4) >= 4:
        return local
    return everywhere or local


@dataclass(frozen=True, kw_only=True)
class Profile:
    """A machine. Frequencies are in rad/µs and lengths in µm.

    Attributes:
        name: What messages and manifests call it.
        device: The limits that Pulser knows about.
        description: One line for listings.
        geometry: The lattice that the atoms stand on.
        interaction: V between the nearest atoms.
        interaction_max: The largest V allowed between any two atoms, if there is a limit.
        detuning_range: Where the Rydberg laser may be tuned, within its channel's limit.
        decay: Lifetime and branching of the Rydberg state.
        noise: What else goes wrong.
        calibration: Its measured errors of Ω, Δ and V.
        beam_margin: How far a beam's footprint reaches past the atoms that it lights.
        stray_rabi: The share of Ω that reaches the atoms around a lit plaquette.
        start_detuning_range: Where a two-pause pulse may start and end. It picks the branch.
        ramp_infidelity: ε of the adiabatic ramps.
        ramp_points: M, the spline points of each ramp.
        assumed: The keys of the profile's file that are assumptions, not measurements.
        source: The text of that file, if there is one.
    """

    name: str
    device: Device
    description: str = ""
    geometry: Geometry = "tetrahedral"
    interaction: float
    interaction_max: float | None = None
    detuning_range: tuple[float, float]
    decay: Decay
    noise: LabNoise = LabNoise()
    calibration: Calibration = Calibration()
    beam_margin: float = 1.0
    stray_rabi: float = 0.0
    start_detuning_range: tuple[float, float]
    ramp_infidelity: float = 5e-5
    ramp_points: int = 2
    assumed: tuple[str, ...] = field(default=(), repr=False)
    source: str | None = field(default=None, repr=False, compare=False)

    @property
    def c6(self) -> float:
        """In rad/µs · µm⁶, as calibrated."""
        return self.device.interaction_coeff * self.calibration.interaction_scale

    @property
    def spacing(self) -> float:
        """The distance at which two atoms interact with V, in µm."""
        return (self.c6 / self.interaction) ** (1 / 6)

    @property
    def rydberg_channel(self) -> Channel:
        """The channel that plays the pulses of plaquettes."""
        found = plaquette_channel_id(self.device)
        channel = self.device.channels[found] if found else None
        if channel is None or not channel.max_amp or not channel.max_abs_detuning:
            raise CheckFailedError(f"{self.name} has no Rydberg channel that can be detuned")
        return channel
