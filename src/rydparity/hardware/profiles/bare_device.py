"""The profile that is assumed for a Pulser device with nothing else known about its lab."""

import math

import numpy as np
from pulser.devices import Device
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from rydparity.common.units import MHZ
from rydparity.hardware.profiles.device_noise import device_decay, device_noise
from rydparity.hardware.profiles.profile import (
    Decay,
    Profile,
    natural_geometry,
    plaquette_channel_id,
)

_LIFETIME_68S = 150.0  # µs. It is scaled as n³.
TRAP_TOLERANCE = 1e-3  # µm
_LARGEST_PITCHES_TRIED = 12


def assume_profile(device: Device) -> Profile:
    """Return a profile for a bare device, assuming the paper's proportions.

    V is Ω_max, or the nearest value at which the device can place atoms. A two-pause pulse may
    start at a detuning from −3V to 0. Otherwise only the channel limits the detuning. The noise
    and the decay are those of the device's noise model, as far as a profile can state them.
    """
    channel = device.channels.get(plaquette_channel_id(device) or "")
    rabi = float(channel.max_amp or MHZ) if channel else MHZ
    reach = float(channel.max_abs_detuning or 0) if channel else 0.0
    strongest = device.interaction_coeff / max(device.min_atom_distance, 1.0) ** 6
    interaction = nearest_offered_interaction(device, min(rabi, strongest))
    return Profile(
        name=device.name,
        device=device,
        description="a bare Pulser device; V, lifetime and beam margin are assumed",
        geometry=natural_geometry(device),
        interaction=interaction,
        detuning_range=(-math.inf, math.inf),
        decay=device_decay(device) or Decay(_LIFETIME_68S * (device.rydberg_level / 68) ** 3),
        noise=device_noise(device),
        start_detuning_range=(-min(reach, 3 * interaction), 0.0),
        assumed=("atoms", "noise", "optics"),
    )


def nearest_offered_interaction(device: Device, wanted: float) -> float:
    """Return the V, in rad/µs, that is nearest to ``wanted`` among those the device offers.

    A device that accepts only its calibrated layouts offers each V at which one of them holds a
    plaquette. For any other device, or if no layout holds one, the result is ``wanted``.
    """
    offered = []
    for layout in () if device.accepts_new_layouts else device.pre_calibrated_layouts:
        distances = pdist(layout.coords)
        _, first = np.unique((distances / TRAP_TOLERANCE).round(), return_index=True)
        pitches = distances[first][:_LARGEST_PITCHES_TRIED]
        offered += [device.interaction_coeff / p**6 for p in pitches if _has_cell(layout.coords, p)]
    return float(min(offered, key=lambda found: abs(math.log(found / wanted)), default=wanted))


def _has_cell(traps: np.ndarray, pitch: float) -> bool:
    """Tell whether the traps hold a square (in 2D) or a tetrahedron (in 3D) of this edge in µm."""
    tree = KDTree(traps)
    across = pitch * math.sqrt(2 if traps.shape[1] == 2 else 1)
    distances = tree.sparse_distance_matrix(tree, 1.5 * pitch).toarray()
    near, far = (abs(distances - length) < TRAP_TOLERANCE for length in (pitch, across))
    shared = (near[a] & near[b] for a, b in np.argwhere(far))
    return any(far[np.ix_(both, both)].any() for both in shared)
