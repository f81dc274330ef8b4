"""The engine that plays a sequence in pulser-simulation, without noise."""

import warnings

import numpy as np
import pulser
from pulser.backend import StateResult
from pulser_simulation import QutipBackendV2, QutipConfig, QutipState

from rydparity.common.arrays import Complexes
from rydparity.common.errors import UnsupportedError
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.noise.model import Noise
from rydparity.simulators.pulses.fast.state import FastState
from rydparity.simulators.pulses.interface import Engine, PlayRequest, PlayResult

MAX_ATOMS = 10


def play(sequence: pulser.Sequence, start: Complexes | None = None) -> Complexes:
    """Return the final state without noise, with shape (3,) * atoms over the levels (r, g, h).

    Args:
        sequence: The sequence, which is played with modulation if any channel has a bandwidth.
        start: Amplitudes of the qubit basis states. By default every atom is in |g⟩.
    """
    atoms = len(sequence.register.qubit_ids)
    if atoms > MAX_ATOMS:
        raise UnsupportedError(
            f"{atoms:,} atoms are past the {MAX_ATOMS} that pulser-simulation plays in reasonable "
            "time; use the fast engine"
        )
    if "XY" in sequence.get_addressed_bases():
        raise UnsupportedError("only Rydberg and Raman channels are emulated, not microwaves")
    if not sequence.declared_channels or not sequence.get_duration():
        raise UnsupportedError("the sequence is empty")
    initial = None
    if start is not None:
        ket = FastState(start.reshape((2,) * atoms), ("gh",) * atoms).to_qobj()
        initial = QutipState(ket, eigenstates=("r", "g", "h"))
    config = QutipConfig(
        observables=[StateResult(evaluation_times=[1.0])],
        initial_state=initial,
        with_modulation=is_modulated(sequence),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No modulation bandwidth defined")
        state = QutipBackendV2(sequence, config=config).run().final_state
    return FastState.of(state).on(("rgh",) * atoms)


def qubit_part(state: Complexes) -> Complexes:
    """Return the amplitudes of a three-level state that have no atom in |r⟩, as a flat array."""
    return state[(slice(1, 3),) * state.ndim].ravel()


def _measure_final_state(request: PlayRequest) -> PlayResult:
    if request.noise != Noise():
        raise UnsupportedError("the pulser engine plays no noise here; use the fast one")
    final = play(request.sequence)
    state = FastState(final, ("rgh",) * final.ndim)
    rng = np.random.default_rng(request.seed)
    counts = state.sample(num_shots=request.shots, one_state=request.levels[1], rng=rng)
    return PlayResult(state.probabilities(request.levels), counts)


PULSER_ENGINE = Engine(
    title="pulser-simulation", play=_measure_final_state, approximates=False, checks_up_to=7
)
