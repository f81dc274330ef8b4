"""The fast engine behind Pulser's interface for emulators."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pulser
from pulser.backend import (
    BitStrings,
    EmulationConfig,
    EmulatorBackend,
    Observable,
    Results,
    StateResult,
)

from rydparity.common.arguments import check_types
from rydparity.common.errors import (
    UnsupportedError,
    require_count,
    require_range,
    require_seed,
    warn,
)
from rydparity.emulation.core.beams import measured_levels
from rydparity.emulation.core.noise_model import ModelNoise, convert_noise_model, profile_noise
from rydparity.emulation.core.operator import FastOperator
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.averages import JUMP_TRAJECTORIES, Mean, Sampler
from rydparity.emulation.fast.engine import (
    SAMPLED_LEAK,
    TRUSTED_ERROR,
    Accuracy,
    FastEngine,
    played_levels,
)
from rydparity.emulation.fast.observables import Average, require_averageable
from rydparity.emulation.fast.trajectories import FinalState
from rydparity.emulation.fast.whole_register import MAX_MIXED_STATES
from rydparity.emulation.interface import MEMORY_LIMIT_GB
from rydparity.hardware.calibration_errors import (
    real_c6,
    warn_if_profile_is_needed,
)
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.profiles.loader import ProfileLike, read_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.pulser_internals import (
    ConfigBase,
    backend_inputs,
    requested_shots,
    store_result,
)
from rydparity.physics.noise.model import Noise


class FastConfig(ConfigBase, state=FastState, operator=FastOperator):
    """The configuration that the fast backend makes of any other."""


class FastBackend(EmulatorBackend):
    """Plays Rydberg and Raman pulses on up to about 25 atoms, from the sequence's samples.

    It gives pulser-simulation's result in each standard observable, or refuses by name. As there,
    ``n_trajectories`` counts the draws of shot-to-shot noise, each with its own ``num_shots``.
    Where a density matrix is too large, and for one draw of a profile, ``StateResult`` is the state
    given that no atom decayed, scattered, was lost or flipped, or stayed in |r⟩.

    Args:
        sequence: The sequence to play, with no free variables.
        config: Any Pulser ``EmulationConfig``. By default it asks for the final bit strings and
            the final state.
        mimic_qpu: Whether to apply Pulser's checks for a real machine.
        profile: Take decay and noise from this profile, in place of the config's noise model. Its
            calibration errors are played too, and so is a C6 of its own.
        jump_trajectories: How many trajectories sample decay, leakage and the like, over all draws.
        memory_limit_gb: The most memory to use, in GB. A register that needs more is refused.
        seed: Seeds every random number. By default each run differs.

    Raises:
        UnsupportedError: It cannot treat the sequence, the noise, an observable or the size.
        InputError: A number is out of range, or the profile cannot be loaded.
    """

    default_config = FastConfig(observables=[BitStrings(evaluation_times=[1.0]), StateResult()])

    @check_types
    def __init__(
        self,
        sequence: pulser.Sequence,
        *,
        config: EmulationConfig | None = None,
        mimic_qpu: bool = False,
        profile: ProfileLike | None = None,
        jump_trajectories: int = JUMP_TRAJECTORIES,
        memory_limit_gb: float = MEMORY_LIMIT_GB,
        seed: int | None = None,
    ) -> None:
        super().__init__(sequence, config=config, mimic_qpu=mimic_qpu)
        require_count("jump_trajectories", jump_trajectories, 1, 10**6)
        require_range("the memory limit", memory_limit_gb, 1e-3, 1e4)
        require_seed(seed or 0)
        self._played, settings = backend_inputs(self)
        self._settings, self._seed = settings, seed
        if settings.callbacks:
            raise UnsupportedError("the fast backend has no time steps to call callbacks at")
        matrix, given = settings.interaction_matrix, settings.initial_state
        start = None if given is None else FastState.of(given)
        levels = played_levels(sequence, start)
        lab, c6 = None if profile is None else read_profile(profile), None
        if lab is None:
            warn_if_profile_is_needed(sequence)
        else:
            c6, lasers = real_c6(sequence, lab), replace(lab.calibration, interaction_scale=1.0)
            sequence = sequence_as_seen(sequence, lab, lasers)
        noise = self._choose_noise(lab, levels)
        self._engine = FastEngine(
            sequence,
            noise,
            modulation=settings.with_modulation,
            start=start,
            interactions=None
            if matrix is None
            else matrix.as_array()[-1] * (1 - np.eye(matrix.shape[-1])),
            c6=c6,
            memory_limit_gb=memory_limit_gb,
        )
        self._levels = noise.levels if isinstance(noise, ModelNoise) else levels
        # Pulser infers the level that reads as 1 from two levels, and gives up on three.
        self._one_state: Any = "h" if "h" in levels else "r"
        if {"r", "h"} <= set(levels):
            self._one_state = measured_levels(sequence, levels)[1]
        self._repeats = self._draws = settings.n_trajectories
        if not self._engine.shots_differ:
            self._repeats = 1
            self._draws = min(self._engine.draws_for_dephasing(), jump_trajectories)
        self._jumps = -(-jump_trajectories // self._draws)
        self._times = {o: self._times_of(o) for o in settings.observables}
        self._is_mixed = self._repeats > 1 or (isinstance(noise, ModelNoise) and bool(noise.jumps))
        self._has_matrix = len(self._engine.levels) ** self._engine.atoms <= MAX_MIXED_STATES
        wants_state = any(isinstance(o, StateResult) for o in settings.observables)
        if wants_state and self._repeats > 1 and not self._has_matrix:
            raise UnsupportedError(
                f"StateResult needs n_trajectories=1 here: a density matrix is kept for up to "
                f"{MAX_MIXED_STATES} basis states"
            )

    @property
    def error_estimate(self) -> float:
        """The total variation that the approximations are expected to cost, known after ``run``."""
        return self._engine.error_estimate

    def run(self) -> Results:
        """Play the sequence and evaluate the config's observables.

        Returns:
            Pulser's ``Results``, with each observable at each of its evaluation times.

        Raises:
            UnsupportedError: The register is too large to be played with all its levels, and the
                initial state, a pulse or an observable needs them.
        """
        order = tuple(self._played.register.qubit_ids)
        results = Results(atom_order=order, total_duration=self._engine.duration)
        seeds = np.random.SeedSequence(self._seed).generate_state(self._draws).tolist()
        for time in sorted(set().union(*self._times.values())):
            due = [observable for observable, times in self._times.items() if time in times]
            time_ns = time * self._engine.duration
            for observable, value in self._evaluate(due, time_ns, seeds):
                store_result(results, observable, time, value)
        self._engine.warn_if_rough()
        return results

    def _choose_noise(self, profile: Profile | None, levels: str) -> Noise:
        """Return the profile's noise if there is a profile, and else that of the noise model."""
        model = self._settings.noise_model
        if self._settings.prefer_device_noise_model:
            model = self._played.device.noise_model or model
        if profile is None:
            return convert_noise_model(model, levels)
        if model.noise_types:
            raise UnsupportedError("give a profile or a noise model, not both")
        return profile_noise(profile, levels)

    def _times_of(self, observable: Observable) -> set[float]:
        """Return an observable's evaluation times as fractions of the duration, or refuse it."""
        own = observable.evaluation_times
        times = self._settings.default_evaluation_times if own is None else own
        if isinstance(times, str):
            raise UnsupportedError("list the evaluation times: each one replays the sequence")
        require_averageable(observable, self._engine.atoms, self._repeats)
        return set(map(float, times))

    def _evaluate(
        self, observables: list[Observable], time: float, seeds: list[int]
    ) -> Iterator[tuple[Observable, Any]]:
        """Play up to ``time`` ns once for each seed, and yield each observable with its value."""
        engine, config = self._engine, self._settings
        averaged = [o for o in observables if not isinstance(o, BitStrings | StateResult)]
        states = [o for o in observables if isinstance(o, StateResult)]
        hamiltonian = engine.hamiltonian(time) if averaged else FastOperator([])
        averages = {
            o: Average(o, config, hamiltonian, self._one_state, engine.levels) for o in averaged
        }
        samplers = {
            o: Sampler(
                requested_shots(o, config) * self._repeats,
                self._jumps * len(seeds),
                engine.noise,
                o.one_state or self._one_state,
                seeds[0] + number,
                engine.positions,
            )
            for number, o in enumerate(observables)
            if isinstance(o, BitStrings)
        }
        matrix = Mean() if states and self._is_mixed and self._has_matrix else None
        jumps = self._jumps if averages or samplers or matrix else 0
        coherence = max((average.coherence for average in averages.values()), default=0.0)
        accuracy = Accuracy(coherence, TRUSTED_ERROR if states else SAMPLED_LEAK)
        for seed in seeds:
            for branch in engine.play(seed, jumps, time, accuracy):
                for sampler in samplers.values():
                    sampler.add(branch)
                for average in averages.values():
                    average.add(branch)
                if matrix:
                    matrix.add(branch, branch.state.density_matrix(engine.levels))
        yield from ((o, sampler.counts) for o, sampler in samplers.items())
        yield from ((o, average.result()) for o, average in averages.items())
        if states:
            state = self._state_result(branch, matrix)
            yield from ((o, state) for o in states)

    def _state_result(self, last: FinalState, matrix: Mean | None) -> FastState:
        """Return the mean density matrix if there is one, and else the state without events."""
        engine = self._engine
        if matrix:
            mixed = FastState.from_matrix(matrix.result(), (engine.levels,) * engine.atoms)
            return mixed.in_basis(engine.levels)
        weight = last.weight or 0.0
        by_profile = engine.noise != Noise() and not isinstance(engine.noise, ModelNoise)
        if self._is_mixed or (weight < 1 - SAMPLED_LEAK and not by_profile):
            warn(
                "the register is too large for Pulser's whole state, so StateResult is one "
                f"trajectory in which nothing decayed or stayed in |r⟩, of probability {weight:.3g}"
            )
        return last.state.in_basis(engine.levels if last.state.is_mixed else self._levels)
