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
_REFINED_TO = 1.15  # times the error that the family accepts
NEGLIGIBLE_ANGLE = 0.01  # rad. Leaving such a gate out costs 1e-4, less than its decay would.


def natural_sign(body: int) -> int:
    """Return the sign of γ for which a pair of atoms in |g⟩ must lag in phase, as V makes it do."""
    return -1 if body == 4 else 1


def needs_flips(body: int, gamma: float) -> bool:
    """Return whether γ lies past half a turn, where a family that ``uses_flips`` plays −γ."""
    return natural_sign(body) * gamma % _PERIOD > _PERIOD / 2


@dataclass(frozen=True)
class PulseFamily:
    """The result of the one-time search: a pulse for each of its ``angles``.

    ``both_signs`` says that a square needs no spin flips, because its diagonal is blockaded. Its
    pulses then keep a diabatic error of about ``accepted_error``.
    """

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    pulses: tuple[SmoothPulse, ...]
    both_signs: bool = False
    accepted_error: float = 0.0

    @property
    def uses_flips(self) -> bool:
        """Whether the family stops at half a turn, and spin flips give the other sign of γ.

        A diagonal that is not blockaded is coupled so weakly that a lag of nearly a whole turn
        would double the pulse.
        """
        return self.geometry == "square" and not self.both_signs

    @property
    def angles(self) -> Floats:
        """The γ of the members in rad, by rising phase lag of a pair of atoms in |g⟩.

        They begin where leaving the gate out would cost more than the accepted error.
        """
        count = _MEMBERS_IN_A_PERIOD // (2 if self.uses_flips else 1)
        margin = np.sqrt(self.accepted_error)
        lags = (np.arange(count) + 0.5) * (_PERIOD - 2 * margin) / _MEMBERS_IN_A_PERIOD
        return natural_sign(self.body) * (margin + lags)


def solve_from_family(
    design: PulseFamily, plaquette: Cluster, gamma: float, channel: Channel
) -> GatePulse:
    """Start from the stored pulse with the closest γ, and optimise it again for this γ."""
    sign = natural_sign(design.body)
    lag = sign * gamma % _PERIOD
    flipped = design.uses_flips and needs_flips(design.body, gamma)
    played, lag = (-gamma, _PERIOD - lag) if flipped else (gamma, lag)
    if min(lag, _PERIOD - lag) < max(NEGLIGIBLE_ANGLE, np.sqrt(design.accepted_error)):
        rabi = np.zeros(round_up_to_clock(1, channel))
        detuning = rabi + design.bounds.detuning_min / 100
        flipped = False
        played = gamma
    else:
        distances = np.abs(sign * design.angles - lag)
        tried, enough = [], _REFINED_TO * design.accepted_error
        for member in np.argsort(distances)[:2]:
            stored = design.pulses[member]
            tried.append(refine_pulse(plaquette, played, stored, design.bounds, channel, enough))
            if tried[0][0] < _ACCEPTED + enough:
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
