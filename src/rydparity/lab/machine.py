"""The machine that the emulator stands in for: its atoms, its calibration errors and its noise."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pulser

from rydparity.common.errors import InputError, warn
from rydparity.emulation.core.noise_model import ModelNoise, convert_noise_model, profile_noise
from rydparity.hardware.calibration_errors import real_c6
from rydparity.hardware.profiles.loader import ProfileLike, read_profile
from rydparity.hardware.profiles.profile import Calibration, Profile
from rydparity.physics.noise.model import Noise

NoiseLike = str | Path | Profile | pulser.devices.Device | pulser.NoiseModel


@dataclass(frozen=True, kw_only=True)
class Machine:
    """What a sequence is played on.

    Attributes:
        name: The name of the profile that gives the atoms and the lasers, if there is one.
        lab: The profile whose tunings say what else the lasers do, if there is one.
        calibration: The errors of Ω and Δ. That of V is in ``c6``, so that the atoms keep their
            true positions, which position noise needs.
        c6: The atoms' real C6, in rad/µs · µm⁶.
        noise: The noise that is played.
        left_out: What the profile states of the noise that was asked for, and is not played.
    """

    name: str | None
    lab: Profile | None
    calibration: Calibration
    c6: float
    noise: Noise
    left_out: tuple[str, ...]


def choose_machine(
    sequence: pulser.Sequence,
    levels: str,
    made_for: Profile | None,
    profile: ProfileLike | None,
    noise: NoiseLike,
) -> Machine:
    """Return the machine that ``emulate``'s arguments ``profile`` and ``noise`` describe.

    It is ``profile`` if that is given, and else the one that the sequence was ``made_for``. In that
    second case, a profile that is named as the noise also brings the C6 and the calibration errors
    that it states.
    """
    lab = made_for if profile is None else read_profile(profile)
    calibration = lab.calibration if lab else Calibration()
    c6 = lab.c6 if lab else sequence.device.interaction_coeff
    name, noisy = lab.name if lab else None, lab
    if isinstance(noise, pulser.NoiseModel):
        played = convert_noise_model(noise, levels)
    elif noise == "none":
        played = Noise()
    elif noise in ("decay", "profile"):
        noisy = lab or _profile_of_device(sequence, str(noise))
        played = Noise(decay=noisy.decay) if noise == "decay" else profile_noise(noisy, levels)
    else:
        noisy = read_profile(noise)
        played = profile_noise(noisy, levels)
        perfect = asdict(Calibration())
        stated = {k: v for k, v in asdict(noisy.calibration).items() if v != perfect[k]}
        if profile is not None:
            if stated and noisy.calibration != calibration:
                warn(f"{noisy.name} gives only the noise; the C6 and the calibration are {name}'s")
        elif stated or noisy.own_atoms:
            name, calibration = noisy.name, replace(calibration, **stated)
            if noisy.own_atoms or "interaction_scale" in stated:
                c6 = real_c6(sequence, noisy)
            if lab and not math.isclose(c6, lab.c6, rel_tol=1e-5):
                warn(
                    f"the atoms are played with the C6 of the profile {name}, which is "
                    f"{c6 / lab.c6:.4g} times the one that the sequence was made for"
                )
    left_out = []
    if played.stray:
        left_out.append(f"stray light of {100 * played.stray:.3g}%, which only the budget counts")
    if calibration.sites and not played.sites:
        left_out.append("how sites that are lit together differ, which counts as the lab's noise")
    by_device = isinstance(played, ModelNoise) and not isinstance(noise, pulser.NoiseModel)
    lifetime = played.decay.lifetime if played.decay else math.inf
    if by_device and noisy and not math.isclose(lifetime, noisy.decay.lifetime):
        left_out.append("the profile's lifetime, since its device has a noise model")
    return Machine(
        name=name,
        lab=lab,
        calibration=replace(calibration, interaction_scale=1.0),
        c6=c6,
        noise=played,
        left_out=tuple(left_out),
    )


def _profile_of_device(sequence: pulser.Sequence, noise: str) -> Profile:
    """Return the profile of a sequence's own device, if that states its noise."""
    device = sequence.device
    if isinstance(device, pulser.devices.Device) and device.noise_model:
        return read_profile(device)
    raise InputError(f"noise {noise!r} needs a manifest; for a bare sequence name a profile")
