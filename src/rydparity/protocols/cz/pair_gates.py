"""The two-body gate exp(+iγ ZZ), played on both atoms together or on one at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import takewhile

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Complexes, Floats, Ints, wrap_angles
from rydparity.common.errors import CheckFailedError, warn
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Decay, Profile, channel_id
from rydparity.hardware.timeline import read_tracks
from rydparity.physics.crosstalk import Crosstalk
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.error_budget import combine_independent_errors, drop_unmodelled
from rydparity.physics.gate_pulse import GatePulse
from rydparity.physics.noise.gate_errors import NOT_MODELLED, NoisyGate
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.noise.terms import Perturbation
from rydparity.protocols.cz.blockade import BlockadeGate, NoisyBlockadeGate, blockade_gate
from rydparity.protocols.cz.time_optimal import TimeOptimalPulses
from rydparity.protocols.optimal.family import NEGLIGIBLE_ANGLE
from rydparity.protocols.tuned_pulses import tuned_pulses
from rydparity.sequences.builder import SequenceBuilder, trial_builder

CZ_ANGLE = np.pi / 4
"""CZ is exp(iπ/4 (ZZ − Z − Z)), up to a global phase."""


@dataclass(frozen=True, eq=False)
class PairGate:
    """One two-body gate, ready to be played.

    Attributes:
        pulses: In order, the Ω and Δ of each in rad/µs, its laser phase in rad, and which of the
            pair's two atoms it lights.
        z_angles: For each atom, the θ of the exp(−iθZ) that completes the gate.
        noisy: How the gate answers the noise.
        profile: The machine that plays it.
        crosstalk: The model of several such gates lit together, or None if they never are.
    """

    pulses: tuple[tuple[Floats, Floats, float, list[int]], ...]
    z_angles: Floats
    noisy: NoisyGate
    profile: Profile
    crosstalk: Crosstalk | None = None

    @property
    def rydberg_duration(self) -> int:
        """The total time of its pulses, in ns."""
        return sum(len(rabi) for rabi, *_ in self.pulses)

    @cached_property
    def errors(self) -> dict[str, float]:
        """1 − average gate fidelity of the gate on its own, by cause, as a lab would measure it."""
        return self.noisy.pulse_errors(self.profile)

    @property
    def error(self) -> float:
        """The gate's error from all the causes that are modelled."""
        return combine_independent_errors(drop_unmodelled(self.errors).values())

    @cached_property
    def process_errors(self) -> dict[str, float]:
        """The process infidelity by cause, which is what the gate costs a larger register."""
        return _InRegister(self.noisy).pulse_errors(self.profile)

    def play(self, builder: SequenceBuilder, pairs: Ints) -> None:
        """Play it on all these pairs of atoms at once, without its Z corrections."""
        if len(self.pulses) > 1:  # No rotation may come while the control waits in |r⟩.
            builder.prepare(pairs.ravel().tolist())
        for rabi, detuning, phase, lit in self.pulses:
            builder.excite(rabi, detuning, pairs[:, lit].ravel().tolist(), phase)


class _InRegister(NoisyGate):
    """A gate whose errors are process infidelities, and in which every decay counts as a loss."""

    def __init__(self, gate: NoisyGate) -> None:
        self.gate, self.positions = gate, gate.positions

    def diabatic_factors(self) -> Complexes:
        return self.gate.diabatic_factors()

    def decay_factors(self, decay: Decay) -> Complexes:
        return self.gate.decay_factors(decay)

    def perturbed_factors(self, perturbation: Perturbation) -> Complexes:
        return self.gate.perturbed_factors(perturbation)

    def tone_factors(self, term: str, frequencies: Floats) -> Complexes:
        return self.gate.tone_factors(term, frequencies)

    def pulse_areas(self) -> Floats:
        return self.gate.pulse_areas()

    def infidelities(self, factors: Complexes) -> Floats:
        return np.maximum(1 - np.abs(factors.mean(axis=1)) ** 2, 0.0)


class _PairSensitivity(Sensitivity):
    def stray_light_error(self, fraction: float) -> float:
        """Return "not modelled": who stands around a pair, and how excited, changes every round."""
        return NOT_MODELLED


def entangles(gamma: float) -> bool:
    """Tell whether γ in rad is far enough from a multiple of π/2 for its gate to be played."""
    return bool(abs(wrap_angles(4 * gamma)) >= 4 * NEGLIGIBLE_ANGLE)


def solve_pair_gates(profile: Profile, gammas: Iterable[float]) -> dict[float, PairGate]:
    """Return the gate for each γ in rad, and for ``CZ_ANGLE``.

    They are time-optimal pulses on both atoms wherever the local channel can play those for every
    angle. Otherwise they are all blockade gates, which light one atom at a time.
    """
    channel = local_rydberg_channel(profile)
    bounds = Bounds.of(profile, channel)
    places = np.array([[0, 0, 0], [profile.spacing, 0, 0]])
    angles = dict.fromkeys([CZ_ANGLE, *gammas])

    def in_turn(gamma: float) -> PairGate:
        gate = blockade_gate(gamma, profile.interaction, bounds.rabi_max, channel)
        return _lit_in_turn(gate, places, profile)

    if (channel.max_targets or 2) >= 2:
        solver = _time_optimal_pulses(profile.interaction, bounds, channel)
        pulses = takewhile(bool, map(solver.solve, angles))
        gates = {p.gamma: _lit_together(p, places, profile) for p in filter(None, pulses)}
        if missing := [gamma for gamma in angles if gamma not in gates]:
            reason = (
                f"no pulse on both atoms plays γ = {missing[0]:.4g} within the channel's limits"
            )
        elif (
            solver.rabi < solver.unhindered_rabi and in_turn(CZ_ANGLE).error < gates[CZ_ANGLE].error
        ):
            reason = "a pulse on both atoms would be slow, as Δ has less room than ±Ω"
        else:
            designed = [gate.crosstalk.pulse for gate in gates.values() if gate.crosstalk]
            tuned = tuned_pulses(profile, designed, channel)
            return {p.gamma: _lit_together(p, places, profile) for p in tuned}
        warn(f"two-body gates light one atom at a time, one gate after another, because {reason}")
    return {gamma: in_turn(gamma) for gamma in angles}


def across_diagonal(profile: Profile) -> Profile:
    """Return the machine as two atoms at opposite corners of a square see it."""
    return replace(profile, interaction=profile.interaction / 8)


def pair_pulses(profile: Profile, gammas: Sequence[float], diagonal: bool) -> list[GatePulse]:
    """Return for each γ in rad one pulse on both atoms, which a plaquette's channel can play."""
    interaction = (across_diagonal(profile) if diagonal else profile).interaction
    solver = _time_optimal_pulses(interaction, Bounds.of(profile), profile.rydberg_channel)
    pulses = []
    for gamma in gammas:
        if not (pulse := solver.solve(gamma) if entangles(gamma) else solver.stay_dark(gamma)):
            raise CheckFailedError(
                f"profile {profile.name}: no pulse on two atoms plays γ = {gamma:.4g} within the "
                "channel's limits. Use --protocol cz, which can light one atom at a time"
            )
        pulses.append(pulse)
    return tuned_pulses(profile, pulses)


def local_rydberg_channel(profile: Profile) -> Channel:
    """Return the channel that plays two-body gates."""
    return profile.device.channels[str(channel_id(profile.device, RYDBERG_BASIS, "Local"))]


_time_optimal_pulses = lru_cache(maxsize=8)(TimeOptimalPulses)


def _lit_together(pulse: GatePulse, places: Floats, profile: Profile) -> PairGate:
    pulses = ((pulse.rabi, pulse.detuning, 0.0, [0, 1]),)
    return PairGate(
        pulses,
        pulse.z_angles,
        _PairSensitivity(pulse, places),
        profile,
        Crosstalk(pulse, profile.c6 * pulse.interaction_scale),
    )


def _lit_in_turn(gate: BlockadeGate, places: Floats, profile: Profile) -> PairGate:
    order = (
        (gate.lift, 0.0, 0),
        (gate.swing, 0.0, 1),
        (gate.swing, gate.phase, 1),
        (gate.lift, 0.0, 0),
    )
    pulses = tuple((rabi, 0 * rabi, phase, [atom]) for rabi, phase, atom in order)
    # The control waits in |r⟩ for as long as the device takes to play the target's pulses.
    builder = trial_builder(places, profile)
    for rabi, detuning, phase, lit in pulses:
        builder.excite(rabi, detuning, lit, phase)
    first, *_, last = (slot for slot in read_tracks(builder.sequence)[0].slots if slot.pulse)
    return PairGate(
        pulses, gate.z_angles, NoisyBlockadeGate(gate, places, last.start - first.end), profile
    )
