"""A device's twin with no limits.

Pulser stops at the first broken limit. On the twin any sequence can be built, with the same
timing, and then checked against every limit at once.
"""

import warnings
from dataclasses import replace
from typing import Any

from pulser.channels import DMM
from pulser.devices import VirtualDevice

from rydparity.hardware.pulser_internals import BaseDevice


def lift_limits(
    device: BaseDevice, *, keep_clock: bool = True, keep_bottom_detuning: bool = False
) -> VirtualDevice:
    """Return a virtual device with the same channels, interactions and noise, but no limits.

    Args:
        device: The device to copy.
        keep_clock: If false, the channels also take any whole number of ns as a duration.
        keep_bottom_detuning: If true, detuning maps keep their lowest detunings. These are more
            than limits, since Pulser clamps an SLM mask to them.
    """
    lifted: dict[str, Any] = {"max_duration": None}
    if not keep_clock:
        lifted |= {"clock_period": 1, "min_duration": 1}
    free_map: dict[str, Any] = dict(lifted, min_avg_abs_detuning=0.0)
    if not keep_bottom_detuning:
        free_map |= {"bottom_detuning": None, "total_bottom_detuning": None}
    free: dict[str, Any] = dict(lifted, max_abs_detuning=None, min_avg_amp=0, max_targets=None)
    free["max_amp"] = 1e12  # An EOM cannot be configured without a largest amplitude.
    twin = VirtualDevice(
        name=device.name,
        dimensions=3,
        rydberg_level=device.rydberg_level,
        max_layout_filling=1.0,
        noise_model=device.noise_model,
        channel_ids=device.channel_ids,
        channel_objects=tuple(replace(channel, **free) for channel in device.channel_objects),
        dmm_objects=tuple(replace(dmm, **free_map) for dmm in device.dmm_objects) or (DMM(),),
    )
    if twin.interaction_coeff_xy == device.interaction_coeff_xy:
        return twin
    own_c3: dict[str, Any] = {"interaction_coeff_xy": device.interaction_coeff_xy}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return replace(twin, **own_c3)
