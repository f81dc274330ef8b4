"""What is played in an emulator before a sequence may be exported."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import reduce

import numpy as np
import pulser

from rydparity.arrays import Complexes, Floats
from rydparity.emulation.fast.engine import Engine
from rydparity.emulation.fast.tally import measure
from rydparity.emulation.noise import Noise
from rydparity.emulation.pulser_engine import is_modulated, play, qubit_part
from rydparity.emulation.unsupported import UnsupportedError
from rydparity.errors import CheckFailedError
from rydparity.gates.crosstalk import Crosstalk, Effect
from rydparity.gates.fidelity import average_fidelity
from rydparity.gates.protocol import GatePulse, ideal_gate
from rydparity.geometry.register import register_at
from rydparity.hardware.as_seen import as_seen
from rydparity.hardware.profile import Profile
from rydparity.hardware.unlimited import unlimited
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.circuits import Block

PULSER_ENGINE, FAST_ENGINE = "pulser-simulation", "fast backend"
MAX_CHECKED_ATOMS = 22
_PULSER_CHECKED_ATOMS = 7
_OUTCOMES_KEPT = 12
_REMEDY = (
    "Another protocol or a lower depth may pass; --max-gate-error and --max-error set the limits."
)


@dataclass(frozen=True, kw_only=True)
class Check:
    """One emulation, without decay or noise.

    Attributes:
        played: What was played.
        engine: What played it.
        atoms: On how many atoms.
        measure: What ``error`` is.
        error: The result.
        limit: The largest error that passes.
        predicted: The error that rydparity's own model expects, where it has one.
        outcomes: For a whole program, its likeliest bit strings, with their ideal and their
            emulated probability.
    """

    played: str
    engine: str = PULSER_ENGINE
    atoms: int
    measure: str
    error: float
    limit: float
    predicted: float | None = None
    outcomes: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.limit)

    def as_dict(self) -> dict[str, object]:
        return asdict(self) | {"passed": self.passed}

    def __str__(self) -> str:
        return f"{self.played}: {self.measure} {self.error:.1e} (limit {self.limit:.1e})"


class EmulationError(CheckFailedError):
    """A sequence does not do what it should in emulation. ``checks`` has every result."""

    def __init__(self, checks: Sequence[Check]) -> None:
        self.checks = tuple(checks)
        failed = "".join(f"\n  {check}" for check in checks if not check.passed)
        super().__init__(f"emulation failed, so nothing was written{failed}\n{_REMEDY}")

    def details(self) -> dict[str, object]:
        return {"emulation": [check.as_dict() for check in self.checks]}


def total_variation(played: Floats, ideal: Floats) -> float:
    """The distance between two distributions. What ``played`` has lost counts against it."""
    return float(np.abs(played - ideal).sum() + max(1 - played.sum(), 0)) / 2


def check_program(sequence: pulser.Sequence, ideal: Floats, limit: float) -> Check | None:
    """None if a forced schedule couples more atoms than the fast backend can follow."""
    atoms = len(sequence.register.qubit_ids)
    if atoms <= _PULSER_CHECKED_ATOMS:
        engine = PULSER_ENGINE
        played = np.abs(qubit_part(play(sequence))) ** 2
    else:
        fast = Engine(sequence, Noise(), modulation=is_modulated(sequence))
        try:
            engine = FAST_ENGINE
            played = measure(fast, ("g", "h"), shots=0, draws=1, seed=0)[0]
        except UnsupportedError:
            return None
    return Check(
        played="the whole sequence",
        engine=engine,
        atoms=atoms,
        measure="total variation",
        error=total_variation(played, ideal),
        outcomes=tuple(
            (f"{k:0{atoms}b}", float(ideal[k]), float(played[k]))
            for k in np.argsort(-ideal, kind="stable")[:_OUTCOMES_KEPT]
        ),
        limit=limit,
    )


def check_gate(sequence: pulser.Sequence, gamma: float, limit: float) -> Check:
    body = len(sequence.register.qubit_ids)
    final = qubit_part(play(sequence, _probe(body)))
    process = abs(np.vdot(ideal_gate(body, gamma) * _probe(body), final)) ** 2
    return Check(
        played=f"the {body}-body gate at γ = {gamma:.4f}",
        atoms=body,
        measure="gate error",
        error=1 - average_fidelity(process, float(np.vdot(final, final).real), 2**body),
        limit=limit,
    )


def check_pair(model: Crosstalk, first: Floats, second: Floats, profile: Profile) -> Check:
    """Two plaquettes lit together must not be worse than the model that scheduled them says."""
    body = model.pulse.body
    probe = _probe(model.pulse.body)
    alone = qubit_part(play(gates_at([first], model.pulse, profile), probe))
    effect = model.effect(np.array([first, second]), [(0, 1)], exact=True)
    pair = gates_at([first, second], model.pulse, profile, effect)
    both = qubit_part(play(pair, np.outer(probe, probe).ravel()))
    apart = np.kron(alone, alone)
    predicted = float(model.of_pair(first, second).errors.sum())
    return Check(
        played=f"the closest {body}-body plaquettes lit together, at γ = {model.pulse.gamma:.4f}",
        atoms=2 * body,
        measure="crosstalk",
        error=max(1 - abs(np.vdot(apart, both) / np.vdot(apart, apart)) ** 2, 0.0),
        limit=1.1 * predicted + 1e-4,
        predicted=predicted,
    )


def gates_at(
    plaquettes: Sequence[Floats],
    pulse: GatePulse,
    profile: Profile,
    crosstalk: Effect | None = None,
) -> pulser.Sequence:
    """A sequence that plays the gate on just these plaquettes, as their atoms see it."""
    builder = trial_builder(np.vstack(plaquettes), profile)
    Block.together(pulse, len(plaquettes), crosstalk).play_alone(builder)
    return as_seen(builder.sequence, profile.calibration)


def trial_builder(positions: Floats, profile: Profile) -> SequenceBuilder:
    """For a few atoms of a register on their own, on the device's twin with no limits."""
    return SequenceBuilder(register_at(positions), profile, unlimited(profile.device))


def _probe(atoms: int) -> Complexes:
    """Each atom on the equator, at its own azimuth.

    Every basis state has the same weight, so for a diagonal error this state's fidelity is the
    process fidelity. Unlike |+…+⟩ it also shows a missing flip.
    """
    states = [np.array([1, np.exp(1j * (0.9 + 0.5 * atom))]) / np.sqrt(2) for atom in range(atoms)]
    return np.asarray(reduce(np.kron, states), complex)
