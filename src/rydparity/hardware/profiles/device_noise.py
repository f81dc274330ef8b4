"""The noise model of a Pulser device, in the terms of a profile."""

from dataclasses import fields

from pulser import NoiseModel
from pulser.devices import Device

from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Decay, Profile
from rydparity.hardware.pulser_internals import doppler_spread, position_spread

# These add no noise by themselves: they are bookkeeping, or qualify another field.
_NOT_SOURCES = frozenset(
    {
        *("noise_types", "runs", "samples_per_run", "disable_doppler", "with_leakage"),
        *("trap_waist", "detuning_hf_omegas", "eff_noise_opers"),
    }
)
_ALWAYS_STATED = ("relaxation_rate", "p_false_pos", "p_false_neg")


def device_noise(device: Device) -> LabNoise:
    """Return as much of the device's noise model as a profile's [noise] section can state."""
    if (model := device.noise_model) is None:
        return LabNoise()
    radial, axial = 0.0, None
    if "register" in model.noise_types and model.trap_depth:
        radial, axial = position_spread(model.temperature, model.trap_waist, model.trap_depth)
    return LabNoise(
        position=radial,
        axial_position=axial,
        amplitude=model.amp_sigma,
        detuning=model.detuning_sigma,
        doppler=doppler_spread(model.temperature) * ("doppler" in model.noise_types),
        dephasing=model.hyperfine_dephasing_rate,
        preparation=model.state_prep_error,
        false_one=model.p_false_pos,
        false_zero=model.p_false_neg,
    )


def device_decay(device: Device) -> Decay | None:
    """Return the decay that the device's noise model states. Pulser's always ends in |g⟩."""
    rate = device.noise_model.relaxation_rate if device.noise_model else 0.0
    return Decay(1 / rate, 1.0, 0.0) if rate else None


def noise_sources(model: NoiseModel | None) -> list[str]:
    """Return the name of each field by which a noise model adds noise."""
    names = [entry.name for entry in fields(model)] if model and model.noise_types else []
    return [name for name in names if name not in _NOT_SOURCES and getattr(model, name)]


def noise_beyond_profile(profile: Profile) -> list[str]:
    """Return the fields of the device's noise model that the profile has no counterpart of."""
    noise = profile.noise
    counterparts = {
        "temperature": noise.doppler or noise.position,
        "trap_depth": noise.position,
        "amp_sigma": noise.amplitude,
        "detuning_sigma": noise.detuning,
        "hyperfine_dephasing_rate": noise.dephasing,
        "state_prep_error": noise.preparation,
    }
    sources = noise_sources(profile.device.noise_model)
    return [name for name in sources if name not in _ALWAYS_STATED and not counterparts.get(name)]
