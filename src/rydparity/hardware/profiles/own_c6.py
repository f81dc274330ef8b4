"""Atoms whose C6 Pulser does not know: other species, and levels outside its table.

Such a C6 is held as the calibration's ``interaction_scale``, the real C6 divided by Pulser's. So
whatever undoes a calibration error also places and emulates these atoms rightly.
"""

import math
import re
from dataclasses import replace

from pulser.devices import Device

from rydparity.common.errors import InputError
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.file_keys import ProfileFile
from rydparity.hardware.profiles.profile import Calibration, OwnAtoms, Profile

GHZ = 1000 * MHZ
_PULSER_LEVELS = (50, 100)


def nearest_pulser_level(level: int) -> int:
    """Return the Rydberg level in Pulser's table of C6 that is nearest to this one."""
    return min(max(level, _PULSER_LEVELS[0]), _PULSER_LEVELS[1])


def is_rubidium_87(species: str) -> bool:
    """Tell whether this is one of the usual ways to write rubidium-87, such as Rb87 or 87Rb."""
    return bool(re.fullmatch(r"(87)?(rb|rubidium)(87)?", re.sub(r"[\s_-]", "", species.lower())))


def read_own_atoms(file: ProfileFile, device: Device) -> tuple[OwnAtoms | None, Calibration]:
    """Return the file's atoms if it gives their C6, and its calibration with that C6 in it."""
    atoms, calibration = file.atoms, file.calibration.to_internal_units()
    if atoms.rydberg_level and file.device:
        raise InputError("atoms.rydberg_level: device.rydberg_level already gives it; keep that")
    level = file.device.rydberg_level if file.device else atoms.rydberg_level
    if atoms.c6_ghz_um6 is None:
        if atoms.species and not is_rubidium_87(atoms.species):
            raise InputError(
                f"atoms.c6_ghz_um6: missing; Pulser knows C6 for Rb87, but not for {atoms.species}"
            )
        if level and level != device.rydberg_level:
            raise InputError(
                f"atoms.c6_ghz_um6: missing; for rydberg_level = {level}, Pulser would use the C6 "
                f"of level {device.rydberg_level}"
            )
        return None, calibration
    if atoms.c6_ghz_um6 < 0:
        raise InputError(
            "atoms.c6_ghz_um6: pulses are designed for atoms that repel, with V = +C6/r⁶; if "
            "yours do, and your source writes V = −C6/r⁶, drop the sign"
        )
    if not atoms.species:
        raise InputError('atoms.species: missing; c6_ghz_um6 needs it, as in species = "Cs133"')
    if calibration.interaction_scale != 1:
        raise InputError(
            "calibration.interaction_scale: atoms.c6_ghz_um6 already gives the real C6; put the "
            "measured value there"
        )
    scale = atoms.c6_ghz_um6 * GHZ / device.interaction_coeff
    if not 1e-6 <= scale <= 1e6:
        raise InputError(f"atoms.c6_ghz_um6: {atoms.c6_ghz_um6:g} is no C6 of a Rydberg level")
    own = OwnAtoms(atoms.species, level or device.rydberg_level)
    return own, replace(calibration, interaction_scale=scale)


def own_atom_entries(profile: Profile) -> dict[str, str | int | float]:
    """Return the keys that describe a profile's own atoms in a file; none if it has Pulser's."""
    if (own := profile.own_atoms) is None:
        return {}
    c6 = float(f"{profile.c6 / GHZ:.14g}")
    return {"species": own.species, "rydberg_level": own.level, "c6_ghz_um6": c6}


def plain_pulser_warning(profile: Profile) -> str | None:
    """Return what plain Pulser would get wrong about this profile's atoms, or None if nothing."""
    scale, own = profile.calibration.interaction_scale, profile.own_atoms
    if own is None or math.isclose(scale, 1, rel_tol=1e-5):
        return None
    return (
        f"the atoms are {own.species} in level {own.level}, with C6 = {profile.c6 / GHZ:.5g} GHz "
        f"µm⁶, but plain Pulser takes them for Rb87 in level {profile.device.rydberg_level}, so "
        f"its V is {1 / scale:.5g} times the true one; use `rydparity emulate` on the export's "
        f"folder, or, for emulation only, multiply every position by {scale ** (-1 / 6):.7g}"
    )
