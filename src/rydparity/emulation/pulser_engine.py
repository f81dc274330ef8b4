"""The engine that plays a sequence in pulser-simulation, without noise."""

import warnings
from collections.abc import Sequence

import numpy as np
import pulser
from pulser.backend import StateResult
from pulser_simulation import QutipBackendV2, QutipConfig, QutipState

from rydparity.common.arrays import Complexes
from rydparity.common.errors import UnsupportedError
from rydparity.common.units import NS
from rydparity.emulation.core.beams import MICROWAVE_BASIS, Beam, read_beams
from rydparity.emulation.core.state import FastState
from rydparity.emulation.interface import Engine, PlayRequest, PlayResult
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Calibration
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.noise.model import Noise

MAX_ATOMS = 10
_QUICK_WORK = 1e7  # states × rad, which takes about 7 s
_LEAST_STATES, _LEAST_ENERGY = 30, 300.0  # What the solver's overhead is worth, and in rad/µs.
_SHORTEST_SEQUENCE = 4  # ns
_NEGLIGIBLE_RABI = 1e-6  # rad/µs


def play(sequence: pulser.Sequence, start: Complexes | None = None) -> Complexes:
    """Return the final state without noise, with shape (3,) * atoms over the levels (r, g, h).

    Args:
        sequence: The sequence, which is played with modulation if any channel has a bandwidth.
        start: Amplitudes of the qubit basis states. By default every atom is in |g⟩.
    """
    return _final_state(sequence, start).on(("rgh",) * len(sequence.register.qubit_ids))


def qubit_states_at(sequence: pulser.Sequence, times: Sequence[int]) -> list[Complexes]:
    """Return the qubits' amplitudes at these times in ns, with no noise and no modulation."""
    observable = StateResult(evaluation_times=[time / sequence.get_duration() for time in times])
    results = QutipBackendV2(sequence, config=QutipConfig(observables=[observable])).run()
    qubits = ("gh",) * len(sequence.register.qubit_ids)
    return [FastState.of(state).on(qubits).ravel() for state in results.state]


def _final_state(sequence: pulser.Sequence, start: Complexes | None = None) -> FastState:
    """Return pulser-simulation's final state, or refuse what it cannot play or would get wrong."""
    atoms = len(sequence.register.qubit_ids)
    if atoms > MAX_ATOMS:
        raise UnsupportedError(
            f"{atoms:,} atoms are past the {MAX_ATOMS} that pulser-simulation plays in reasonable "
            "time; the fast engine takes more"
        )
    beams, duration = read_beams(sequence, is_modulated(sequence))
    if duration < _SHORTEST_SEQUENCE:
        raise UnsupportedError(
            f"pulser-simulation needs {_SHORTEST_SEQUENCE} ns of samples or more"
        )
    _refuse_summed_phases(beams)
    driven = {beam.channel.basis for beam in beams if not beam.samples.is_empty()}
    if sequence.is_measured() and (basis := sequence.get_measurement_basis()) not in (
        driven or {RYDBERG_BASIS, MICROWAVE_BASIS}
    ):
        raise UnsupportedError(
            f"pulser-simulation cannot measure in the {basis} basis, which no pulse drives"
        )
    initial = None
    if start is not None:
        ket = FastState(start.reshape((2,) * atoms), ("gh",) * atoms, "rgh").to_qobj()
        initial = QutipState(ket, eigenstates=("r", "g", "h"))
    config = QutipConfig(
        observables=[StateResult(evaluation_times=[1.0])],
        initial_state=initial,
        with_modulation=is_modulated(sequence),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No modulation bandwidth defined")
        state = QutipBackendV2(sequence, config=config).run().final_state
    return FastState.of(state)


def _refuse_summed_phases(beams: list[Beam]) -> None:
    """Refuse beams whose fields pulser-simulation would add up wrongly.

    For the global channels of one transition, and for the local ones on one atom, it plays
    (ΣΩ)·exp(−iΣφ) in place of Σ Ω·exp(−iφ). A global channel's phase counts even while it is dark.
    """
    groups: dict[tuple[str, bool], list[Beam]] = {}
    for beam in beams:
        if not beam.is_detuning_map:
            groups.setdefault((beam.channel.basis, beam.is_global), []).append(beam)
    for (_, is_global), group in groups.items():
        for atom in range(group[0].atoms if len(group) > 1 else 0):
            on = np.array([beam.within_pulses(atom) | is_global for beam in group])
            fields = on * [beam.rabi for beam in group]
            amplitudes = on * [beam.samples.amp.as_array() for beam in group]
            phases = on * [beam.samples.phase.as_array() for beam in group]
            played = amplitudes.sum(axis=0) * np.exp(-1j * phases.sum(axis=0))
            if np.abs(played - fields.sum(axis=0)).max() > _NEGLIGIBLE_RABI:
                raise UnsupportedError(
                    f"pulser-simulation adds up the phases of {' and '.join(b.name for b in group)}"
                    ", which drive the same transition, so its result would be wrong; the fast "
                    "engine adds up their fields, and so would one channel that plays both"
                )


def qubit_part(state: Complexes) -> Complexes:
    """Return the amplitudes of a three-level state that have no atom in |r⟩, as a flat array."""
    return state[(slice(1, 3),) * state.ndim].ravel()


def _measure_final_state(request: PlayRequest) -> PlayResult:
    if request.noise != Noise():
        raise UnsupportedError("the pulser engine plays no noise")
    scale = request.c6 / request.sequence.device.interaction_coeff if request.c6 else 1.0
    state = _final_state(
        apply_calibration_errors(request.sequence, Calibration(interaction_scale=scale))
    )
    rng = np.random.default_rng(request.seed)
    counts = state.sample(num_shots=request.shots, one_state=request.levels[1], rng=rng)
    return PlayResult(state.probabilities(request.levels), counts)


def _is_quick(sequence: pulser.Sequence) -> bool:
    """Tell whether it takes only seconds. Its time step follows the largest energy."""
    positions = positions_of(sequence.register)
    energy = van_der_waals(positions, sequence.device.interaction_coeff).sum() / 2
    states, angle = 3 ** len(positions), max(energy, _LEAST_ENERGY) * sequence.get_duration() * NS
    return bool(max(states, _LEAST_STATES) * angle <= _QUICK_WORK)


PULSER_ENGINE = Engine(
    title="pulser-simulation",
    play=_measure_final_state,
    approximates=False,
    checks_up_to=7,
    is_quick=_is_quick,
)
