"""A stored family of smooth pulses, from which the pulse for any angle is optimised."""

from dataclasses import dataclass

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.hardware.profiles.profile import Geometry
from rydparity.physics.cluster import Cluster
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import GatePulse, drive_at_atoms, round_up_to_clock, z_corrections
from rydparity.protocols.optimal.refine import refine_pulse
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse

_PERIOD = np.pi / 2  # γ + π/2 differs from γ by Z on every atom.
_MEMBERS_IN_A_PERIOD = 24
_ACCEPTED = 1e-4  # Above this, the next nearest member is polished too.
NEGLIGIBLE_ANGLE = 0.01  # rad. Leaving such a gate out costs 1e-4, less than its decay would.


def natural_sign(body: int) -> int:
    """Return the sign of γ for which a pair of atoms in |g⟩ must lag in phase, as V makes it do."""
    return -1 if body == 4 else 1


def needs_flips(geometry: Geometry, body: int, gamma: float) -> bool:
    """Return whether γ lies past a family's members, so that −γ is played between spin flips."""
    return geometry == "square" and natural_sign(body) * gamma % _PERIOD > _PERIOD / 2


def family_angles(geometry: Geometry, body: int) -> Floats:
    """Return the γ of a family's members in rad, by rising phase lag of a pair of atoms in |g⟩.

    A square's diagonal is coupled so weakly that a lag of nearly a whole turn would double the
    pulse, so its family stops at half a turn, and spin flips give the other sign.
    """
    count = _MEMBERS_IN_A_PERIOD // (2 if geometry == "square" else 1)
    return natural_sign(body) * (np.arange(count) + 0.5) * _PERIOD / _MEMBERS_IN_A_PERIOD


@dataclass(frozen=True)
class PulseFamily:
    """The result of the one-time search: a pulse for each of ``family_angles``."""

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    pulses: tuple[SmoothPulse, ...]


def solve_from_family(
    design: PulseFamily, plaquette: Cluster, gamma: float, channel: Channel
) -> GatePulse:
    """Start from the stored pulse with the closest γ, and optimise it again for this γ."""
    sign = natural_sign(design.body)
    lag = sign * gamma % _PERIOD
    flipped = needs_flips(design.geometry, design.body, gamma)
    played, lag = (-gamma, _PERIOD - lag) if flipped else (gamma, lag)
    if min(lag, _PERIOD - lag) < NEGLIGIBLE_ANGLE:
        rabi = np.zeros(round_up_to_clock(1, channel))
        detuning = rabi + design.bounds.detuning_min / 100
        flipped = False
        played = gamma
    else:
        distances = np.abs(sign * family_angles(design.geometry, design.body) - lag)
        tried = []
        for member in np.argsort(distances)[:2]:
            stored = design.pulses[member]
            tried.append(refine_pulse(plaquette, played, stored, design.bounds, channel))
            if tried[0][0] < _ACCEPTED:
                break
        rabi, detuning = min(tried, key=lambda found: found[0])[1].samples()
    rabi, detuning = design.bounds.clip_samples(rabi, detuning)
    drive = drive_at_atoms(rabi, detuning, channel)
    return GatePulse(
        plaquette=plaquette,
        gamma=gamma,
        rabi=rabi,
        detuning=detuning,
        drive=drive,
        echoed=False,
        flipped=bool(flipped),
        z_angles=z_corrections(plaquette.return_amplitudes(drive), played),
    )
