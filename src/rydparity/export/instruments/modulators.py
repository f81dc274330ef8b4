"""The RF that makes a modulator give a channel's pulses.

Sample n is A·cos(2π·carrier·n/rate + θ). The response turns A into Ω, and the light's phase is
passes·θ = ∫Δ dt − φ, so that Δ/2π = passes × (f − carrier).

The qubit keeps the Raman phase from pulse to pulse, so a Raman carrier runs on from sample 0. The
Rydberg phase is forgotten once no atom is in |r⟩, so that carrier starts anew with each gate.
"""

from collections.abc import Iterator

import numpy as np

from rydparity.common.arrays import Floats, wrap_angles
from rydparity.common.errors import CheckFailedError, InputError
from rydparity.common.units import MHZ, NS
from rydparity.export.instruments.interface import Playback
from rydparity.export.instruments.wiring import Output
from rydparity.export.pulse_errors import resample, running_area
from rydparity.export.timeline import TimedPulse

_ROUNDING = 1e-9  # of a response's peak, and rad


def shift_sign(output: Output, playback: Playback) -> int:
    """Return the sign of an output's light shifts. A profile's one sign need not be repeated."""
    return -1 if -1 in (output.sign, playback.profile.light_shift_sign) else 1


def light_for(output: Output, shares: Floats) -> Floats:
    """Return the size in rad/µs of the Ω or the light shift that these RF amplitudes give."""
    points = np.array(output.response)
    return np.interp(shares, points[:, 0], np.abs(points[:, 1])) * MHZ


def resonance_shift(output: Output, shares: Floats) -> Floats:
    """Return how far these RF amplitudes raise the Rydberg transition's frequency, in rad/µs."""
    points = np.array(output.light_shift or ((0, 0), (1, 0)))
    return np.interp(shares, points[:, 0], points[:, 1]) * MHZ


def require_outputs(playback: Playback) -> None:
    """Refuse pulses, or parts of pulses, that no output plays."""
    outputs, waveforms = playback.wiring.outputs, playback.timeline.waveforms
    for pulse in {(p.channel, p.waveform): p for p in playback.timeline.pulses[::-1]}.values():
        own = [output for output in outputs.values() if output.channel == pulse.channel]
        signs = [shift_sign(output, playback) for output in own if output.plays == "light_shift"]
        rabi, detuning = waveforms[pulse.waveform]
        if rabi.any() and len(signs) == len(own):
            raise InputError(
                f"the wiring has no output for the pulses of {pulse.channel}; add one with "
                f'channel = "{pulse.channel}"'
            )
        if len(set(signs)) < len(signs):
            raise InputError(f"two outputs play the negative light shifts of {pulse.channel}")
        for sign, word in ((1, "positive"), (-1, "negative")):
            needed = pulse.transition == "raman" and (sign * detuning).max() > _ROUNDING
            if needed and sign not in signs:
                raise InputError(
                    f"the wiring has no output for the {word} light shifts of {pulse.channel}, "
                    'which no detuning of a dark beam can play; add one with plays = "light_shift"'
                    f" and a {word} response. If the beam has only the other sign, give the "
                    "profile its detuning_sign and compile again"
                )


def modulator_bursts(name: str, playback: Playback) -> Iterator[tuple[int, Floats]]:
    """Yield the first sample and the RF of each pulse that an output plays.

    Raises:
        CheckFailedError: A pulse lies beyond the response, or beyond half the sample rate.
    """
    output = playback.wiring.outputs[name]
    clock = playback.clock(output)
    for gate in playback.emulator.gates:
        phases: dict[int, float] = {}  # Each atom's ∫Δ dt within this gate
        for pulse in (pulse for pulse in gate if pulse.channel == output.channel):
            own, detuning = playback.timeline.waveforms[pulse.waveform]
            if output.plays == "light_shift":
                own = np.maximum(detuning * shift_sign(output, playback), 0.0)
            detuning = detuning * (pulse.transition == "rydberg")
            _require_playable(name, output, pulse, own.max(), np.abs(detuning).max())
            first, edges = clock.cover(pulse.start, 0, pulse.duration)
            own_edges, middles = np.arange(pulse.duration + 1.0), (edges[1:] + edges[:-1]) / 2
            # Between samples a spline may overshoot the channel's limit, which it should not.
            wanted = resample(own, own_edges, edges).clip(0, own.max())
            shares = _shares_for(output, wanted)
            shifts = resonance_shift(output, shares)
            swept = running_area(detuning, own_edges, middles)
            swept += running_area(shifts, edges, middles)
            before = advance_phases(phases, pulse, NS * (detuning.sum() + shifts @ np.diff(edges)))
            if output.plays == "light_shift":  # The phase of its light does not matter.
                phase = clock.carrier(output.carrier_mhz, 0, len(shares))
            else:
                origin = clock.cover(gate[0].start, 0, 1)[0] if pulse.transition == "rydberg" else 0
                phase = clock.carrier(output.carrier_mhz, first - origin, len(shares))
                phase += (before + NS * swept - pulse.phase + output.phase_rad) / output.passes
            if shares.any():
                yield first, shares * np.cos(phase)


def advance_phases(phases: dict[int, float], pulse: TimedPulse, swept: float) -> float:
    """Add a pulse's ∫Δ dt in rad to each of its atoms, and return what they had before.

    Pulser detunes an atom only while it is lit, so the laser takes up each atom's phase where that
    atom's last pulse left it.
    """
    earlier = np.array([phases[atom] for atom in pulse.atoms if atom in phases] or [0.0])
    if np.abs(wrap_angles(earlier - earlier[0])).max() > _ROUNDING:
        raise CheckFailedError(
            f"the pulse at t = {pulse.start:,} ns needs another laser phase for each of its atoms"
        )
    phases.update(dict.fromkeys(pulse.atoms, earlier[0] + swept))
    return float(earlier[0])


def _shares_for(output: Output, wanted: Floats) -> Floats:
    """Return the shares of full scale that give these values in rad/µs, up to the peak."""
    shares, values = np.abs(output.response).T
    rising = slice(values.argmax() + 1)
    # A response may be flat up to a threshold, and darkness should still be no RF at all.
    return np.interp(wanted / MHZ, values[rising], shares[rising]) * (wanted > _ROUNDING)


def _require_playable(
    name: str, output: Output, pulse: TimedPulse, peak: float, detuning: float
) -> None:
    """Refuse a pulse, by its largest values in rad/µs, if it would be clipped or aliased."""
    if peak > (most := np.abs(output.response)[:, 1].max()) * MHZ * (1 + _ROUNDING):
        what = "Ω/2π =" if output.plays == "rabi" else "a shift of"
        raise CheckFailedError(
            f"the pulse at t = {pulse.start:,} ns needs {what} {peak / MHZ:.5g} MHz, but the "
            f"response of {name} reaches only {most:.5g} MHz; lower the limit of {pulse.channel} "
            "in the profile and compile again"
        )
    reach, nyquist = detuning / MHZ / abs(output.passes), output.sample_rate_mhz / 2
    if not reach <= output.carrier_mhz < nyquist - reach:
        raise CheckFailedError(
            f"{name} would play {output.carrier_mhz:g} ± {reach:.3g} MHz, but at "
            f"{output.sample_rate_mhz:g} MS/s it can play only 0 to {nyquist:g} MHz"
        )
