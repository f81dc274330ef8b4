"""The fast engine behind Pulser's interface for emulators."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pulser
from pulser.backend import (
    BitStrings,
    EmulationConfig,
    EmulatorBackend,
    Expectation,
    Fidelity,
    Observable,
    Results,
    StateResult,
)
from pulser.backend.observable import AggregationMethod

from rydparity.common.errors import UnsupportedError, require_count, require_range, require_seed
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.pulser_internals import backend_inputs, requested_shots, store_result
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import lab_noise
from rydparity.simulators.pulses.fast.averages import JUMP_TRAJECTORIES, Mean, Sampler
from rydparity.simulators.pulses.fast.engine import FastEngine
from rydparity.simulators.pulses.fast.operator import FastOperator
from rydparity.simulators.pulses.fast.state import FastState
from rydparity.simulators.pulses.interface import MEMORY_LIMIT_GB
from rydparity.simulators.pulses.noise_model import convert_noise_model


class FastBackend(EmulatorBackend):
    """Plays Rydberg and Raman pulses on up to about 25 atoms, from the sequence's samples.

    Observables are evaluated on every trajectory and averaged, except ``StateResult``, which is
    the state given that nothing decayed or stayed in |r⟩. As in pulser-simulation,
    ``n_trajectories`` counts the draws of shot-to-shot noise, each with its own ``num_shots``.

    Args:
        sequence: The sequence to play, with no free variables.
        config: Any Pulser ``EmulationConfig``. By default it asks for the final bit strings and
            the final state.
        mimic_qpu: Whether to apply Pulser's checks for a real machine.
        profile: Take decay and noise from this profile, in place of the config's noise model.
        jump_trajectories: How many trajectories sample decay and leakage, over all draws.
        memory_limit_gb: The most memory to use, in GB. A register that needs more is refused.
        seed: Seeds every random number. By default each run differs.

    Raises:
        UnsupportedError: It cannot treat the sequence, the noise, an observable or the size.
        InputError: A number is out of range, or the profile cannot be loaded.
    """

    default_config = EmulationConfig(
        observables=[BitStrings(evaluation_times=[1.0]), StateResult()]
    )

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
        self._times = {o: self._times_of(o) for o in settings.observables}
        matrix, start = settings.interaction_matrix, settings.initial_state
        self._engine = FastEngine(
            sequence,
            self._choose_noise(profile),
            modulation=settings.with_modulation,
            start=None if start is None else FastState.of(start),
            interactions=None
            if matrix is None
            else matrix.as_array()[-1] * (1 - np.eye(matrix.shape[-1])),
            memory_limit_gb=memory_limit_gb,
        )
        self._draws = settings.n_trajectories if self._engine.noise.is_drawn else 1
        self._jumps = -(-jump_trajectories // self._draws)
        if self._draws > 1 and any(isinstance(o, StateResult) for o in settings.observables):
            raise UnsupportedError("StateResult needs n_trajectories=1: there is no density matrix")

    @property
    def error_estimate(self) -> float:
        """The total variation that the approximations are expected to cost, known after ``run``."""
        return self._engine.error_estimate

    def run(self) -> Results:
        """Play the sequence and evaluate the config's observables.

        Returns:
            Pulser's ``Results``, with each observable at each of its evaluation times.

        Raises:
            UnsupportedError: The initial state is not a normalised state of the qubits, a pulse
                lights too many strongly coupled atoms, or a pulse leaves too much population in |r⟩
                for a later one. Up to ten atoms without decay are played in all these cases.
        """
        order = tuple(self._played.register.qubit_ids)
        results = Results(atom_order=order, total_duration=self._engine.duration)
        seeds = np.random.SeedSequence(self._seed).generate_state(self._draws).tolist()
        for time in sorted(set().union(*self._times.values())):
            due = [observable for observable, times in self._times.items() if time in times]
            time_ns = round(time * self._engine.duration)
            for observable, value in self._evaluate(due, time_ns, seeds):
                store_result(results, observable, time, value)
        return results

    def _choose_noise(self, profile: ProfileLike | None) -> Noise:
        """Return the profile's noise if there is a profile, and else that of the noise model."""
        model = self._settings.noise_model
        if self._settings.prefer_device_noise_model:
            model = self._played.device.noise_model or model
        if profile is None:
            return convert_noise_model(model)
        if model.noise_types:
            raise UnsupportedError("give a profile or a noise model, not both")
        return lab_noise(load_profile(profile))

    def _times_of(self, observable: Observable) -> set[float]:
        """Return an observable's evaluation times as fractions of the duration, or refuse it."""
        own = observable.evaluation_times
        times = self._settings.default_evaluation_times if own is None else own
        if isinstance(times, str):
            raise UnsupportedError("list the evaluation times: each one replays the sequence")
        averaged = observable.default_aggregation_method == AggregationMethod.MEAN
        if not averaged and not isinstance(observable, BitStrings | StateResult):
            raise UnsupportedError(f"{observable.tag} cannot be averaged over trajectories")
        return set(map(float, times))

    def _evaluate(
        self, observables: list[Observable], time: int, seeds: list[int]
    ) -> Iterator[tuple[Observable, Any]]:
        """Play up to ``time`` ns once for each seed, and yield each observable with its value."""
        engine, config = self._engine, self._settings
        averaged = [o for o in observables if not isinstance(o, BitStrings | StateResult)]
        means = {_convert_observable(o): Mean() for o in averaged}
        samplers = {
            o: Sampler(
                requested_shots(o, config) * len(seeds),
                self._jumps * len(seeds),
                engine.noise,
                o.one_state,
                seeds[0] + number,
            )
            for number, o in enumerate(observables)
            if isinstance(o, BitStrings)
        }
        hamiltonian = engine.hamiltonian(time) if means else FastOperator([])
        for seed in seeds:
            for branch in engine.play(seed, self._jumps if means or samplers else 0, time):
                for sampler in samplers.values():
                    sampler.add(branch)
                for observable, mean in means.items():
                    value = observable.apply(
                        config=config, state=branch.state, hamiltonian=hamiltonian
                    )
                    mean.add(branch, np.asarray(value))
        yield from ((o, sampler.counts) for o, sampler in samplers.items())
        yield from ((o, mean.result().tolist()) for o, mean in means.items())
        yield from ((o, branch.state) for o in observables if isinstance(o, StateResult))


def _convert_observable(observable: Observable) -> Observable:
    """Return a copy of the observable, with its state or operator in this backend's types."""
    adapted = copy.copy(observable)
    if isinstance(adapted, Fidelity):
        adapted.state = FastState.of(adapted.state)
    if isinstance(adapted, Expectation):
        adapted.operator = FastOperator.of(adapted.operator)
    return adapted
