"""What differs between releases of Pulser, and so between the files that they write."""

import re
from typing import Any

import pulser

from rydparity.hardware.timeline import full_duration, is_modulated, read_tracks

_LONGER_FALL_TIMES = (1, 10)  # From here on, light has died away below 5e-3 rad/µs, and not 1e-2.


def release_of(version: object) -> tuple[int, int] | None:
    """Return the major and minor number of a version such as "1.9.1", or None if it is none."""
    found = re.match(r"(\d{1,4})\.(\d{1,4})", version) if isinstance(version, str) else None
    return (int(found[1]), int(found[2])) if found else None


INSTALLED = release_of(pulser.__version__) or (0, 0)

LASER_NOISE_ON_DETUNING_MAPS = INSTALLED < (1, 10)
"""Whether a ``NoiseModel`` gives a detuning map the Doppler and detuning noise of a laser."""

LIMIT_TOLERANCE = 0.0 if INSTALLED < (1, 10) else 1e-6
"""How far a value may pass a device's limit, in the limit's own unit."""


def describe_versions(document: Any) -> str:
    """Return a clause with both versions if another release of Pulser wrote this JSON document."""
    written = document.get("pulser_version") if isinstance(document, dict) else None
    if release_of(written) in (None, INSTALLED):
        return ""
    return f" (Pulser {str(written)[:20]} wrote it, and Pulser {pulser.__version__} is installed)"


def timing_change(sequence: pulser.Sequence, timed_by: object, duration: object) -> str | None:
    """Say how the installed Pulser plays a sequence with other timing than the one that built it.

    Pulser's files hold no times: each reader adds the waits for modulated light to die away.

    Args:
        sequence: The sequence, as it was read.
        timed_by: The version of Pulser that built it, if that is known.
        duration: Its duration in ns as it was built, if that is known.
    """
    release = release_of(timed_by)
    if release is None or timed_by == pulser.__version__:
        return None
    now = full_duration(sequence)
    if isinstance(duration, int):
        if duration == now:
            return None
        change = f"plays it in {now:,} ns in place of {duration:,} ns, unlike its lab files"
    else:
        pulses = sum(slot.pulse is not None for t in read_tracks(sequence) for slot in t.slots)
        same_rule = (release < _LONGER_FALL_TIMES) == (INSTALLED < _LONGER_FALL_TIMES)
        if same_rule or pulses < 2 or not is_modulated(sequence):
            return None
        change = f"has other fall times, so the pauses in its {now:,} ns may differ"
    return (
        f"Pulser {str(timed_by)[:20]} timed this sequence, but the installed Pulser "
        f"{pulser.__version__} {change}; make the sequence again with the Pulser that will play it"
    )
