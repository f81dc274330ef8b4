"""Any Pulser sequence against a profile."""

from pathlib import Path

import pulser

from rydparity.common.errors import InputError
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.sequence_file import SEQUENCE_FILE, read_sequence
from rydparity.hardware.timeline import is_built


def validate(
    sequence: pulser.Sequence | str | Path, profile: ProfileLike = "paper"
) -> tuple[Violation, ...]:
    """Every limit of the profile that the sequence breaks; none if it can be run.

    Args:
        sequence: A built sequence on any device, its JSON file, or an export folder.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.

    Example:
        >>> import rydparity as rp
        >>> sequence = rp.gate(0.5, protocol="optimal").sequence
        >>> rp.validate(sequence, "paper")
        ()
        >>> rp.validate(sequence, "planar")[0].check
        'dimensions'
    """
    machine = load_profile(profile)
    if not isinstance(sequence, pulser.Sequence):
        path = Path(sequence)
        sequence = read_sequence(
            path / SEQUENCE_FILE if path.is_dir() else path, within_limits=False
        )
    if not is_built(sequence):
        raise InputError("the sequence has free variables or atoms; validate the result of build()")
    return tuple(sequence_violations(sequence, machine))
