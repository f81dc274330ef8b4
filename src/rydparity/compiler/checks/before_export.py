"""What is played in an emulator before a sequence may be exported."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np
import pulser

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import UnsupportedError, warn
from rydparity.common.progress import Progress
from rydparity.compiler.checks.result import DEFAULT_MAX_ERROR, Check, ErrorLimits
from rydparity.compiler.checks.trial_players import (
    PulseByPulse,
    play_distribution,
    play_in_fast_engine,
    play_in_pulser,
)
from rydparity.compiler.placement import WrittenCircuit
from rydparity.emulation.interface import Engine
from rydparity.emulation.pulser_engine import PULSER_ENGINE
from rydparity.emulation.reduction.circuit import reduce_sequence
from rydparity.emulation.reduction.comparison import compare_with_ideal
from rydparity.emulation.table import ENGINES
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.timeline import read_tracks
from rydparity.physics.fidelity import average_fidelity
from rydparity.physics.gate_pulse import ideal_gate
from rydparity.protocols.plan import GateTrial, PairTrial
from rydparity.simulators.statevector.circuit_state import run_circuit
from rydparity.simulators.statevector.statevector import StateVector

_OUTCOMES_KEPT = 12
_REDUCTION = "reduction to a circuit"
_LEAST_PLACE_LIMIT = 1e-3  # Light shifts and shared axes are rounded, whatever the gates' limit.
_TRUSTED_CROSSTALK = 1e-2  # Up to here its first order is as good as exact.
_NAMED_ATOMS = 6


Job = Callable[[], Check | None]


def circuit_jobs(written: WrittenCircuit, limits: ErrorLimits) -> list[Job]:
    """Return every check that a circuit must pass before it is exported, ready to be run."""
    plan, circuit = written.plan, written.circuit
    trials = plan.trials()
    player = PulseByPulse([t.sequence for t in trials if isinstance(t, GateTrial)])
    jobs: list[Job] = [
        partial(check_pair, trial)
        if isinstance(trial, PairTrial)
        else partial(check_gate, trial.sequence, trial.gamma, limits.gate, player)
        for trial in trials
    ]
    seen = sequence_as_seen(written.sequence, written.profile)
    by_place = cache(partial(check_places, replace(written, sequence=seen), limits.gate))
    jobs.append(by_place)
    if not written.sequence.is_measured():  # Part of a user's sequence has no known first state.
        return jobs
    if engine := engine_for_whole_check(written.sequence):
        # An infidelity x can move a distribution by √x.
        moved = (len(layers_of(circuit)) - 1) * math.sqrt(plan.crosstalk.sum())
        jobs.append(partial(check_distribution, seen, circuit, limits.whole, moved, engine))
    elif (limit := limits.whole) is not None:
        jobs.append(lambda: check_estimate(by_place(), limit))
    return jobs


def run_jobs(jobs: Sequence[Job], progress: Progress) -> list[Check]:
    """Run the jobs, and return the results of those that could be played."""
    found = []
    for done, job in enumerate(jobs):
        progress("emulation", done, len(jobs))
        found.append(job())
    progress("emulation", len(jobs), len(jobs))
    return [check for check in found if check]


def total_variation(played: Floats, ideal: Floats) -> float:
    """Return the total variation distance. Probability that ``played`` lacks counts against it."""
    return float(np.abs(played - ideal).sum() + max(1 - played.sum(), 0)) / 2


def engine_for_whole_check(sequence: pulser.Sequence) -> Engine | None:
    """Return the most exact engine that can check the whole sequence in good time, if any."""
    atoms = len(sequence.register.qubit_ids)
    able = [e for e in ENGINES.values() if atoms <= e.checks_up_to and e.is_quick(sequence)]
    return min(able, key=lambda engine: engine.checks_up_to, default=None)


def check_places(written: WrittenCircuit, max_gate_error: float) -> Check:
    """Reduce a program of any size to the circuit that it plays, and find its worst place.

    A place may show what a gate may, and the crosstalk accepted on the worst plaquette.
    The reduction takes crosstalk to first order, so where that is large the result is left open.
    """
    sequence, crosstalk = written.sequence, float(written.plan.crosstalk.max(initial=0.0))
    # A process infidelity is up to 9/8 of a gate's average one, and two errors can interfere.
    limit = 1.125 * max(max_gate_error, _LEAST_PLACE_LIMIT) + 2 * min(crosstalk, _TRUSTED_CROSSTALK)
    result = partial(
        Check,
        played="the whole sequence, place by place",
        engine=_REDUCTION,
        atoms=len(sequence.register.qubit_ids),
        measure="worst error",
        limit=min(limit, 1.0),
        allowance=min(10 * crosstalk, 1.0) if crosstalk > _TRUSTED_CROSSTALK else 0.0,
    )
    try:
        played = reduce_sequence(sequence)
    except UnsupportedError as reason:  # Rounds that were forced may light neighbours together.
        place, allowance = f"the pulses, since {reason}", float(crosstalk > _TRUSTED_CROSSTALK)
        return result(error=1.0, estimate=1.0, bound=1.0, place=place, allowance=allowance)
    difference = compare_with_ideal(played, written.circuit, written.pulse_counts)
    error, layer, atoms = difference.find_worst()
    names = [played.names[atom] for atom in atoms[:_NAMED_ATOMS]]
    more = f" and {len(atoms) - len(names):,} more" if len(atoms) > len(names) else ""
    # An atom's wrong phase shows only at its next gate, which may be in a later layer.
    kind, when = ("atom", "by") if len(atoms) == 1 else ("atoms", "in")
    bound = difference.bound if difference.bound < 1 else 1.0
    return result(
        error=error,
        place=f"{kind} {' '.join(names)}{more}, {when} layer {layer}",
        estimate=min(difference.estimate, bound),
        bound=bound,
    )


def check_estimate(by_place: Check, limit: float) -> Check:
    """Hold a program that is too large to emulate to a limit on its total variation.

    The total variation is at most the distance of the final state from the ideal one, and seldom
    below that distance's square, the infidelity. Between the two the result is left open.
    """
    assert by_place.estimate is not None
    check = Check(
        played="the whole sequence",
        engine=by_place.engine,
        atoms=by_place.atoms,
        measure="estimated distance",
        error=by_place.estimate,
        limit=limit,
        allowance=math.sqrt(limit) - limit,
    )
    if check.passed is None:
        warn(
            f"the limit of {limit:g} on the whole program cannot be checked: {check.atoms:,} atoms "
            "are too many to emulate together, and the total variation is estimated to lie between "
            f"{check.error**2:.2g} and {check.error:.2g}"
        )
    return check


def check_distribution(
    sequence: pulser.Sequence, circuit: Circuit, limit: float | None, moved: float, engine: Engine
) -> Check | None:
    """Compare a circuit's distribution with the ideal one. Return None if the engine refuses it.

    Accepted crosstalk can have ``moved`` it so far, but a ``limit`` that was given holds as given.
    """
    atoms = len(sequence.register.qubit_ids)
    try:
        played = play_distribution(sequence, engine)
    except UnsupportedError as refusal:
        if limit is not None:
            warn(f"the limit of {limit:g} on the whole program was not checked, because {refusal}")
        return None
    ideal = run_circuit(circuit, StateVector(atoms, "single")).probabilities()
    kept = min(_OUTCOMES_KEPT, len(ideal))
    likeliest = np.flatnonzero(ideal >= np.partition(ideal, -kept)[-kept])
    return Check(
        played="the whole sequence",
        engine=engine.title,
        atoms=atoms,
        measure="total variation",
        error=total_variation(played, ideal),
        outcomes=tuple(
            (f"{k:0{atoms}b}", float(ideal[k]), float(played[k]))
            for k in likeliest[np.argsort(-ideal[likeliest], kind="stable")[:kept]]
        ),
        limit=float(DEFAULT_MAX_ERROR if limit is None else limit),
        allowance=min(moved, 1.0) if limit is None else 0.0,
    )


def check_gate(
    sequence: pulser.Sequence, gamma: float, limit: float, player: PulseByPulse | None = None
) -> Check:
    """Play a sequence in pulser-simulation, and compare it with exp(+iγ ΠZ) on all its atoms."""
    body = len(sequence.register.qubit_ids)
    tracks = (track for track in read_tracks(sequence) if track.channel.basis == RYDBERG_BASIS)
    lights_all = all(len(s.targets) == body for track in tracks for s in track.slots if s.pulse)
    as_whole = lights_all and PULSER_ENGINE.is_quick(sequence)
    play = play_in_pulser if as_whole else (player or PulseByPulse([sequence])).play
    final = play(sequence, _probe_state(body))
    process = abs(np.vdot(ideal_gate(body, gamma) * _probe_state(body), final)) ** 2
    return Check(
        played=f"the {body}-body gate at γ = {gamma:.4f}",
        engine=PULSER_ENGINE.title + ", pulse by pulse" * (not as_whole),
        atoms=body,
        measure="gate error",
        error=1 - average_fidelity(process, float(np.vdot(final, final).real), 2**body),
        limit=limit,
    )


def check_pair(trial: PairTrial) -> Check:
    """Check that two gates lit together are no worse than the model that scheduled them says."""
    body, predicted = len(trial.alone.register.qubit_ids), trial.predicted
    probe = _probe_state(body)
    is_slow = not PULSER_ENGINE.is_quick(trial.together)
    final = play_in_fast_engine if is_slow else PulseByPulse([trial.alone, trial.together]).play
    alone, both = final(trial.alone, probe), final(trial.together, np.outer(probe, probe).ravel())
    apart = np.kron(alone, alone)
    return Check(
        played=f"the closest {body}-body gates lit together, at γ = {trial.gamma:.4f}",
        engine=ENGINES["fast" if is_slow else "pulser"].title,
        atoms=2 * body,
        measure="crosstalk",
        error=max(1 - abs(np.vdot(apart, both) / np.vdot(apart, apart)) ** 2, 0.0),
        # An infidelity is at most 1, so a limit that could reach 1 would pass anything.
        limit=min(1.1 * predicted + 1e-4, (1 + predicted) / 2),
        predicted=predicted,
    )


def _probe_state(atoms: int) -> Complexes:
    """Return the product state that has each atom on the equator, at its own azimuth.

    Every basis state has the same weight, so for a diagonal error this state's fidelity is the
    process fidelity. Unlike |+…+⟩ it also shows a missing flip.
    """
    states = [np.array([1, np.exp(1j * (0.9 + 0.5 * atom))]) / np.sqrt(2) for atom in range(atoms)]
    return np.asarray(reduce(np.kron, states), complex)
