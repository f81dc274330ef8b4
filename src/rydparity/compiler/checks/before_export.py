"""What is played in an emulator before a sequence may be exported."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache, partial, reduce

import numpy as np
import pulser

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import CheckFailedError, UnsupportedError, warn
from rydparity.common.progress import Progress
from rydparity.compiler.checks.trial_players import (
    play_distribution,
    play_in_fast_engine,
    play_in_pulser,
    play_pulse_by_pulse,
)
from rydparity.emulation.interface import Engine
from rydparity.emulation.pulser_engine import PULSER_ENGINE
from rydparity.emulation.reduction.circuit import reduce_sequence
from rydparity.emulation.reduction.comparison import compare_with_ideal
from rydparity.emulation.table import ENGINES
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.fidelity import average_fidelity
from rydparity.physics.gate_pulse import ideal_gate
from rydparity.protocols.plan import GateTrial, PairTrial, Plan
from rydparity.qaoa.angles import Angles, angles_to_array
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.statevector.simulator import Simulator

_OUTCOMES_KEPT = 12
_LIMIT_FLAGS = {
    "gate error": "--max-gate-error",
    "total variation": "--max-error",
    "estimated distance": "--max-error",
}
_REDUCTION = "reduction to a circuit"
_LEAST_PLACE_LIMIT = 1e-3  # Light shifts and shared axes are rounded, whatever the gates' limit.
_TRUSTED_CROSSTALK = 1e-2  # Up to here its first order is as good as exact.
_NAMED_ATOMS = 6


class DefaultLimit(float):
    """A limit that nobody asked for, which its type tells apart from the same number as given."""


DEFAULT_MAX_ERROR = DefaultLimit(0.04)


@dataclass(frozen=True, kw_only=True)
class Check:
    """The result of one emulation, without decay or noise.

    Attributes:
        played: The part of the sequence that was played, in words.
        engine: The emulator that played it.
        atoms: The number of atoms that were emulated.
        measure: The name of the quantity in ``error``, such as "gate error".
        error: The value of that quantity.
        limit: The largest error that passes.
        predicted: The error that rydparity's own model expects, where it has one.
        outcomes: For a whole program, its likeliest bit strings, with their ideal and their
            emulated probability.
        allowance: How far past the limit a result proves nothing either way, so that it neither
            passes nor fails. Crosstalk that was accepted is the usual reason.
        place: Where the error is, for a check that goes place by place.
        estimate: For such a check, the trace distance between the final state and the ideal one,
            if the errors of the places are independent.
        bound: For such a check, the most that this distance and the total variation can be, with
            crosstalk taken to first order. It is 1 for all but small programs.
    """

    played: str
    engine: str = PULSER_ENGINE.title
    atoms: int
    measure: str
    error: float
    limit: float
    predicted: float | None = None
    outcomes: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)
    allowance: float = 0.0
    place: str | None = None
    estimate: float | None = None
    bound: float | None = None

    @property
    def passed(self) -> bool | None:
        """Whether the error is within the limit, or None if only the allowance covers it.

        An error that is not finite fails.
        """
        if not math.isfinite(self.error):
            return False
        if self.limit < self.error <= self.limit + self.allowance:
            return None
        return bool(self.error <= self.limit)

    def as_dict(self) -> dict[str, object]:
        """Return the check as the manifest holds it.

        Returns:
            A dictionary for JSON with every field, and with ``passed``.
        """
        return asdict(self) | {"passed": self.passed}

    def __str__(self) -> str:
        text = f"{self.played}: {self.measure} {self.error:.1e} (limit {self.limit:.1e})"
        return f"{text} at {self.place}" if self.place else text


Job = Callable[[], Check | None]


class EmulationError(CheckFailedError):
    """A sequence does not do what it should in emulation.

    Attributes:
        checks: The result of every emulation, also of those that passed.
    """

    def __init__(self, checks: Sequence[Check]) -> None:
        self.checks = tuple(checks)
        failed = [f"\n  {check}{_advise(check)}" for check in checks if check.passed is False]
        super().__init__(f"emulation failed, so nothing was written{''.join(failed)}")

    def details(self) -> dict[str, object]:
        """Return what was emulated, ready for JSON.

        Returns:
            A dictionary whose entry ``emulation`` lists every check.
        """
        return {"emulation": [check.as_dict() for check in self.checks]}


def _advise(check: Check) -> str:
    """Return the setting that would let a failed check pass, where a user can set its limit."""
    if check.measure not in _LIMIT_FLAGS or not 0 < check.error <= 1:
        return ""
    unit = 10.0 ** (math.floor(math.log10(check.error)) - 1)
    enough = min((math.floor(check.error / unit) + 1) * unit, 1.0)
    return f". If that is good enough, `{_LIMIT_FLAGS[check.measure]} {enough:.2g}` accepts it"


def program_jobs(
    sequence: pulser.Sequence,
    profile: Profile,
    plan: Plan,
    model: ParityModel,
    angles: Angles,
    *,
    max_gate_error: float,
    max_error: float,
) -> list[Job]:
    """Return every check that a program must pass before it is exported, ready to be run."""
    jobs: list[Job] = [partial(check_trial, trial, max_gate_error) for trial in plan.trials()]
    seen = apply_calibration_errors(sequence, profile.calibration)
    crosstalk = float(plan.crosstalk.max(initial=0.0))
    by_place = cache(partial(check_places, seen, model, angles, max_gate_error, crosstalk))
    jobs.append(by_place)
    if engine := engine_for_whole_check(sequence):
        # An infidelity x can move a distribution by √x. A limit that was given holds as given.
        moved = len(angles) * math.sqrt(plan.crosstalk.sum())
        allowance = min(moved, 1.0) if isinstance(max_error, DefaultLimit) else 0.0
        jobs.append(partial(check_program, seen, model, angles, max_error, allowance, engine))
    elif not isinstance(max_error, DefaultLimit):
        jobs.append(lambda: check_estimate(by_place(), max_error))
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


def check_places(
    sequence: pulser.Sequence,
    model: ParityModel,
    angles: Angles,
    max_gate_error: float,
    crosstalk: float,
) -> Check:
    """Reduce a program of any size to the circuit that it plays, and find its worst place.

    A place may show what a gate may, and the ``crosstalk`` accepted on the worst plaquette.
    The reduction takes crosstalk to first order, so where that is large the result is left open.
    """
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
    unrecognised = partial(result, error=1.0, estimate=1.0, bound=1.0)
    try:
        played = reduce_sequence(sequence)
    except UnsupportedError as reason:  # Rounds that were forced may light neighbours together.
        is_crowded = crosstalk > _TRUSTED_CROSSTALK
        return unrecognised(place=f"the pulses, since {reason}", allowance=float(is_crowded))
    try:
        difference = compare_with_ideal(played, model, angles)
    except UnsupportedError as reason:
        return unrecognised(place=f"the mixers, since {reason}")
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


def check_program(
    sequence: pulser.Sequence,
    model: ParityModel,
    angles: Angles,
    limit: float,
    allowance: float,
    engine: Engine,
) -> Check | None:
    """Compare a program's distribution with the ideal one. Return None if the engine refuses it."""
    atoms = len(sequence.register.qubit_ids)
    try:
        played = play_distribution(sequence, engine)
    except UnsupportedError as refusal:
        if not isinstance(limit, DefaultLimit):
            warn(f"the limit of {limit:g} on the whole program was not checked, because {refusal}")
        return None
    ideal = Simulator(model, "single").probabilities(angles_to_array(angles))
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
        limit=float(limit),
        allowance=allowance,
    )


def check_trial(trial: GateTrial | PairTrial, max_gate_error: float) -> Check:
    """Play a part of a program, and compare it with what it should do."""
    if isinstance(trial, PairTrial):
        return check_pair(trial)
    return check_gate(trial.sequence, trial.gamma, max_gate_error)


def check_gate(sequence: pulser.Sequence, gamma: float, limit: float) -> Check:
    """Play a sequence in pulser-simulation, and compare it with exp(+iγ ΠZ) on all its atoms."""
    body = len(sequence.register.qubit_ids)
    is_quick = PULSER_ENGINE.is_quick(sequence)
    final = (play_in_pulser if is_quick else play_pulse_by_pulse)(sequence, _probe_state(body))
    process = abs(np.vdot(ideal_gate(body, gamma) * _probe_state(body), final)) ** 2
    return Check(
        played=f"the {body}-body gate at γ = {gamma:.4f}",
        engine=PULSER_ENGINE.title + ", pulse by pulse" * (not is_quick),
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
    final = play_in_fast_engine if is_slow else play_pulse_by_pulse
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
