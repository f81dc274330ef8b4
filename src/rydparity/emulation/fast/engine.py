"""The fast engine's choice of method for a sequence, and its estimate of its own error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal

import numpy as np
import pulser

from rydparity.common.arrays import Floats
from rydparity.common.compute.parallel import count_threads
from rydparity.common.errors import UnsupportedError, warn
from rydparity.common.units import NS
from rydparity.emulation.core.beams import (
    MICROWAVE_BASIS,
    driven_levels,
    measured_levels,
    read_beams,
)
from rydparity.emulation.core.clusters import (
    MAX_CLUSTER_ATOMS,
    SINGLE_PRECISION_ATOMS,
    ClusterSolver,
)
from rydparity.emulation.core.noise_draw import StageBuilder
from rydparity.emulation.core.noise_model import ModelNoise, check_model_on_beams
from rydparity.emulation.core.operator import FastOperator
from rydparity.emulation.core.segments import Segment, cut_beams, segments_until
from rydparity.emulation.core.shot import Apparatus, Shot
from rydparity.emulation.core.state import FastState, sort_levels
from rydparity.emulation.fast.hamiltonian import hamiltonian_at
from rydparity.emulation.fast.three_level import (
    MAX_THREE_LEVEL_ATOMS,
    keeps_state_pure,
    play_three_levels,
)
from rydparity.emulation.fast.trajectories import (
    FinalState,
    play_trajectories,
)
from rydparity.emulation.fast.whole_register import WholeRegister
from rydparity.emulation.interface import MEMORY_LIMIT_GB
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import require_built
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import read_raman_pulses

TRUSTED_ERROR = 5e-3
SAMPLED_LEAK = 0.05
ALWAYS_EXACT_STATES = 81
ALWAYS_MIXED_STATES = 32
_QUICK_PURE_STATES = 2**14
_QUICK_MIXED_STATES = 81
_NEGLIGIBLE_ERROR = 1e-4
_DEPHASING_ERROR = 0.01
_BYTES_PER_AMPLITUDE = 100
_WARNED_ERROR = 0.02
_REFUSED_LEAK = 0.3


Method = Literal["clusters", "three levels", "whole register"]


@dataclass(frozen=True)
class Accuracy:
    """How exactly the observables need |r⟩, of which trajectories keep only a sampled population.

    Attributes:
        coherence: From 0 to 1, how much they read of its coherence with the other levels.
        leak: The population in |r⟩ above which a method that keeps |r⟩ is preferred.
    """

    coherence: float = 0.0
    leak: float = SAMPLED_LEAK


_POPULATIONS = Accuracy()


class FastEngine:
    """Plays one sequence, as trajectories of the qubits or, on few atoms, with all their levels.

    Attributes:
        atoms: The number of atoms in the register.
        positions: Where they are, in µm.
        levels: The letters of each atom's levels, with those that the noise leads to.
        noise: The noise that the sequence is played with.
        shots_differ: Whether the noise is drawn anew for each of Pulser's ``n_trajectories``.
        duration: The length of the sequence, in ns.
        suits_threads: Whether several draws may be played at once, and are quicker for it.
    """

    def __init__(
        self,
        sequence: pulser.Sequence,
        noise: Noise,
        *,
        modulation: bool,
        start: FastState | None = None,
        interactions: Floats | None = None,
        c6: float | None = None,
        memory_limit_gb: float = MEMORY_LIMIT_GB,
    ) -> None:
        require_built(sequence)
        self.positions = positions = positions_of(sequence.register)
        self.atoms = len(positions)
        self._errors: dict[float, list[float]] = {}
        require_memory(self.atoms, memory_limit_gb)
        self._model = noise if isinstance(noise, ModelNoise) else None
        if start is not None and (
            start.n_qudits != self.atoms or (self._model and noise.missing_atom)
        ):
            raise UnsupportedError(
                f"the initial state must have {self.atoms} atoms, and excludes state_prep_error"
            )
        if interactions is not None and (len(interactions) != self.atoms or any(noise.position)):
            raise UnsupportedError(
                f"the interaction matrix must be for {self.atoms} atoms, with no position noise"
            )
        beams, self.duration = read_beams(sequence, modulation, shorten=not self._model)
        levels = played_levels(sequence, start)
        if measured_levels(sequence, levels) != "gh":  # |r⟩ is then a result, and no loss.
            noise = replace(noise, sees_loss=False, expels_rydberg=False)
        self.noise = noise
        if self._model:
            check_model_on_beams(self._model, beams)
            levels = self._model.levels
        self._start, self._from_ground = _normalise_start(start, self.atoms), start is None
        c6 = c6 or sequence.device.interaction_coeff
        self._apparatus = Apparatus(positions, c6, beams, noise, interactions)
        self._stage_builder = StageBuilder(noise, raman_pulses := read_raman_pulses(sequence))
        self._whole = WholeRegister(beams, noise, self._start, levels, raman_pulses)
        self._whole_fits = self._whole.fits(memory_limit_gb) and not beams[0].shortened
        self.levels = self._whole.levels
        # On fewer atoms the time goes to the interpreter, for which threads would only queue.
        self.suits_threads = (
            self.atoms >= SINGLE_PRECISION_ATOMS
            and not (self._whole_fits or self._model)
            and count_threads() * _BYTES_PER_AMPLITUDE * 2**self.atoms <= memory_limit_gb * 1e9
        )
        self.shots_differ = self._model.differs_between_shots if self._model else noise.is_drawn
        # On so few states an exact method is quick enough that the clusters are not even tried.
        few = ALWAYS_EXACT_STATES
        if self._whole.is_mixed:
            few = ALWAYS_MIXED_STATES if self._model and not self.shots_differ else 0
        self._skips_clusters = self._whole_fits and self._whole.states <= few
        self._segments: list[Segment] = []
        self._refusal, self._segment_error = None, 0.0
        try:
            self._segments, self._segment_error = cut_beams(beams, self.duration, noise)
        except UnsupportedError as refusal:
            self._refusal = str(refusal)
            if not self._whole_fits:
                raise self._refuse(self._refusal) from None

    @property
    def error_estimate(self) -> float:
        """The total variation that the approximations are expected to cost at the worst time.

        The result is a mean over the draws of the noise played so far, and so is its error.
        """
        return max((fmean(errors) for errors in self._errors.values()), default=0.0)

    def warn_if_rough(self) -> None:
        """Warn if the approximations may have spoilt what has been played."""
        if self.error_estimate > _WARNED_ERROR:
            warn(
                "the sequence leaves much population in |r⟩, lights more than "
                f"{MAX_CLUSTER_ATOMS} coupled atoms at once, or dephases or overlaps its pulses: "
                f"the fast backend's distribution may be off by about {self.error_estimate:.2g} in "
                "total variation"
            )

    def draws_for_dephasing(self) -> int:
        """Return how many draws average the qubits' dephasing to about 0.01 in a probability."""
        if not self.noise.dephasing:
            return 1
        solver = self._stage(self._apparatus.ideal_shot(), self.duration, np.random.default_rng(0))
        if self._choose_method(solver, self.duration, _POPULATIONS)[0] == "whole register":
            self._skips_clusters = True  # The master equation averages it, at every time.
            return 1
        dephased = min(self.noise.dephasing * self.duration * NS * self.atoms / 2, 1.0)
        return math.ceil(dephased / _DEPHASING_ERROR**2)

    def play(
        self,
        seed: int,
        trajectories: int,
        time: float | None = None,
        accuracy: Accuracy = _POPULATIONS,
    ) -> Iterator[FinalState]:
        """Draw the noise once from the seed, and yield the branches that the trajectories end in.

        The sequence is played up to ``time`` ns, or by default to its end. With no trajectories,
        only the branch without events is yielded.
        """
        time = self.duration if time is None else time
        rng = np.random.default_rng(seed)
        shot = self._apparatus.draw_shot(rng)
        solver = self._stage(shot, time, rng)
        method, error = self._choose_method(solver, time, accuracy)
        self._errors.setdefault(time, []).append(min(error, 1.0))
        if method == "clusters":
            qubits = None if self._from_ground else self._start.on(("gh",) * self.atoms).ravel()
            rng = np.random.default_rng([seed, 1])
            yield from play_trajectories(solver, qubits, trajectories, rng)
        elif method == "three levels":
            final = play_three_levels(solver.realisation, self._start.on(("rgh",) * self.atoms))
            yield FinalState(final.normalise(), trajectories, 1.0)
        else:
            if self.noise.sees_loss and "x" in self.levels:
                raise UnsupportedError(
                    "this sequence needs every level of its atoms at once, as when |r⟩ waits "
                    "between pulses, and the fast backend then cannot tell a lost atom from one "
                    "that has left the qubit; take readout_sees_loss out of the profile"
                )
            label = seed if self.shots_differ else 0
            yield FinalState(self._whole.play(shot, time, label), trajectories, 1.0)

    def hamiltonian(self, time: float) -> FastOperator:
        """Return the Hamiltonian at ``time`` ns without noise, in rad/µs."""
        if self._apparatus.beams[0].shortened:
            raise UnsupportedError(
                "the Hamiltonian of a sequence with slow rotations is not sampled"
            )
        return hamiltonian_at(time, self._apparatus.beams, self._apparatus.ideal_shot())

    def _stage(self, shot: Shot, time: float, rng: np.random.Generator) -> ClusterSolver:
        end = round(time)
        segments = segments_until(self._segments, end)
        return ClusterSolver(self._stage_builder.arrange(shot, segments, end, rng))

    def _choose_method(
        self, solver: ClusterSolver, time: float, accuracy: Accuracy
    ) -> tuple[Method, float]:
        """Return the quickest method that is good enough, or else the best, with its error."""
        refusal, error, leak = self._refusal, math.inf, math.inf
        if refusal is None and not self._skips_clusters:
            try:
                error, leak = self._estimate_error(solver, accuracy.coherence)
            except UnsupportedError as found:
                refusal = str(found)
        if error <= TRUSTED_ERROR and leak <= accuracy.leak:
            return "clusters", error
        in_stages = (
            self._refusal is None
            and keeps_state_pure(self.noise)
            and self.atoms <= MAX_THREE_LEVEL_ATOMS
            and "x" not in "".join(self._start.levels)
        )
        if self._is_whole_register_worthwhile(error) and not (
            in_stages and self._stages_suffice(time)
        ):
            return "whole register", 0.0
        if in_stages:
            return "three levels", self._segment_error
        if refusal is not None:
            raise self._refuse(refusal)
        return "clusters", error

    def _is_whole_register_worthwhile(self, error: float) -> bool:
        """Tell whether its time is well spent, if the clusters would cost this error."""
        whole = self._whole
        if whole.is_mixed and not self._model:  # A profile is drawn too often for density matrices.
            return self._whole_fits and math.isinf(error)
        quick = whole.states <= (_QUICK_MIXED_STATES if whole.is_mixed else _QUICK_PURE_STATES)
        return self._whole_fits and (quick or error > _WARNED_ERROR)

    def _stages_suffice(self, time: float) -> bool:
        """Tell whether three levels in stages are as exact as the whole register, and quicker.

        Stages end on a whole ns, draw their dephasing, and keep a Doppler shift on at their edges.
        """
        return (
            self._segment_error < _NEGLIGIBLE_ERROR
            and abs(time - round(time)) < 1e-6
            and not self._whole.is_mixed
            and not (self._model and self.noise.doppler)
            and 3**self.atoms <= 8 * self._whole.states
        )

    def _refuse(self, reason: str) -> UnsupportedError:
        """Return the error for what only a smaller register could be played with."""
        most = self._whole.max_atoms
        limit = f"on up to {most} atoms" if self.atoms > most else "with a higher memory limit"
        return UnsupportedError(
            f"{reason}; with these levels and this noise the fast backend plays that only {limit}"
        )

    def _estimate_error(self, solver: ClusterSolver, coherence: float) -> tuple[float, float]:
        """Return the error expected of the trajectories, and the population left in |r⟩.

        What is left in |r⟩ loses its coherence with the rest, which matters only if a later pulse
        brings it back or an observable reads it. To that comes the crosstalk beyond first order.
        """
        if not self._from_ground and self._start.probabilities("gh").sum() < 1 - 1e-6:
            raise UnsupportedError("the initial state has atoms outside the qubit")
        stages = solver.realisation.stages
        pulses = [pulse for stage in stages for pulse in stage.pulses]
        untouched = (
            "h" not in "".join(self._start.levels) and not stages[0].rotations[:, 1, 0].any()
        )
        leaks = [
            solver.leak(pulse, all_in_ground=untouched and stage is stages[0])
            for stage in stages
            for pulse in stage.pulses
        ]
        if max(leaks[:-1], default=0) > _REFUSED_LEAK:
            raise UnsupportedError(
                f"the pulse at t = {pulses[int(np.argmax(leaks[:-1]))].start} ns leaves much of "
                "the population in |r⟩ for a later one"
            )
        unread = coherence * math.sqrt(sum(leaks))
        if unread > _WARNED_ERROR:
            raise UnsupportedError(
                f"an observable at t = {solver.realisation.end} ns, such as the energy during a "
                "Rydberg pulse, needs the coherence between |r⟩ and the other levels"
            )
        earlier = np.cumsum([0.0, *leaks])[:-1]
        returned = float(np.sqrt(np.sum(earlier * leaks)))
        neglected = sum(solver.partition(pulse).neglected for pulse in pulses)
        return returned + unread + neglected + self._segment_error, sum(leaks)


def played_levels(sequence: pulser.Sequence, start: FastState | None = None) -> str:
    """Return the letters of the levels that the pulses act on or that the initial state holds."""
    require_built(sequence)
    for name, channel in sequence.declared_channels.items():
        if channel.basis == MICROWAVE_BASIS:
            raise UnsupportedError(
                f"{name} is a microwave channel, and the fast backend does not play XY mode; use "
                "pulser-simulation"
            )
    levels = sort_levels(driven_levels(sequence) + "".join(start.levels if start else ""))
    if set(levels) & set("ud"):
        raise UnsupportedError("the initial state has the levels u and d, which belong to XY mode")
    return levels


def _normalise_start(start: FastState | None, atoms: int) -> FastState:
    """Return a normalised copy of the initial state, which by default has every atom in |g⟩."""
    if start is None:
        return FastState(np.ones((1,) * atoms, complex), ("g",) * atoms)
    if start.is_mixed or not start.amplitudes.any():
        raise UnsupportedError("the initial state must be a pure state that is not zero")
    return FastState(start.amplitudes.astype(complex), start.levels).normalise()


def require_memory(atoms: int, limit_gb: float) -> None:
    """Raise ``UnsupportedError`` if so many atoms need more than ``limit_gb`` GB of memory."""
    digits = np.log10(_BYTES_PER_AMPLITUDE / 1e9) + atoms * np.log10(2)
    if digits > np.log10(limit_gb):
        needed = f"{10**digits:,.1f}" if digits < 6 else f"10^{digits:.0f}"
        advice = "; raise it with --memory-limit-gb if the machine has that much" * bool(digits < 4)
        raise UnsupportedError(
            f"{atoms:,} atoms need about {needed} GB in the fast backend, past the limit of "
            f"{limit_gb:g} GB{advice}"
        )
