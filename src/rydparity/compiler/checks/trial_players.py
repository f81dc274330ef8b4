"""How the checks play small sequences.

A function that takes the qubits' amplitudes before a sequence returns those after it, less what is
left in |r⟩.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import version
from itertools import chain, pairwise

import numpy as np
import pulser
from pulser.channels import Raman, Rydberg
from pulser.channels.base_channel import Channel
from pulser.waveforms import CustomWaveform
from scipy.spatial.distance import pdist

from rydparity.common.arrays import Complexes, Floats, wrap_angles
from rydparity.common.compute.result_cache import remember
from rydparity.common.units import NS
from rydparity.emulation.core.beams import read_beams
from rydparity.emulation.core.segments import Segment, cut_into_segments
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.engine import FastEngine
from rydparity.emulation.interface import Engine, PlayRequest
from rydparity.emulation.pulser_engine import play, qubit_part, qubit_states_at
from rydparity.emulation.reduction.circuit import UNFINISHED_LEAK
from rydparity.geometry.register import register_at
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.gate_pulse import RINGING
from rydparity.physics.noise.model import Noise

_FAINT_DETUNING = 1e-9  # rad/µs
_RAMAN_DECIMALS = 6  # rad/µs
_SAME_PHASE, _DARK = 1e-3, 1e-3  # rad, and rad/µs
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


class PulseByPulse:
    """Plays each distinct pulse of some sequences in pulser-simulation, and joins the results.

    No time goes into dark atoms and waits, whose steps would follow the largest V all the same.
    What a gate leaves in |r⟩ counts as lost, even if a later one would bring a little of it back.
    """

    def __init__(self, sequences: Sequence[pulser.Sequence]) -> None:
        self._sequences = sequences

    def play(self, sequence: pulser.Sequence, start: Complexes) -> Complexes:
        """Play one of the sequences."""
        atoms, waiting = len(sequence.register.qubit_ids), self._segments[id(sequence)][::-1]
        state = start.reshape((2,) * atoms)
        while waiting:
            pulses = [waiting.pop()]
            if not pulses[0].rydberg:
                samples, phase = _without_phase(pulses[0])
                unitary = self._raman[samples.tobytes()] * [[1, phase.conjugate()], [phase, 1]]
                for atom in pulses[0].atoms:
                    state = np.moveaxis(np.tensordot(unitary, state, (1, atom)), 0, atom)
                continue
            # The control of a blockade gate waits in |r⟩ while its target is lit.
            while np.abs(diagonal := _play_gate(pulses, sequence)).min() ** 2 < 1 - UNFINISHED_LEAK:
                if not waiting or not waiting[-1].rydberg:
                    break
                pulses.append(waiting.pop())
            state = state * diagonal
        return state.ravel()

    @cached_property
    def _segments(self) -> dict[int, list[Segment]]:
        return {id(s): cut_into_segments(s, is_modulated(s))[0] for s in self._sequences}

    @cached_property
    def _raman(self) -> dict[bytes, Complexes]:
        """The matrix over (g, h) of each Raman pulse, by its samples.

        Starting pulser-simulation takes longer than a pulse, so one atom gets them all in turn.
        """
        every = (_without_phase(s)[0] for s in chain(*self._segments.values()) if not s.rydberg)
        pulses = {samples.tobytes(): samples for samples in every}

        def compute() -> Complexes:
            beams = Raman.Global(None, None), Rydberg.Global(None, None)
            alone, ends = _sequence_with(*beams, self._sequences[0], [0]), []
            for samples in pulses.values():
                _add_samples(alone, *np.pad(samples, ((0, 0), (RINGING, RINGING))))
                ends.append(alone.get_duration())
            return np.array([[1, 0], *qubit_states_at(_with_faint_pulse(alone), ends)])

        states = remember("Raman pulses", [_library_versions(), *pulses.values()], compute)
        # A unitary follows from what it does to one state, and from its determinant.
        frames = np.stack([states, states[:, ::-1].conj() * [-1, 1]], axis=-1)
        return {
            key: after * [1, np.exp(1j * NS * samples[1].real.sum())] @ before.conj().T
            for (key, samples), (before, after) in zip(
                pulses.items(), pairwise(frames), strict=True
            )
        }


def _without_phase(pulse: Segment) -> tuple[Complexes, complex]:
    """Return a Raman pulse's Ω and Δ as if its phase φ were 0, and exp(−iφ)."""
    phase = np.exp(1j * np.angle(pulse.rabi[np.abs(pulse.rabi).argmax()]))
    samples = pulse.stretch * np.array([pulse.rabi / phase, pulse.detuning])[:, pulse.on]
    return np.asarray(samples.round(_RAMAN_DECIMALS) + 0.0, complex), phase


def _play_gate(pulses: list[Segment], sequence: pulser.Sequence) -> Complexes:
    """Return the factor that Rydberg pulses give each qubit state, with an axis for each atom."""
    lit = sorted({atom for pulse in pulses for atom in pulse.atoms})
    even = np.full(2 ** len(lit), 2 ** (-len(lit) / 2), complex)  # No qubit states are mixed.
    parts = [np.round(x, _SAME_DECIMALS) + 0.0 for x in _describe_pulses(pulses, lit, sequence)]

    def compute() -> Complexes:
        return qubit_part(play(_on_lit_atoms(pulses, lit, sequence), even)) / even

    diagonal = remember("Rydberg pulses", [_library_versions(), *parts], compute)
    return diagonal.reshape([1 + (atom in lit) for atom in range(len(sequence.register.qubit_ids))])


def _describe_pulses(
    pulses: list[Segment], lit: list[int], sequence: pulser.Sequence
) -> Iterator[np.ndarray]:
    """Yield what makes pulses on the ``lit`` atoms the same gate, wherever and whenever it is."""
    yield np.append(pdist(positions_of(sequence.register)[lit]), sequence.device.interaction_coeff)
    for pulse in pulses:
        yield np.append(np.isin(lit, pulse.atoms), pulse.start - pulses[0].start)
        yield from (pulse.rabi[pulse.on], pulse.detuning[pulse.on])


def _on_lit_atoms(
    pulses: list[Segment], lit: list[int], sequence: pulser.Sequence
) -> pulser.Sequence:
    """Return a sequence that plays just these pulses' samples, unmodulated, on just these atoms."""
    is_local = any(len(pulse.atoms) < len(lit) for pulse in pulses)
    # pulser-simulation gives a local beam terms for every atom, so a global one is quicker.
    beam = Rydberg.Local(None, None) if is_local else Rydberg.Global(None, None)
    alone = _sequence_with(beam, Raman.Global(None, None), sequence, lit)
    for pulse in pulses:
        if is_local:
            alone.target_index([lit.index(atom) for atom in pulse.atoms], "played")
        if wait := pulse.start - pulses[0].start + RINGING - alone.get_duration("played"):
            alone.delay(wait, "played")
        span = slice(pulse.start - pulse.first, pulse.end - pulse.first)
        _add_samples(alone, pulse.rabi[span], pulse.detuning[span])
    return _with_faint_pulse(alone)


def _sequence_with(
    played: Channel, other: Channel, sequence: pulser.Sequence, atoms: list[int]
) -> pulser.Sequence:
    """Return an empty sequence on some of the atoms, with two channels that have no limits."""
    names, unlimited = ("played", "other"), lift_limits(sequence.device)
    device = replace(unlimited, channel_objects=(played, other), channel_ids=names)
    alone = pulser.Sequence(register_at(positions_of(sequence.register)[atoms]), device)
    for name in names:
        alone.declare_channel(name, name)
    return alone


def _add_samples(alone: pulser.Sequence, rabi: Complexes, detuning: Complexes | Floats) -> None:
    """Play samples of Ω·exp(−iφ) and Δ, with a new pulse wherever the light changes its phase."""
    shining = np.flatnonzero(np.abs(rabi) > _DARK)
    phases = np.append(-np.angle(rabi[shining]), 0.0)
    jumps = 1 + np.flatnonzero(np.abs(wrap_angles(np.diff(phases[:-1]))) > _SAME_PHASE)
    parts = (np.split(samples, shining[jumps]) for samples in (np.abs(rabi), detuning.real))
    for phase, *samples in zip(phases[[0, *jumps]], *parts, strict=True):
        pulse = pulser.Pulse(CustomWaveform(samples[0]), CustomWaveform(samples[1]), phase)
        alone.add(pulse, "played", protocol="no-delay")


def _with_faint_pulse(alone: pulser.Sequence) -> pulser.Sequence:
    """Pulser drops a level unless some pulse acts on it, so give the other channel one."""
    faint = pulser.Pulse.ConstantPulse(alone.get_duration() + RINGING, 0.0, _FAINT_DETUNING, 0.0)
    alone.add(faint, "other", protocol="no-delay")
    return alone


def play_in_fast_engine(sequence: pulser.Sequence, start: Complexes) -> Complexes:
    """Play the whole sequence in the fast engine."""
    qubits = ("gh",) * len(sequence.register.qubit_ids)
    state = FastState(start.reshape((2,) * len(qubits)), qubits)
    (end,) = FastEngine(sequence, Noise(), modulation=is_modulated(sequence), start=state).play(
        0, 0
    )
    return end.state.on(qubits).ravel() * np.sqrt(end.weight or 0.0)
