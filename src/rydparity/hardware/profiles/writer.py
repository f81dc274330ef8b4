"""Writing a profile as the text of a file, with its comments kept if it came from one."""

import math
from pathlib import Path
from typing import Any

import tomlkit

from rydparity.common.arguments import check_types
from rydparity.common.shipped import shipped_profiles
from rydparity.common.units import MHZ
from rydparity.common.writing import write_file
from rydparity.hardware.measured.modulator import modulator_entries
from rydparity.hardware.measured.trap_array import array_entries
from rydparity.hardware.profiles.file_keys import FORMAT, SIGNS, VERSION, CalibrationSection
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.noise_keys import noise_entries
from rydparity.hardware.profiles.own_c6 import GHZ, own_atom_entries
from rydparity.hardware.profiles.profile import Profile


def profile_text(profile: Profile) -> str:
    """Return the profile as TOML: its own file if that still says the same, or else a new one."""
    if profile.source and parse_profile(profile.source) == profile:
        return profile.source
    reach = profile.rydberg_channel.max_abs_detuning or 0.0
    low, high = profile.detuning_range
    limits = (-reach, reach) if math.isinf(low) else (low, high)
    atoms: dict[str, Any] = {
        "geometry": profile.geometry,
        **own_atom_entries(profile),
        "interaction_mhz": profile.interaction / MHZ,
        "interaction_max_mhz": max(profile.interaction_max or 1e4 * MHZ, profile.interaction) / MHZ,
        "detuning_range_mhz": [limit / MHZ for limit in limits],
        "lifetime_us": profile.decay.lifetime,
        "branching_to_g": profile.decay.to_g,
        "branching_to_h": profile.decay.to_h,
    }
    if profile.interaction_min:
        atoms["interaction_min_mhz"] = profile.interaction_min / MHZ
    calibration = CalibrationSection.of(profile.calibration).model_dump()
    if profile.own_atoms:
        del calibration["interaction_scale"]
    signs = [name for name, sign in SIGNS.items() if sign == profile.light_shift_sign]
    optional: dict[str, Any] = {}
    if deflector := profile.deflector:
        optional["deflector"] = {"channels": deflector.channels, "settling_ns": deflector.settling}
        optional["deflector"] |= {"crossed": True} if deflector.crossed else {}
    if profile.array:
        optional["array"] = array_entries(profile.array)
    if modulators := profile.calibration.modulators:
        optional["modulators"] = {each.channel: modulator_entries(each) for each in modulators}
    if gates := profile.measured_gates:
        optional["measured_gates"] = [g.model_dump(mode="json", exclude_none=True) for g in gates]
    return tomlkit.dumps(
        {
            "format": FORMAT,
            "version": VERSION,
            "name": profile.name,
            "description": profile.description,
            "assumed": list(profile.assumed),
            "pulser_device": profile.device.to_abstract_repr(),
            "atoms": atoms,
            "noise": {k: v for k, v in noise_entries(profile.noise).items() if v is not None},
            "optics": {
                "beam_margin_um": profile.beam_margin,
                "stray_rabi_percent": 100 * profile.stray_rabi,
                **({"detuning_sign": signs[0]} if signs else {}),
            },
            "two_pause": {
                "start_detuning_range_mhz": [end / MHZ for end in profile.start_detuning_range],
                "ramp_infidelity": profile.ramp_infidelity,
                "ramp_points": profile.ramp_points,
                "against_noise": profile.against_noise,
            },
            "calibration": calibration,
            **optional,
        }
    )


def insert_measured_values(text: str, measured: dict[str, dict[str, tuple[float, float]]]) -> str:
    """Return a profile's TOML with measured values set, and their uncertainties in comments.

    ``measured`` gives a value and its uncertainty by section and then by key. An
    ``interaction_scale`` is relative to Pulser's C6; it replaces the profile's own C6, if any.
    """
    document: Any = tomlkit.parse(text)
    profile = parse_profile(text)
    if profile.array and (found := measured.get("calibration", {}).get("interaction_scale")):
        # The traps stay where they are, so another C6 is another V.
        interaction = profile.interaction * found[0] / profile.calibration.interaction_scale
        document["array"]["spacing_um"] = profile.array.spacing
        document["atoms"]["interaction_mhz"] = float(f"{interaction / MHZ:.5g}")
        for key in ("interaction_min_mhz", "interaction_max_mhz"):
            document["atoms"].pop(key, None)
    if profile.own_atoms and "interaction_scale" in measured.get("calibration", ()):
        measured = {section: dict(entries) for section, entries in measured.items()}
        scale, width = measured["calibration"].pop("interaction_scale")
        unit = profile.device.interaction_coeff / GHZ
        measured.setdefault("atoms", {})["c6_ghz_um6"] = (scale * unit, width * unit)
    for section, entries in measured.items():
        table = document.setdefault(section, tomlkit.table())
        for key, (value, uncertainty) in entries.items():
            item = tomlkit.item(float(f"{value:.5g}"))
            item.comment(f"measured, +- {uncertainty:.2g} (three standard errors)")
            table.pop(key, None)
            table[key] = item
    return tomlkit.dumps(document)


@check_types
def new_profile(path: str | Path, *, overwrite: bool = False) -> None:
    """Write a commented profile to fill in with a new lab's numbers.

    Args:
        path: The TOML file to write.
        overwrite: Whether an existing file is replaced.

    Raises:
        InputError: The file exists and ``overwrite`` is not set, or it cannot be written.
    """
    text = shipped_profiles()["lab"].read_text("utf-8")
    head = "# Your lab. Every number is assumed until you replace it with your own.\n"
    body = text[text.index("# Frequencies") :].replace('name = "lab"', 'name = "my-lab"')
    write_file(Path(path), (head + body).encode(), overwrite=overwrite)
