"""Checking any Pulser sequence against the limits of a profile."""

from pathlib import Path

import pulser

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.sequence_file import SEQUENCE_FILE, read_sequence
from rydparity.hardware.timeline import is_built


@check_types
def validate(
    sequence: pulser.Sequence | str | Path, profile: ProfileLike = "paper"
) -> tuple[Violation, ...]:
    """Find every limit of a profile that a sequence breaks.

    The verdict is the one that Pulser gives when the same calls are made on the profile's device,
    with the waits that it adds there. docs/validation.md lists the few stricter checks.

    Args:
        sequence: A built sequence on any device, its JSON file, or an export folder.
        profile: A shipped profile's name, a profile file, a ``Profile`` or a Pulser device.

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
    machine = load_profile(profile)
    if not isinstance(sequence, pulser.Sequence):
        path = Path(sequence)
        file = path / SEQUENCE_FILE if path.is_dir() else path
        sequence = read_sequence(file, within_limits=False)
    if not is_built(sequence):
        raise InputError("the sequence has free variables or atoms; validate the result of build()")
    return tuple(sequence_violations(sequence, machine))
