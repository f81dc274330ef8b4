"""Where in a lab's fixed array a layout goes: around the dead sites, and on the best ones."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from rydparity.circuits.lattice import Site
from rydparity.common.arrays import Floats, Ints
from rydparity.hardware.measured.trap_array import TrapArray, live_mask, live_values, site_positions
from rydparity.hardware.profiles.profile import Profile

_UNUSABLE = 1e6  # The cost of a dead site, which no number of poor ones adds up to.


def place_in_array(sites: Sequence[Site], array: TrapArray, profile: Profile) -> Ints:
    """Return the array's site (row, column) for each of these, in their order.

    Of all shifts, turns and mirror images, it is the one with the least ``site_costs``. Among
    equals it is the most central, and then one that is not turned. If none avoids the dead sites
    and the array's edges, the result does not either, and ``register_violations`` says so.
    """
    costs, shape = site_costs(array, profile), np.array([array.rows, array.columns])
    options = []
    for turned in _orientations(np.array(sites)):
        if (shifts := shape - turned.max(axis=0)).min() < 1:
            continue
        totals = np.zeros(shifts)
        for row, column in turned:
            totals += costs[row : row + shifts[0], column : column + shifts[1]]
        cheapest = np.argwhere(totals.round(9) == totals.round(9).min())
        off_centre = np.square(2 * cheapest - (shifts - 1)).sum(axis=1)
        best = cheapest[off_centre.argmin()]
        options.append((totals.round(9).min(), off_centre.min(), turned + best))
    if not options:
        return np.asarray(sites - np.min(sites, axis=0))
    return np.asarray(min(options, key=lambda option: option[:2])[2])


def site_costs(array: TrapArray, profile: Profile) -> Floats:
    """Return about the error that each site adds, with shape (rows, columns).

    It is that of a 2π pulse which is set for the median site, and the mean readout error.
    """
    live = live_values(array, profile.noise.false_one, profile.noise.false_zero)
    rabi = max(channel.max_amp or 0.0 for channel in profile.device.channels.values())
    area = np.pi * (live.rabi_scale / np.median(live.rabi_scale) - 1)
    phase = np.pi * (live.detuning - np.median(live.detuning)) / (rabi or np.inf)
    radii = np.linalg.norm(site_positions(array, np.argwhere(live_mask(array))), axis=1)
    costs = np.full((array.rows, array.columns), _UNUSABLE)
    errors = area**2 / 2 + phase**2 / 4 + (live.false_one + live.false_zero) / 2
    costs[live_mask(array)] = errors + _UNUSABLE**0.5 * (radii > profile.device.max_radial_distance)
    return costs


def _orientations(sites: Ints) -> Iterator[Ints]:
    """Yield the sites' eight turns and mirror images, each with its corner at (0, 0)."""
    for order, *signs in product((1, -1), repeat=3):
        turned = sites[:, ::order] * signs
        yield turned - turned.min(axis=0)
