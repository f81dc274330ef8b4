"""The sequences of a batch. All begin with one pulse on every atom, and end with another."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pulser
from pulser.waveforms import CustomWaveform

from rydparity.common.arrays import Floats, bit_table
from rydparity.common.errors import CheckFailedError
from rydparity.common.reading import Count, Number, Schema
from rydparity.common.units import NS
from rydparity.lab.tuning.lone_gate import LoneGate, Played
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import round_up_to_clock

Kind = Literal["zeros", "ones", "reference", "cut", "detuned", "fringe", "parity", "bits"]
QUARTER, TO_PLUS = np.pi / 2, -np.pi / 2
"""The area and the phase in rad of the pulse that takes |0⟩ to |+⟩."""

_CUTS = (0.15, 0.3, 0.5, 0.7, 1.0)
_EDGE = 12  # ns in which a pulse that is cut short is switched off
_PROBE_SEQUENCES = 24
_PROBE_TURN = 0.5  # rad. The rms phase that detuning adds to a probe, for each atom in |r⟩.
_PARITY_POINTS = 6
_LEAST_CONTRAST = 0.5


class ExperimentSetting(Schema):
    """What a sequence is for.

    Attributes:
        kind: With no Rydberg light, ``zeros``, ``ones`` and ``reference`` show the errors of
            preparation and readout. ``cut`` and ``detuned`` play one of the gate's pulses, cut
            short or detuned. The others play whole gates: on |+…+⟩ before a π/2 pulse (``fringe``)
            or before a turn about X (``parity``), or on a bit string (``bits``).
        gates: The number of whole gates.
        angle: The last pulse's phase in a fringe, or its area in a parity scan, in rad.
        is_old: Whether it plays the gate as it was before the tuning.
    """

    kind: Kind
    gates: Count = 0
    angle: Number = 0.0
    is_old: bool = False


class GateExperiment(NamedTuple):
    """A setting, and the pulses that play it on one plaquette."""

    setting: ExperimentSetting
    pulses: list[Played]


def worth_of(setting: ExperimentSetting) -> float:
    """Return a sequence's weight in the shots of a measurement.

    More gates show an error more sharply. So does reading along X, where all atoms should agree,
    and any fault stands out against no background. They mostly read 1 there, as a lost atom cannot.
    """
    is_along_x = setting.kind == "fringe" and bool(np.isclose(setting.angle, TO_PLUS))
    weight = 5 if is_along_x else {"ones": 10, "zeros": 4, "bits": 2}.get(setting.kind, 1)
    return weight * max(setting.gates, 1)


def references(gate: LoneGate) -> Iterator[GateExperiment]:
    """Yield the sequences with no Rydberg light."""
    there = gate.rotation(QUARTER, TO_PLUS)
    yield GateExperiment(ExperimentSetting(kind="zeros"), there + gate.rotation(QUARTER, -TO_PLUS))
    yield GateExperiment(ExperimentSetting(kind="ones"), there + there)
    yield GateExperiment(ExperimentSetting(kind="reference"), there)


def cut_pulses(gate: LoneGate, rng: np.random.Generator) -> Iterator[GateExperiment]:
    """Yield the gate's Rydberg pulses, each stopped at several times. They find large flaws."""
    each = gate.rydberg_pulses
    endings = max(_PROBE_SEQUENCES // (len(each) * len(_CUTS)), 2)
    for played in each:
        channel = gate.profile.device.channels[played.channel]
        rabi, detuning = _samples(played)
        for share in _CUTS:
            length = min(round_up_to_clock(share * len(rabi) + _EDGE, channel), len(rabi))
            fall = np.sin(QUARTER * np.clip(np.arange(length)[::-1] / _EDGE, 0, 1)) ** 2
            cut = rabi[:length] * (fall if length < len(rabi) else 1.0)
            if cut.mean() > channel.min_avg_amp:
                probe = _with_samples(played, cut, detuning[:length])
                yield from _probe(gate, "cut", probe, endings, rng.uniform(0, 2 * np.pi))


def detuned_pulses(gate: LoneGate, rng: np.random.Generator) -> Iterator[GateExperiment]:
    """Yield the gate's Rydberg pulses with smooth random detunings, each with both signs.

    A leaked amplitude ε shows only as ε² by itself. A detuning leaks a known amplitude a, and the
    counts of |a + ε|² and |a − ε|² then give ε with its sign, whatever the phase of the atom in
    |r⟩ would do between two gates.
    """
    each = gate.rydberg_pulses
    pairs = 4 if len(each) == 1 else max(6, len(each))
    for number in range(pairs):
        played = each[number % len(each)]
        channel = gate.profile.device.channels[played.channel]
        rabi, detuning = _samples(played)
        offset, bounds = gate.profile.calibration.detuning_offset, Bounds.of(gate.profile, channel)
        reach = Bounds(
            channel.max_amp or np.inf,
            *(np.array([bounds.detuning_min, bounds.detuning_max]) - offset),
        )
        added, phase = _random_detuning(rabi, len(played.atoms), rng), rng.uniform(0, 2 * np.pi)
        for sign in (1, -1):
            probe = _with_samples(played, *reach.clip_samples(rabi, detuning + sign * added))
            yield from _probe(
                gate, "detuned", probe, max(_PROBE_SEQUENCES // (2 * pairs), 2), phase
            )


def whole_gates(gate: LoneGate, most: int, for_plots: bool) -> Iterator[GateExperiment]:
    """Yield 1, 2, 4, … gates, up to ``most``. ``for_plots`` adds fringes and a parity scan."""
    plus = gate.rotation(QUARTER, TO_PLUS)
    for count in (2**k for k in range(most.bit_length())):
        gates, points = gate.pulses * count, 8 if for_plots and count == 1 else 3
        for phase in TO_PLUS + 2 * np.pi * np.arange(points) / points:
            setting = ExperimentSetting(kind="fringe", gates=count, angle=float(phase))
            yield GateExperiment(setting, plus + gates + gate.rotation(QUARTER, phase))
        if for_plots and count * 2 > most:
            # An atom that is lost or left in |r⟩ reads 0, which shows against a string of ones.
            yield GateExperiment(
                ExperimentSetting(kind="bits", gates=count), gates + gate.rotation(np.pi, 0.0)
            )
            setting = ExperimentSetting(kind="bits", gates=count, angle=np.pi)
            yield GateExperiment(setting, gate.rotation(np.pi, 0.0) + gates)
    for area in np.pi * np.arange(_PARITY_POINTS * for_plots) / _PARITY_POINTS:
        setting = ExperimentSetting(kind="parity", gates=1, angle=float(area))
        yield GateExperiment(setting, plus + gate.pulses + gate.rotation(area, 0.0))


def _probe(
    gate: LoneGate, kind: Kind, played: Played, endings: int, phase: float
) -> Iterator[GateExperiment]:
    """Yield one Rydberg pulse on |+…+⟩, before a π pulse and before π/2 pulses."""
    start = [*gate.rotation(QUARTER, TO_PLUS), played]
    yield GateExperiment(ExperimentSetting(kind=kind), start + gate.rotation(np.pi, 0.0))
    for own in phase + np.pi * np.arange(endings - 1) / (endings - 1):
        yield GateExperiment(ExperimentSetting(kind=kind), start + gate.rotation(QUARTER, own))


def _random_detuning(rabi: Floats, atoms: int, rng: np.random.Generator) -> Floats:
    """Return a Δ in rad/µs whose frequencies reach those between the pulse's dressed states."""
    periods = np.arange(1, 3 + int(1.6 * np.sum(rabi) * NS / np.pi))
    waves = np.sin(np.pi * np.outer(periods, np.linspace(0, 1, len(rabi))))
    weights = rng.normal(size=len(periods))
    # Each frequency gives a transition at that frequency the same amplitude.
    height = 4 * _PROBE_TURN / (len(rabi) * NS) * np.sqrt(4 / atoms)
    return np.asarray(height * weights / np.sqrt(np.mean(weights**2)) @ waves)


def _samples(played: Played) -> tuple[Floats, Floats]:
    return played.pulse.amplitude.samples.as_array(), played.pulse.detuning.samples.as_array()


def _with_samples(played: Played, rabi: Floats, detuning: Floats) -> Played:
    pulse = pulser.Pulse(CustomWaveform(rabi), CustomWaveform(detuning), played.pulse.phase)
    return played._replace(pulse=pulse)


def require_contrast(settings: Sequence[ExperimentSetting], counts: Floats) -> None:
    """Refuse counts in which some atom does not read 0 after one sequence and 1 after another."""
    bits, kinds = bit_table(counts.shape[1].bit_length() - 1), [s.kind for s in settings]
    low, high = (counts[kinds.index(kind)] for kind in ("zeros", "ones"))
    zeros, ones = low @ bits / low.sum(), high @ bits / high.sum()
    if (ones - zeros)[atom := int((ones - zeros).argmin())] < _LEAST_CONTRAST:
        raise CheckFailedError(
            f"the counts say nothing of the gate: with no Rydberg light, atom {atom} reads 1 in "
            f"{zeros[atom]:.0%} of the shots in which it is in |0⟩, and in {ones[atom]:.0%} of "
            "those in which it is in |1⟩. Check the loading, the Raman pulses and the readout, and "
            "that each file of counts lies beside its own sequence"
        )
