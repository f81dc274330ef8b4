"""A stored family of smooth pulses, from which the pulse for any angle is optimised."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.hardware.profiles.profile import Geometry
from rydparity.physics.cluster import Cluster
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import (
    Echo,
    GatePulse,
    drive_at_atoms,
    gate_amplitudes,
    round_up_to_clock,
    z_corrections,
)
from rydparity.protocols.optimal.descent import descents_for
from rydparity.protocols.optimal.refine import refine_pulse
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse
from rydparity.protocols.optimal.task import ControlTask

_PERIOD = np.pi / 2  # γ + π/2 differs from γ by Z on every atom.
_MEMBERS_IN_A_PERIOD = 24
_ACCEPTED = 1e-4  # Above this, the next nearest member is polished too.
_RETUNING_STEPS = 8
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

    A member is None until it is needed. If members were designed one at a time, ``started_from``
    says what the search for each began with.

    ``both_signs`` says that a square needs no spin flips, because its diagonal is blockaded. Its
    pulses then keep a diabatic error of about ``accepted_error``.

    ``echoed`` says which atoms are flipped between two plays of a pulse, as in ``GatePulse``.
    """

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    pulses: tuple[SmoothPulse | None, ...]
    both_signs: bool = False
    accepted_error: float = 0.0
    started_from: tuple[str | None, ...] = ()
    echoed: Echo = False

    @classmethod
    def empty(cls, task: ControlTask) -> "PulseFamily":
        """Return the family for a task, before any of its pulses is known."""
        family = cls(
            task.geometry,
            task.body,
            task.interaction,
            task.search_bounds,
            pulses=(),
            both_signs=task.diagonal_blockaded,
            accepted_error=task.accepted_error,
            echoed=task.echoed,
        )
        return replace(family, pulses=(None,) * len(family.angles))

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

    def is_flipped(self, gamma: float) -> bool:
        """Return whether the gate is played as −γ, between spin flips."""
        return self.uses_flips and needs_flips(self.body, gamma)

    def members_for(self, gamma: float) -> list[int]:
        """Return the two members nearest to γ, the nearer first, or none if no gate is played."""
        sign = natural_sign(self.body)
        lag = sign * (-gamma if self.is_flipped(gamma) else gamma) % _PERIOD
        if min(lag, _PERIOD - lag) < max(NEGLIGIBLE_ANGLE, np.sqrt(self.accepted_error)):
            return []
        return [int(member) for member in np.argsort(np.abs(sign * self.angles - lag))[:2]]

    def completed_by(self, other: "PulseFamily") -> "PulseFamily":
        """Return the family with those of another's pulses that it lacks, for the same task."""
        family = self
        for member, pulse in enumerate(other.pulses):
            if pulse and not self.pulses[member]:
                origin = other.started_from[member] if other.started_from else None
                family = family.with_member(member, pulse, origin)
        return family

    def with_member(
        self, member: int, pulse: SmoothPulse, started_from: str | None
    ) -> "PulseFamily":
        """Return the family with one more pulse, and with what its search began with."""
        pulses, origins = list(self.pulses), list(self.started_from or [None] * len(self.pulses))
        pulses[member], origins[member] = pulse, started_from
        return replace(self, pulses=tuple(pulses), started_from=tuple(origins))


def solve_from_family(
    design: PulseFamily,
    plaquette: Cluster,
    gamma: float,
    channel: Channel,
    task: ControlTask | None = None,
) -> GatePulse:
    """Start from the stored pulse with the closest γ, and optimise it again for this γ.

    If a task is given, the pulse first descends in its cost. The smallest change that corrects the
    gate would otherwise give away some of what the search has won against noise.
    """
    members = design.members_for(gamma)
    flipped = bool(members) and design.is_flipped(gamma)
    played, enough = -gamma if flipped else gamma, _REFINED_TO * design.accepted_error
    tried = []
    for member in members:
        if (pulse := design.pulses[member]) is None:
            continue
        others = None
        if task and not design.accepted_error:  # A gate that is not made exact changes little.
            descents = descents_for(task)
            pulse = descents.finish(played, pulse, _RETUNING_STEPS).pulse
            others = partial(descents.other_errors, played)
        corrected = refine_pulse(
            plaquette, played, pulse, design.bounds, channel, enough, others, design.echoed
        )
        tried.append((*corrected, member))
        if tried[0][0] < _ACCEPTED + enough:
            break
    origin = None
    if members:
        _, best, member = min(tried, key=lambda found: found[0])
        rabi, detuning = best.samples()
        origin = design.started_from[member] if design.started_from else None
    else:
        rabi = np.zeros(round_up_to_clock(1, channel))
        detuning = rabi + design.bounds.detuning_min / 100
    rabi, detuning = design.bounds.clip_samples(rabi, detuning)
    drive = drive_at_atoms(rabi, detuning, channel)
    echoed = design.echoed if members else False
    return GatePulse(
        plaquette=plaquette,
        gamma=gamma,
        rabi=rabi,
        detuning=detuning,
        drive=drive,
        echoed=echoed,
        flipped=bool(flipped),
        z_angles=z_corrections(gate_amplitudes(plaquette, drive, echoed), played),
        settings={"started_from": origin} if origin else {},
    )
