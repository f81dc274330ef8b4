"""The making of an encoded program's forecast, from faults that are followed through its gates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats, Ints, place_values
from rydparity.common.progress import Progress, silent
from rydparity.compiler.encoded.angles import AngleGrower
from rydparity.compiler.encoded.forecast import DepthForecast, EncodedForecast, Quality
from rydparity.qaoa.encoded import EncodedAnsatz, plays_fields
from rydparity.qaoa.pauli_frames import FaultHistories, FaultRates, follow_faults
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.encoded_judge import states_for_decoder, states_without_gates
from rydparity.scoring.scores import LEAST_SHOTS, SIGMAS
from rydparity.shots.decoders.nearest import Nearest
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Spins
from rydparity.simulators.free_atoms import (
    MAX_FREE_ATOMS,
    SECONDS_PER_AMPLITUDE,
    FreeAtomSimulator,
    draw_encoded_spins,
)

DEEPEST = 12
_SHOTS, _READINGS = 6000, 3_000_000  # Fewer shots are drawn where atoms × shots would pass this.
_DECODED_SHOTS = 1000
_FEWEST_HISTORIES = 12
_POINT_SECONDS, _CURVE_SECONDS = 0.5, 60.0  # Fixed estimates: no clock decides a figure.
_PAST_THE_PEAK = 2
_METHOD = (
    "faults are drawn at the rates of the error budget, and followed through the gates to a state "
    "vector of the free atoms"
)


@dataclass(frozen=True, eq=False)
class EncodedProblem:
    """All that the forecasts of one problem share, whatever the machine."""

    ansatz: EncodedAnsatz
    seed: int = 0

    @cached_property
    def angles(self) -> AngleGrower:
        """The best angles of each depth."""
        return AngleGrower(self.ansatz)

    @cached_property
    def simulator(self) -> FreeAtomSimulator:
        """The simulator of the free atoms."""
        return FreeAtomSimulator.of(self.ansatz)

    @property
    def can_be_forecast(self) -> bool:
        """Whether the free atoms are few enough."""
        return len(self.ansatz.free_atoms) <= MAX_FREE_ATOMS

    def exact_quality(self, probabilities: Floats | float) -> Quality:
        """Return the quality of a distribution over the free atoms' bit strings."""
        mean, share = (float(np.sum(probabilities * each)) for each in self._values)
        return Quality(mean=round(mean, 12) + 0.0, uncertainty=0.0, share_at_optimum=share)

    def quality(self, spins: Spins, groups: Ints | None = None) -> Quality:
        """Return the quality of some shots. Those of one group are not independent."""
        bits = spins[:, list(self.ansatz.free_atoms)] < 0
        ratios, optimal = (each[bits @ place_values(bits.shape[1])] for each in self._values)
        sums = ratios - ratios.mean()
        sums = sums if groups is None else np.bincount(groups, sums)
        return Quality(
            mean=float(ratios.mean()),
            uncertainty=math.sqrt(np.sum(sums**2)) / len(ratios),
            share_at_optimum=float(optimal.mean()),
        )

    @cached_property
    def _values(self) -> tuple[Floats, np.ndarray]:
        """For each bit string, its cost over the lowest, and whether it is optimal."""
        ratios = self.simulator.energies / self.simulator.energies.min()
        return ratios, ratios > 1 - 1e-12


@dataclass(frozen=True, eq=False)
class DepthCurve:
    """Forecasts one problem on one machine, at any depth. Each figure is worked out once."""

    problem: EncodedProblem
    rates: FaultRates
    readout: Readout
    sees_loss: bool = False
    _points: dict[bytes, DepthForecast] = field(default_factory=dict, repr=False)

    def at(self, angles: Floats) -> DepthForecast:
        """Return the forecast at these angles, of shape (depth, 3)."""
        if angles.tobytes() not in self._points:
            self._points[angles.tobytes()] = self._work_out(angles)
        return self._points[angles.tobytes()]

    def by_depth(self, progress: Progress = silent) -> list[DepthForecast]:
        """Return the forecast at the best angles of each depth, until the mean has fallen twice."""
        points: list[DepthForecast] = []
        for depth in range(1, self._deepest + 1):
            progress("forecast by depth", depth - 1, self._deepest)
            points.append(self.at(self.problem.angles.at_depth(depth).angles))
            if depth - best_depth(points) >= _PAST_THE_PEAK:
                break
        progress("forecast by depth", self._deepest, self._deepest)
        return points

    def forecast(self, angles: Floats) -> EncodedForecast:
        """Return the whole forecast of the program with these angles."""
        problem, ansatz = self.problem, self.problem.ansatz
        if not problem.can_be_forecast:
            reason = f"{len(ansatz.free_atoms):,} free atoms are past the {MAX_FREE_ATOMS}"
            verdict = f"There is no forecast: {reason} that can be simulated."
            return EncodedForecast(
                verdict=verdict, worth_running=False, method="nothing is forecast"
            )
        own, points, decoder = self.at(angles), self.by_depth(), self.classical_decoder()
        has_gates = bool(self.rates.additions) and any(plays_fields(angles))
        worth, peak = has_gates and _lead(own.all_shots, own.gates_off) > 0, best_depth(points)
        method = _METHOD
        if len(points) - peak < _PAST_THE_PEAK:
            method += f"; no more than {len(points)} layers were tried"
        return EncodedForecast(
            verdict=_write_verdict(own, points[peak - 1], decoder, has_gates),
            worth_running=worth,
            method=method,
            program=own,
            by_depth=tuple(points),
            best_depth=peak,
            random_bits=problem.exact_quality(2.0**-problem.simulator.atoms),
            classical_decoder=decoder,
        )

    @cached_property
    def _deepest(self) -> int:
        """The most layers for which the whole curve is drawn in good time."""
        layers = _CURVE_SECONDS / self._seconds_per_layer / _FEWEST_HISTORIES
        return min(int(math.sqrt(2 * layers + 0.25) - 0.5), DEEPEST)

    @property
    def _seconds_per_layer(self) -> float:
        return SECONDS_PER_AMPLITUDE * 2.0**self.problem.simulator.atoms

    def _work_out(self, angles: Floats) -> DepthForecast:
        problem, ansatz = self.problem, self.problem.ansatz
        rng = np.random.default_rng([problem.seed, len(angles)])
        shots = min(_SHOTS, _READINGS // len(ansatz.masks))
        histories = follow_faults(ansatz, self.rates, plays_fields(angles), shots, rng)
        affordable = int(_POINT_SECONDS / self._seconds_per_layer / len(angles))
        groups = _reuse_histories(histories, max(affordable, _FEWEST_HISTORIES), rng)
        drawn = draw_encoded_spins(ansatz, problem.simulator, angles, histories.take(groups), rng)
        # The histories have lost their missing atoms already, and each of those reads as bit 0.
        wrong = np.where(drawn < 0, self.readout.false_zero, self.readout.false_one)
        spins = np.where((drawn < 0) ^ (rng.random(drawn.shape) < wrong), np.int8(-1), np.int8(1))
        clean = ansatz.is_clean(spins) & (drawn.all(axis=1) | (not self.sees_loss))
        controls = map(self.readout.of_state, states_without_gates(ansatz, angles))
        return DepthForecast(
            depth=len(angles),
            all_shots=problem.quality(spins, groups),
            clean_shots=problem.quality(spins[clean], groups[clean])
            if clean.sum() >= LEAST_SHOTS
            else None,
            clean_share=float(clean.mean()),
            ideal=problem.exact_quality(problem.simulator.probabilities(angles)),
            gates_off=_best_of(problem.quality(s.draw_spins(shots, rng)) for s in controls),
        )

    def classical_decoder(self) -> Quality:
        """Return what the decoder ``nearest`` makes of atoms that see no gate."""
        ansatz, rng = self.problem.ansatz, np.random.default_rng(self.problem.seed)
        decoder = Nearest(Evaluator(ansatz.encoding))
        states = map(self.readout.of_state, states_for_decoder(ansatz))
        decoded = (decoder.decode(state.draw_spins(_DECODED_SHOTS, rng), rng) for state in states)
        return _best_of(self.problem.quality(decoder.evaluator.encoded(each)) for each in decoded)


def best_depth(points: Sequence[DepthForecast]) -> int:
    """Return the fewest layers whose mean is within a standard error of the highest."""
    peak = max((point.all_shots for point in points), key=lambda quality: quality.mean)
    return next(p.depth for p in points if p.all_shots.mean >= peak.mean - peak.uncertainty)


def _reuse_histories(histories: FaultHistories, most: int, rng: np.random.Generator) -> Ints:
    """Return the history that each shot takes, so that at most so many faulty ones are played."""
    taken, faulty = np.arange(len(histories.lost)), np.flatnonzero(histories.changes.any(axis=1))
    if len(faulty) > most:
        taken[faulty] = np.resize(rng.choice(faulty, most, replace=False), len(faulty))
    return taken


def _best_of(qualities: Iterable[Quality]) -> Quality:
    """Return the highest mean, with the highest share at the optimum that any of them has."""
    best, *others = sorted(qualities, key=lambda quality: -quality.mean)
    share = max(quality.share_at_optimum for quality in (best, *others))
    return Quality(mean=best.mean, uncertainty=best.uncertainty, share_at_optimum=share)


def _lead(first: Quality, second: Quality) -> int:
    """Return 1 if the first mean is higher by three standard errors, −1 if lower, and else 0."""
    margin = SIGMAS * math.hypot(first.uncertainty, second.uncertainty) + 1e-9
    return int(first.mean - second.mean > margin) - int(second.mean - first.mean > margin)


def _write_verdict(own: DepthForecast, peak: DepthForecast, decoder: Quality, gates: bool) -> str:
    outcome = "Worth running" if _lead(own.all_shots, own.gates_off) > 0 else "Not worth running"
    text = (
        f"{outcome if gates else 'Not worth running, as it plays no entangling gate'}: with no "
        f"decoder, the answers would average {own.all_shots.mean:.2f} of the optimum, against "
        f"{own.gates_off.mean:.2f} for the same circuit without gates."
    )
    if peak.depth != own.depth and _lead(peak.all_shots, own.all_shots) > 0:
        text += f" Depth {peak.depth} would give {peak.all_shots.mean:.2f}."
    rival = ("does worse", "does about as well", "does better")[1 + _lead(decoder, own.all_shots)]
    return f"{text} A classical decoder with no gates {rival}, at {decoder.mean:.2f}."
