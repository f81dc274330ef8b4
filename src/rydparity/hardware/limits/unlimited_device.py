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
    lifted: dict[str, Any] = {"max_duration": None}
    if not keep_clock:
        lifted |= {"clock_period": 1, "min_duration": 1}
    # An EOM cannot be configured without a largest amplitude.
    free: dict[str, Any] = lifted | {
        "max_amp": 1e12,
        "max_abs_detuning": None,
        "min_avg_amp": 0,
        "max_targets": None,
    }
    return VirtualDevice(
        name=device.name,
        dimensions=3,
        rydberg_level=device.rydberg_level,
        max_layout_filling=1.0,
        channel_ids=device.channel_ids,
        channel_objects=tuple(replace(channel, **free) for channel in device.channel_objects),
        dmm_objects=tuple(
            replace(dmm, bottom_detuning=None, total_bottom_detuning=None, **lifted)
            for dmm in device.dmm_objects
        )
        or (DMM(),),
    )
