"""A device's twin with no limits.

Pulser stops at the first broken limit. On the twin any sequence can be built, with the same
timing, and then checked against every limit at once.
"""

from dataclasses import replace
from typing import Any

from pulser.channels import DMM
from pulser.devices import VirtualDevice

from rydparity.hardware.pulser_internals import BaseDevice


def lift_limits(device: BaseDevice, *, keep_clock: bool = True) -> VirtualDevice:
    """Return a virtual device with the same channels and Rydberg level, but no limits.

    With ``keep_clock=False`` its channels also take any whole number of ns as a duration.
    """
    lifted: dict[str, Any] = {"max_duration": None}
    if not keep_clock:
        lifted |= {"clock_period": 1, "min_duration": 1}
    free_map: dict[str, Any] = dict(lifted, bottom_detuning=None, total_bottom_detuning=None)
    free: dict[str, Any] = dict(lifted, max_abs_detuning=None, min_avg_amp=0, max_targets=None)
    free["max_amp"] = 1e12  # An EOM cannot be configured without a largest amplitude.
    return VirtualDevice(
        name=device.name,
        dimensions=3,
        rydberg_level=device.rydberg_level,
        max_layout_filling=1.0,
        channel_ids=device.channel_ids,
        channel_objects=tuple(replace(channel, **free) for channel in device.channel_objects),
        dmm_objects=tuple(replace(dmm, **free_map) for dmm in device.dmm_objects) or (DMM(),),
    )
