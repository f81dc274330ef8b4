"""Checking any Pulser sequence against the limits of a profile."""

from dataclasses import replace
from pathlib import Path

import pulser

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, warn
from rydparity.hardware.limits.violation import Violation, merge_violations
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.loader import ProfileLike, read_profile
from rydparity.hardware.profiles.made_for import profile_made_for
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.sequence_file import is_written_by_rydparity, read_device, read_sequence
from rydparity.hardware.sequence_folder import is_as_exported, record_of, sequence_files
from rydparity.hardware.timeline import is_built


class _FallbackName(str):
    """The signature's promised default, which gives way to the sequence's own profile."""


FALLBACK_PROFILE = _FallbackName("paper")


@check_types
def validate(
    sequence: pulser.Sequence | str | Path, profile: ProfileLike = FALLBACK_PROFILE
) -> tuple[Violation, ...]:
    """Find every limit of a profile that a sequence breaks.

    The verdict is the one that Pulser gives when the same calls are made on the profile's device,
    with the waits that it adds there. docs/validation.md lists the few stricter checks.

    Args:
        sequence: A built sequence on any device, its JSON file, or the folder of an export or of a
            calibration.
        profile: A shipped profile's name, a profile file, a ``Profile`` or a Pulser device. If
            none is given, a file or a folder that rydparity wrote is judged by the profile that it
            was made for, and anything else by ``paper``.

    Returns:
        The violations, each with a remedy. There are none if the machine can run the sequence.

    Raises:
        InputError: The sequence or the profile cannot be read, or the sequence is not built.

    Example:
        >>> import rydparity as rp
        >>> sequence = rp.gate(0.5, protocol="optimal").sequence
        >>> rp.validate(sequence, "paper")
        ()
        >>> rp.validate(sequence, "planar")[0].check
        'dimensions'
    """
    if isinstance(sequence, pulser.Sequence):
        if not is_built(sequence):
            raise InputError(
                "the sequence has free variables or atoms; validate the result of build()"
            )
        return tuple(sequence_violations(sequence, read_profile(profile)))
    own = own_profile(Path(sequence)) if profile is FALLBACK_PROFILE else None
    machine, files = own or read_profile(profile), sequence_files(Path(sequence))
    found = (
        replace(each, place=f"{file.name}, {each.place}") if len(files) > 1 else each
        for file in files
        for each in sequence_violations(read_sequence(file, within_limits=False), machine)
    )
    return tuple(merge_violations(found))


def own_profile(path: Path) -> Profile | None:
    """Return the profile that a file or a folder was made for, if rydparity wrote it.

    It warns if the lab's own limits on V and Δ are not known, unless the sequence is unchanged
    since its export, which checked them.
    """
    file = sequence_files(path)[0]
    profile = profile_made_for(file)
    if profile is None and is_written_by_rydparity(file):
        device = read_device(file)
        if device == (fallback := read_profile(FALLBACK_PROFILE)).device:
            return fallback
        profile = read_profile(device) if isinstance(device, pulser.devices.Device) else None
    if profile and not profile.source and not is_as_exported(file, record_of(file)[1]):
        warn(
            f"{file} was changed or moved since its export, and is judged by the device that it "
            f"names; give the profile {profile.name} to check its limits on V and Δ too"
        )
    return profile
