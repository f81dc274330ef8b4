"""Tuning a gate on the machine."""

from pathlib import Path

from rydparity.common.arguments import check_types
from rydparity.common.progress import Progress, silent
from rydparity.hardware.profiles.loader import ProfileLike
from rydparity.lab.tuning.results import GateTuning
from rydparity.lab.tuning.running import GateSampler, new_loop, run_on_sampler


@check_types
def tune_gate(
    gamma: float,
    *,
    sampler: GateSampler,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    body: int = 4,
    shots: int = 300_000,
    copies: int = 1,
    seed: int = 0,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> GateTuning:
    """Tune the pulses of the gate exp(+iγ ΠZ) on the machine, and confirm them on fresh shots.

    ``start_batches`` does the same through folders of sequences and counts.

    Args:
        gamma: The gate's angle γ, in rad.
        sampler: The machine. ``sampler(sequence, shots)`` plays a measured Pulser sequence on the
            profile's device, and returns counts in any form that ``decode`` reads. A lost atom may
            be ``x``. It is never asked for more shots than the device allows in one job.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The name of the gate protocol.
        body: The number of atoms: 2, 3 or 4.
        shots: The most shots to play, over all sequences.
        copies: The number of plaquettes in the register, far apart. Their counts are pooled.
        seed: Seeds the choice of the sequences.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The old and the new gate's figures, and a profile that plays the better one. It also
        corrects the gates at other angles by what was learnt.

    Raises:
        InputError: An argument cannot be used, or the sampler returns something other than counts.
        ViolationError: The profile cannot run the gate.
        CheckFailedError: The counts are dead or random, or fit no machine near the profile. Or
            the gate lights one atom at a time, and cannot be tuned.
    """
    gate = {"gamma": gamma, "protocol": protocol, "body": body, "copies": copies}
    loop = new_loop(profile, library, progress, tune=True, shots=shots, seed=seed, **gate)
    result = run_on_sampler(loop, sampler, progress)
    assert isinstance(result, GateTuning)
    return result
