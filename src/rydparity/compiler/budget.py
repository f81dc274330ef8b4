"""The error budget of a sequence, from the sensitivity of each of its gates."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np
import pulser

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.common.arrays import Complexes, Floats
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import full_duration
from rydparity.physics.error_budget import (
    ErrorBudget,
    add_rate,
    combine_independent_errors,
    list_causes,
)
from rydparity.physics.noise.gate_errors import idle_errors, missing_atom_errors, raman_errors
from rydparity.physics.noise.laser_noise import correlated_errors
from rydparity.physics.noise.model import SPECTRUM_TERMS
from rydparity.physics.noise.qubit_frames import QubitFrames, follow_frames
from rydparity.physics.noise.raman_pulses import read_raman_pulses
from rydparity.physics.noise.table import NOISE_SOURCES, NoiseSource, lab_noise
from rydparity.physics.noise.terms import averaging_rule, expelling_shares, qubit_detuning_errors
from rydparity.protocols.plan import PlacedGate, Plan
from rydparity.simulators.statevector.circuit_state import run_circuit
from rydparity.simulators.statevector.statevector import StateVector

MAX_FOLLOWED_ATOMS = 20
_POSITION_DRAWS = (200, 12)  # up to 14 atoms, and beyond


def estimate_errors(
    plan: Plan,
    sequence: pulser.Sequence,
    profile: Profile,
    protocol: str,
    circuit: Circuit | None = None,
) -> ErrorBudget:
    """Work out the error budget of a sequence that plays the plan's gates.

    Given a small ``circuit``, the errors are applied to its own state. Otherwise the gates' errors
    are taken to be independent. Dephasing, echoes, Raman pulses and missing atoms are counted from
    the sequence itself.
    """
    positions = positions_of(sequence.register)
    gates = tuple(plan.gate_budgets())
    errors = {
        cause: combine_independent_errors(1 - (1 - g.errors[cause]) ** g.count for g in gates)
        for cause in list_causes()
    }
    errors |= idle_errors(profile, len(positions), full_duration(sequence))
    errors |= raman_errors(profile, *_count_raman_pulses(sequence))
    errors |= missing_atom_errors(profile, len(positions))
    for cause, rates in errors_through_frames(plan, sequence, profile).items():
        errors[cause] = add_rate(errors[cause], rates.sum())
    losses = None
    if profile.noise.sees_loss:
        losses = gate_losses(plan, profile) | {"loss": errors["loss"]}
    method = "the gates' errors, taken as independent"
    followed = layers_of(circuit) if circuit and len(positions) <= MAX_FOLLOWED_ATOMS else ()
    layers = [plan.placed_gates(layer.gates) for layer in followed]
    if circuit and any(layers):
        found = _follow_state(layers, positions, profile, circuit)
        if profile.measured_gates:  # What was measured is not in the pulses' amplitudes.
            del found["diabatic"]
        errors |= {cause: error for cause, (error, _) in found.items()}
        if losses and profile.noise.expels_rydberg:
            losses |= {cause: found[cause][1] for cause in losses.keys() & found.keys()}
            body = fmean(len(placed.atoms) for layer in layers for placed in layer)
            for cause, share in expelling_shares(lab_noise(profile), body).items():
                losses[cause] = 1 - (1 - losses[cause]) ** share
        method = "each gate's error applied to the program's own state, with one draw for all gates"
    if profile.measured_gates and (
        dates := sorted(
            {pulse["measured"]["date"] for pulse in plan.pulses() if "measured" in pulse}
        )
    ):
        method += f"; diabatic holds the error that was measured at {' and '.join(dates)}"
    for cause in (cause for cause, error in errors.items() if math.isnan(error)):
        method += f"; {cause} is not modelled"
    return ErrorBudget(
        gates=gates,
        errors=errors,
        protocol=protocol,
        method=method,
        losses=losses,
        _absent=frozenset(name for name, s in NOISE_SOURCES.items() if not s.is_present(profile)),
    )


def gate_losses(plan: Plan, profile: Profile) -> dict[str, float]:
    """Return by cause the probability that any of the plan's gates empties a trap."""
    kept: dict[str, float] = {}
    for use in plan.gate_uses() if profile.noise.expels_rydberg else ():
        for cause, loss in use.gate.pulse_losses(profile).items():
            kept[cause] = kept.get(cause, 1.0) * (1 - loss) ** use.count
    return {cause: 1 - share for cause, share in kept.items()}


def errors_through_frames(
    plan: Plan, sequence: pulser.Sequence, profile: Profile
) -> dict[str, Floats]:
    """Return by cause each atom's −ln(fidelity) from slow noise, which depends on the echoes.

    For the laser's spectra, that is only what comes on top of independent gates.
    """
    found: dict[str, Floats] = {}
    frames: QubitFrames | None = None
    for name, source in NOISE_SOURCES.items():
        if source.term not in ("qubit_detuning", *SPECTRUM_TERMS) or not source.is_present(profile):
            continue
        frames = frames or follow_frames(sequence)
        if source.term in SPECTRUM_TERMS:
            bands = source.strength(profile).bands
            slopes, counted = {}, 0.0
            # Of gates with equally long pulses, the commonest stands for all.
            for use in sorted(plan.gate_uses(), key=lambda use: use.count):
                slopes[use.duration], in_echo = use.gate.z_slopes(source.term, bands.centres)
                counted += use.count * float(in_echo @ bands.variances)
            pulses = np.array([len(own) for own in frames.exposures])
            found[name] = correlated_errors(bands, slopes, frames.exposures)
            found[name] -= counted * pulses / max(pulses.sum(), 1)
        else:
            errors = qubit_detuning_errors(source.alone(profile), frames.unechoed_times)
            found[name] = -np.log1p(-errors)
    return found


def _count_raman_pulses(sequence: pulser.Sequence) -> tuple[float, float]:
    """Count the local and the global Raman pulses, each by its weight and the atoms it lights."""
    counts = {"Local": 0.0, "Global": 0.0}
    for pulse in read_raman_pulses(sequence):
        counts[pulse.addressing] += len(pulse.atoms) * pulse.weight
    return counts["Local"], counts["Global"]


def _follow_state(
    layers: Sequence[Sequence[PlacedGate]],
    positions: Floats,
    profile: Profile,
    circuit: Circuit,
) -> dict[str, tuple[float, float]]:
    """Return the infidelity and the lost norm from each cause that acts as factors on amplitudes.

    This is closer than independent gates: a shot has the same noise in all its gates, and a state
    that is near a bit string is not harmed by phases.
    """
    state = StateVector(atoms := len(positions), "single")
    ideal = run_circuit(circuit, state).amplitudes()

    def infidelity(
        factors_of: Callable[[PlacedGate], Complexes], weights: Floats
    ) -> tuple[float, float]:
        factors = [[_in_register_order(g, factors_of(g)) for g in layer] for layer in layers]
        fidelity = norm = 0.0
        for draw, weight in enumerate(weights):
            drawn = [[(members, table[draw]) for members, table in own] for own in factors]
            final = run_circuit(circuit, state, drawn).amplitudes()
            fidelity += weight * abs(np.vdot(ideal, final)) ** 2
            norm += weight * state.squared_norm()
        return max(1 - float(fidelity), 0.0), max(1 - float(norm), 0.0)

    def source_error(source: NoiseSource) -> tuple[float, float]:
        noise = source.alone(profile)
        if decay := noise.decay:
            return infidelity(lambda g: g.gate.decay_factors(decay), np.ones(1))
        if noise.scattering:
            return infidelity(lambda g: g.gate.scattering_factors(noise), np.ones(1))
        draws, weights = averaging_rule(
            noise, source.term, positions, profile.c6, _POSITION_DRAWS[atoms > 14]
        )
        return infidelity(lambda g: g.gate.perturbed_factors(draws.on_atoms(g.atoms)), weights)

    errors = {
        name: source_error(source)
        for name, source in NOISE_SOURCES.items()
        if source.acts_within_gate
        and source.term not in SPECTRUM_TERMS
        and source.is_present(profile)
    }
    return errors | {"diabatic": infidelity(lambda g: g.gate.diabatic_factors(), np.ones(1))}


def _in_register_order(placed: PlacedGate, factors: Complexes) -> tuple[list[int], Complexes]:
    """Return a gate's atoms in register order, and its factors over their bits before any flip."""
    flipped = tuple(1 + k for k, atom in enumerate(placed.atoms) if atom in placed.flips)
    cubes = np.flip(factors.reshape(-1, *(2,) * len(placed.atoms)), flipped)
    return sorted(placed.atoms.tolist()), cubes.transpose(0, *(1 + np.argsort(placed.atoms)))
