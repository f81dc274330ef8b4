"""How the checks play small sequences.

A function that takes the qubits' amplitudes before a sequence returns those after it, less what is
left in |r⟩.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version

import numpy as np
import pulser
from pulser.channels import Raman, Rydberg
from pulser.waveforms import CustomWaveform

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.compute.result_cache import remember
from rydparity.emulation.core.beams import read_beams
from rydparity.emulation.core.noise_draw import raman_unitary
from rydparity.emulation.core.segments import cut_into_segments
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.engine import FastEngine
from rydparity.emulation.interface import Engine, PlayRequest
from rydparity.emulation.pulser_engine import play, qubit_part
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.gate_pulse import RINGING
from rydparity.physics.noise.model import Noise

_FAINT_DETUNING = 1e-9  # rad/µs
_SAME_DECIMALS = 4  # rad/µs. The modulator leaves rounding noise between equal pulses.


def play_in_pulser(sequence: pulser.Sequence, start: Complexes) -> Complexes:
    """Play the whole sequence in pulser-simulation, unless its result is remembered."""
    parts = [*_describe_samples(sequence), start]
    return remember("final states", parts, lambda: qubit_part(play(sequence, start)))


def play_distribution(sequence: pulser.Sequence, engine: Engine) -> Floats:
    """Return the probability of each bit string without noise. An exact engine's is remembered."""

    def compute() -> Floats:
        return engine.play(PlayRequest(sequence=sequence)).probabilities

    if engine.approximates:
        return compute()
    return remember("distributions", [engine.title, *_describe_samples(sequence)], compute)


def _describe_samples(sequence: pulser.Sequence) -> Iterator[object]:
    """Yield all that the noiseless result of a sequence of plain pulses depends on."""
    yield from (_library_versions(), positions_of(sequence.register))
    yield sequence.device.interaction_coeff
    for beam in read_beams(sequence, is_modulated(sequence))[0]:
        yield beam.channel.basis, beam.channel.addressing, beam.windows
        yield from (beam.rabi, beam.detuning)


@cache
def _library_versions() -> tuple[str, ...]:
    return tuple(map(version, ("rydparity", "pulser-core", "pulser-simulation", "qutip", "scipy")))


def play_pulse_by_pulse(sequence: pulser.Sequence, start: Complexes) -> Complexes:
    """Play each distinct Rydberg pulse once in pulser-simulation, and the rest as matrices.

    This is several times quicker than playing it all there. What one pulse leaves in |r⟩ counts as
    lost, even if a later one would bring a little of it back.
    """
    atoms = len(sequence.register.qubit_ids)
    segments = cut_into_segments(sequence, is_modulated(sequence))[0]
    if any(s.rydberg and (len(s.atoms) < atoms or s.rabi.imag.any()) for s in segments):
        return play_in_pulser(sequence, start)
    state, diagonals = start.reshape((2,) * atoms), {}
    even = np.full(2**atoms, 2 ** (-atoms / 2), complex)  # The beam never mixes qubit states.
    for segment in segments:
        if segment.rydberg:
            # Without its dark ends, a pulse that opens the sequence is the same as any other.
            samples = np.array([np.abs(segment.rabi), segment.detuning])[:, segment.on]
            if (key := (samples.round(_SAME_DECIMALS) + 0.0).tobytes()) not in diagonals:
                final = play_in_pulser(_on_global_beam(samples, sequence), even)
                diagonals[key] = (final / even).reshape(state.shape)
            state = state * diagonals[key]
            continue
        unitary = raman_unitary(segment)
        for atom in segment.atoms:
            state = np.moveaxis(np.tensordot(unitary, state, (1, atom)), 0, atom)
    return state.ravel()


def _on_global_beam(samples: Floats, sequence: pulser.Sequence) -> pulser.Sequence:
    """Return a sequence that plays just these samples of Ω and Δ on all atoms, unmodulated.

    The Hamiltonian is the same, but pulser-simulation gives a local beam terms for every atom.
    """
    channels = (Rydberg.Global(None, None), Raman.Global(None, None))
    device = replace(lift_limits(sequence.device), channel_objects=channels, channel_ids=None)
    alone = pulser.Sequence(sequence.register, device)
    for name in device.channels:
        alone.declare_channel(name, name)
    rabi, detuning = map(CustomWaveform, np.pad(samples, ((0, 0), (RINGING, RINGING))))
    alone.add(pulser.Pulse(rabi, detuning, 0.0), "rydberg_global")
    # Pulser drops |h⟩ unless some pulse acts on the qubit.
    faint = pulser.Pulse.ConstantPulse(rabi.duration, 0.0, _FAINT_DETUNING, 0.0)
    alone.add(faint, "raman_global", protocol="no-delay")
    return alone


def play_in_fast_engine(sequence: pulser.Sequence, start: Complexes) -> Complexes:
    """Play the whole sequence in the fast engine."""
    qubits = ("gh",) * len(sequence.register.qubit_ids)
    state = FastState(start.reshape((2,) * len(qubits)), qubits)
    (end,) = FastEngine(sequence, Noise(), modulation=is_modulated(sequence), start=state).play(
        0, 0
    )
    return end.state.on(qubits).ravel() * np.sqrt(end.weight or 0.0)
