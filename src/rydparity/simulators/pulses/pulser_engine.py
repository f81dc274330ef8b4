"""Playing a sequence in pulser-simulation."""

import warnings
from typing import Final

import numpy as np
import pulser
import qutip
from pulser.backend import StateResult
from pulser_simulation import QutipBackendV2, QutipConfig, QutipState

from rydparity.common.arrays import Complexes
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.noise.model import Noise
from rydparity.simulators.pulses.fast.state import FastState
from rydparity.simulators.pulses.interface import Engine, PlayRequest, PlayResult
from rydparity.simulators.pulses.unsupported import UnsupportedError

MAX_ATOMS = 10
_LEVELS: Final = ("r", "g", "h")


def play(sequence: pulser.Sequence, start: Complexes | None = None) -> Complexes:
    """The final state, of shape (3,) * atoms over (r, g, h), without noise.

    Args:
        sequence: Played with modulation if any channel has a bandwidth.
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
        ket = np.pad(start.reshape((2,) * atoms), (1, 0)).reshape(-1, 1)
        initial = QutipState(qutip.Qobj(ket, dims=[[3] * atoms, [1] * atoms]), eigenstates=_LEVELS)
    config = QutipConfig(
        observables=[StateResult(evaluation_times=[1.0])],
        initial_state=initial,
        with_modulation=is_modulated(sequence),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No modulation bandwidth defined")
        state = QutipBackendV2(sequence, config=config).run().final_state
    assert isinstance(state, QutipState)
    final = np.zeros((3,) * atoms, complex)
    used = [_LEVELS.index(level) for level in state.eigenstates]
    final[np.ix_(*[used] * atoms)] = state.to_qobj().full().reshape((len(used),) * atoms)
    return final


def qubit_part(state: Complexes) -> Complexes:
    """The amplitudes with no atom in |r⟩."""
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
