"""The light that a sequence sends to its atoms, read from the samples as Pulser reads it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.sampler import sample
from pulser.sampler.samples import ChannelSamples, DMMSamples, SequenceSamples

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import UnsupportedError
from rydparity.common.units import NS
from rydparity.hardware.pulser_internals import uses_slm_mask
from rydparity.hardware.slow_rotations import ShortenedSequence
from rydparity.hardware.timeline import read_tracks, require_built

MICROWAVE_BASIS = "XY"
_LONG_SEQUENCE, _MOST_SAMPLES = 200_000, 50_000_000  # ns

Atoms = tuple[int, ...]
Window = tuple[int, int, Atoms]
"""The start and the end of a pulse in ns, with its fall time, and the atoms that it lights."""


@dataclass(frozen=True, eq=False)
class Beam:
    """What one channel plays.

    Attributes:
        name: The channel's name in the sequence.
        channel: Its specification.
        samples: One sample for each ns, from 0 up to and including the end of the sequence.
        windows: When it plays a pulse, and on which atoms.
        atoms: The number of atoms in the register.
        shortened: If slow rotations were left out of the samples and the windows, the sequence
            that has them, with the times of both.
    """

    name: str
    channel: Channel
    samples: ChannelSamples
    windows: tuple[Window, ...]
    atoms: int
    shortened: ShortenedSequence | None = None

    @cached_property
    def rabi(self) -> Complexes:
        """Ω·exp(−iφ) at each ns, in rad/µs."""
        return self.samples.amp.as_array() * np.exp(-1j * self.samples.phase.as_array())

    @cached_property
    def detuning(self) -> Floats:
        """Δ at each ns, in rad/µs."""
        return self.samples.det.as_array()

    @property
    def is_detuning_map(self) -> bool:
        """Whether it gives each atom its own share of a detuning, as an SLM mask does too."""
        return isinstance(self.samples, DMMSamples)

    @property
    def is_global(self) -> bool:
        """Whether it is a laser on all atoms, whose light counts between its pulses too."""
        return self.channel.addressing == "Global" and not self.is_detuning_map

    def without_samples(self) -> "Beam":
        """Return the beam with nothing to play, which is all that drawing its noise needs."""
        samples = self.samples
        empty = ChannelSamples(samples.amp[:0], samples.det[:0], samples.phase[:0])
        return Beam(self.name, self.channel, empty, (), self.atoms)

    def weights(self, spot_waist: float | None = None) -> Floats:
        """Return the share of Δ that reaches each atom, with a map's spots of this waist in µm."""
        samples = self.samples
        if not isinstance(samples, DMMSamples) or samples.detuning_map is None:
            return np.ones(self.atoms)
        shares = samples.detuning_map.get_qubit_weight_map(samples.qubits, spot_waist)
        return np.array(list(shares.values()), float)

    def exposures(self) -> dict[Atoms, np.ndarray]:
        """Return, for each set of targets, which samples lie within a pulse on it."""
        found: dict[Atoms, np.ndarray] = {}
        for start, end, atoms in self.windows:
            found.setdefault(atoms, np.zeros(len(self.rabi), bool))[start:end] = True
        return found

    def within_pulses(self, atom: int | None = None) -> np.ndarray:
        """Return which samples lie within a pulse on this atom, or by default on any."""
        within = np.zeros(len(self.rabi), bool)
        for start, end, atoms in self.windows:
            within[start:end] |= atom is None or atom in atoms
        return within

    def angles_between_pulses(self) -> Floats:
        """Return (|Ω| + |Δ|)·dt in rad for each sample of a global laser outside its pulses.

        A modulator leaves light there: the edges of a pulse, and the detuning after EOM mode.
        """
        return (abs(self.rabi) + abs(self.detuning)) * NS * ~self.within_pulses() * self.is_global


def read_beams(
    sequence: pulser.Sequence, modulation: bool, shorten: bool = False
) -> tuple[list[Beam], int]:
    """Return a beam for each declared channel, and the sequence's duration in ns.

    With ``modulation``, the samples of each channel that has a bandwidth pass through Pulser's
    model of its modulator. With ``shorten``, the slow rotations of a long sequence are not sampled,
    and only ``cut_beams`` can use the result.
    """
    duration = whole = _require_playable(sequence, modulation)
    shortened = ShortenedSequence.of(sequence) if shorten and whole > _LONG_SEQUENCE else None
    if shortened := shortened if shortened and shortened.rotations else None:
        sequence = shortened.sequence
        duration = _require_playable(sequence, modulation)
    if duration > _MOST_SAMPLES:
        raise UnsupportedError(
            f"the sequence lasts {whole / 1e6:.3g} ms, and this method samples each ns of "
            f"at most {_MOST_SAMPLES / 1e6:g} ms"
        )
    index = {name: k for k, name in enumerate(sequence.register.qubit_ids)}
    beams = []
    for name, samples in _sample(sequence, duration).channel_samples.items():
        channel = sequence.declared_channels[name]
        if modulation and channel.mod_bandwidth:
            samples = samples.modulate(channel, duration)
        windows = tuple(
            (slot.ti, slot.tf, tuple(sorted(index[target] for target in slot.targets)))
            for slot in samples.slots
        )
        beams.append(
            Beam(
                name, channel, samples.extend_duration(duration + 1), windows, len(index), shortened
            )
        )
    return beams, whole


def driven_levels(sequence: pulser.Sequence) -> str:
    """Return the letters of the levels that Pulser keeps: those that some pulse acts on."""
    _require_playable(sequence, modulation=False)
    return "".join(_sample(ShortenedSequence.of(sequence).sequence).eigenbasis)


def measured_levels(sequence: pulser.Sequence, levels: str) -> str:
    """Return the letter of the level that reads as 0, and then that of the level that reads as 1.

    The sequence's own measurement decides. Without one, its ``levels`` do.
    """
    if sequence.is_measured():
        by_basis = {"ground-rydberg": "gr", "digital": "gh", MICROWAVE_BASIS: "ud"}
        return by_basis[sequence.get_measurement_basis()]
    return "ud" if "d" in levels else "gh" if "h" in levels else "gr"


def simultaneous_beams(beams: list[Beam]) -> Iterator[tuple[Beam, Beam]]:
    """Yield the pairs of beams that drive the same transition of some atom at the same time."""
    for first, second in combinations(beams, 2):
        if first.channel.basis == second.channel.basis and any(
            (first.within_pulses(atom) & second.within_pulses(atom)).any()
            for atom in range(first.atoms)
        ):
            yield first, second


def _sample(sequence: pulser.Sequence, duration: int | None = None) -> SequenceSamples:
    """Return Pulser's samples, extended to ``duration`` ns, or say why Pulser fails on them."""
    try:
        return sample(sequence, extended_duration=duration)
    except IndexError:
        for track in read_tracks(sequence):
            if track.uses_eom and not sequence.get_duration(track.name):
                raise UnsupportedError(
                    f"{track.name} enters EOM mode and plays nothing, which Pulser cannot sample; "
                    "leave out its enable_eom_mode, or give it a pulse or a delay"
                ) from None
        raise


def _require_playable(sequence: pulser.Sequence, modulation: bool) -> int:
    """Return the duration in ns, or refuse a sequence that Pulser gives no meaning to."""
    require_built(sequence)
    duration = sequence.get_duration(include_fall_time=modulation)
    if not duration:
        raise UnsupportedError("the sequence is empty")
    if modulation and uses_slm_mask(sequence):
        raise UnsupportedError(
            "Pulser does not define how an SLM mask acts on modulated pulses; use a detuning map, "
            "or FastBackend without modulation"
        )
    return int(duration)
