"""The channels that a protocol needs of a device."""

from collections.abc import Iterator

import numpy as np

from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import (
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)


def missing_channels(profile: Profile, lit_at_once: int, globally: bool) -> Iterator[Violation]:
    """Yield a violation for each channel that a program needs and the profile lacks.

    Args:
        profile: The machine.
        lit_at_once: How many atoms the protocol must light with one pulse.
        globally: Whether a beam on the whole register would do.
    """
    channels = profile.device.channels
    present = ", ".join(f"{c.addressing.lower()} {c.name}" for c in channels.values())

    def usable(name: str | None) -> bool:
        return bool(name and channels[name].max_amp and channels[name].max_abs_detuning)

    local = channel_id(profile.device, RYDBERG_BASIS, "Local")
    plaquettes = plaquette_channel_id(profile.device)
    remedy = "use a profile that has one"
    globally = globally and plaquettes != local and usable(plaquettes)
    if usable(plaquettes):
        remedy += "; `rydparity calibrate` runs on this device"
    if not usable(local) and not globally:
        yield Violation("channels", "needs a local Rydberg channel", present, "device", remedy)
    elif local and not globally and (most := channels[local].max_targets or np.inf) < lit_at_once:
        needed = f"needs {lit_at_once} atoms lit at once"
        yield Violation("targets", needed, f"{most}", local, "use --protocol cz")
    if not usable(channel_id(profile.device, QUBIT_BASIS, "Local")):
        yield Violation("channels", "needs a local Raman channel", present, "device", remedy)
