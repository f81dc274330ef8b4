"""A modulator's measured response, to a step or over frequency, as an impulse response."""

from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.common.reading import Schema
from rydparity.common.units import NS
from rydparity.hardware.profiles.tables import Column, Columns, Rows

MAX_SETTLING = 2000  # ns
_SETTLED = 1e-3  # of the step. What is left beyond it changes a pulse's area by less than that.
_GRID = 2**14  # ns, over which a frequency response is transformed

_TABLES = {
    "step_response": Columns(
        Column("time_ns", -1e6, 1e6, rising=True, also={"time_us": 1e3, "time_s": 1e9}),
        Column("amplitude"),
        fewest_rows=10,
    ),
    "frequency_response": Columns(
        Column(
            "frequency_mhz",
            0,
            1e5,
            rising=True,
            also={"frequency_khz": 1e-3, "frequency_hz": 1e-6},
        ),
        Column("gain_db", -300, 300),
        Column("phase_deg", also={"phase_rad": 180 / np.pi}),
        fewest_rows=10,
    ),
}


class Modulator(NamedTuple):
    """The linear response through which a Rydberg channel's Ω and Δ reach the atoms.

    Attributes:
        channel: The channel's id on the profile's device.
        addressing: "Local" or "Global", by which it is known on another device.
        key: The kind of measurement: ``step_response`` or ``frequency_response``.
        table: Its rows.
    """

    channel: str
    addressing: str
    key: str
    table: Rows


def impulse_response(modulator: Modulator) -> Floats:
    """Return the response at each ns, from when the light starts. It adds up to 1."""
    return _impulse_response(modulator.key, modulator.table)


def modulator_entries(modulator: Modulator) -> dict[str, Any]:
    """Return the keys of the profile's section."""
    return {modulator.key: _TABLES[modulator.key].text(modulator.table)}


class ModulatorSection(Schema):
    """One measurement of a channel's modulator."""

    step_response: Annotated[Rows, _TABLES["step_response"]] | None = None
    frequency_response: Annotated[Rows, _TABLES["frequency_response"]] | None = None

    def measurement(self) -> tuple[str, Rows]:
        """Return the key that is given, and its table."""
        if len(given := [(key, rows) for key, rows in self if rows]) != 1:
            raise InputError("give one of step_response and frequency_response")
        return given[0]

    def bandwidth_3db(self) -> float:
        """Return the frequency in MHz at which the amplitude has fallen to 1/√2, to two digits."""
        gains = np.abs(np.fft.rfft(_impulse_response(*self.measurement()), _GRID))
        below = np.flatnonzero(gains < 0.5**0.5)
        return float(f"{(below[0] if below.size else _GRID / 2) / (_GRID * NS):.2g}")


@lru_cache(maxsize=8)
def _impulse_response(key: str, table: Rows) -> Floats:
    columns = np.array(table).T
    step, noise = _sampled_step(*columns) if key == "step_response" else _step_of_gains(*columns)
    # The noise of the trace is not to be taken for a response, before the rise or after it.
    half = int(np.argmax(step > 0.5))
    rise = half - np.flatnonzero(step[:half] < 0.1)[-1]
    start = np.flatnonzero(step[: half - rise + 1] < max(_SETTLED, noise)).max(initial=0)
    smooth = uniform_filter1d(step, 2 * rise + 1, mode="constant", cval=1.0)
    end = np.flatnonzero(np.abs(smooth - 1) > max(_SETTLED, 5 * noise / (2 * rise) ** 0.5))[-1]
    if end - start > MAX_SETTLING:
        raise InputError(
            f"{key}: it takes {end - start:,} ns to settle, and may take up to {MAX_SETTLING:,}"
        )
    return np.diff(step[start + 1 : end + 1], prepend=0.0, append=1.0)


def _sampled_step(times: Floats, amplitudes: Floats) -> tuple[Floats, float]:
    """Return the step from 0 to 1 at each ns, and the noise that a sample of it has."""
    last_tenth, the_one_before = (
        (times >= times[-1] - share * np.ptp(times)) & (times <= times[-1] - end * np.ptp(times))
        for share, end in ((0.1, 0.0), (0.3, 0.1))
    )
    final = amplitudes[last_tenth].mean()
    scatter = np.median(np.abs(np.diff(amplitudes, 2))) / (0.6745 * 6**0.5)  # if it is Gaussian
    if not abs(final - amplitudes[0]) > 10 * scatter:
        raise InputError("step_response: it shows no step that is ten times its noise")
    rising = int(np.argmax((amplitudes - amplitudes[0]) / (final - amplitudes[0]) > 0.3))
    early = amplitudes[: max(rising // 2, 1)]
    dark = np.median(early[np.abs(early - early[0]) <= 5 * scatter])
    step, noise = (amplitudes - dark) / (final - dark), scatter / abs(final - dark)
    if rising < 2 or abs(step[1]) > 0.02 + 4 * noise:
        raise InputError("step_response: it must start before the light does")
    slack = 5 * _SETTLED + 4 * noise / last_tenth.sum() ** 0.5
    if not the_one_before.any() or abs(step[the_one_before].mean() - 1) > slack:
        raise InputError("step_response: it has not settled by its last third; record for longer")
    interval = float(np.median(np.diff(times)))
    averaged = max(round(1 / interval), 1)
    each_ns = np.arange(times[0] - 1, times[-1])
    sampled = np.interp(each_ns, times, uniform_filter1d(step, averaged), left=0.0)
    return sampled, noise * max(interval, 1 / averaged) ** 0.5


def _step_of_gains(frequencies: Floats, gains: Floats, phases: Floats) -> tuple[Floats, float]:
    """Return the step from 0 to 1 at each ns. Past the table, the gain goes on falling in dB."""
    gains, phases = gains - gains[0], np.unwrap(np.radians(phases))
    if gains[-1] > -20:
        raise InputError("frequency_response: it must go on until the gain is 20 dB down")
    if frequencies[0] > frequencies[np.argmax(gains < -3)] / 10:
        raise InputError("frequency_response: it must start below a tenth of its −3 dB frequency")
    # Cables add a delay, and an inverting amplifier half a turn. Neither is part of the shape.
    slow = frequencies <= max(frequencies[np.argmax(gains < -3)] / 5, frequencies[1])
    phases = phases - np.polyval(np.polyfit(frequencies[slow], phases[slow], 1), frequencies)
    grid = np.fft.rfftfreq(_GRID, NS)
    beyond = np.maximum(grid / frequencies[-1] - 1, 0)
    gain = 10 ** ((np.interp(grid, frequencies, gains) - 6 * beyond) / 20)
    slope = np.polyfit(frequencies[-3:], phases[-3:], 1)[0] * frequencies[-1]
    phase = np.interp(grid, [0, *frequencies], [0, *phases]) + slope * beyond
    return np.cumsum(np.fft.fftshift(np.fft.irfft(gain * np.exp(1j * phase)))), 0.0
