"""Pulser's ``NoiseModel``, translated into the noise that the engines play."""

import math

import numpy as np
from pulser import NoiseModel

from rydparity.common.errors import UnsupportedError
from rydparity.hardware.profiles.profile import Decay
from rydparity.hardware.pulser_internals import doppler_spread, position_spread
from rydparity.physics.noise.model import Noise

_UNTREATED = {
    "dephasing_rate": "dephasing of the Rydberg state",
    "depolarizing_rate": "depolarising noise",
    "detuning_hf_psd": "a detuning that fluctuates within a shot",
    "laser_waist": "a beam of finite waist",
    "dmm_sigma": "a detuning map",
    "detuning_map_spot_waist": "a detuning map",
}


def convert_noise_model(model: NoiseModel) -> Noise:
    """Return the same noise in our terms, or refuse by name what the emulators cannot treat."""
    for name, meaning in _UNTREATED.items():
        if getattr(model, name):
            raise UnsupportedError(
                f"the fast backend cannot treat {meaning}; leave out {name}, or use "
                "pulser-simulation"
            )
    across = along = 0.0
    if "register" in model.noise_types and model.trap_depth:
        across, along = position_spread(model.temperature, model.trap_waist, model.trap_depth)
    return Noise(
        decay=_convert_decay(model),
        position=(across, across, along),
        amplitude=model.amp_sigma,
        detuning=model.detuning_sigma,
        doppler=doppler_spread(model.temperature) * ("doppler" in model.noise_types),
        on_raman=True,
        dephasing=model.hyperfine_dephasing_rate,
        missing_atom=model.state_prep_error,
        false_one=model.p_false_pos,
        false_zero=model.p_false_neg,
    )


def _convert_decay(model: NoiseModel) -> Decay | None:
    """Return the Rydberg decay that a noise model describes, or None if it has none.

    It adds up the relaxation, and the effective operators |l⟩⟨r| over the levels (r, g, h) or (r,
    g, h, x).
    """
    rates = np.array([0.0, model.relaxation_rate, 0.0, 0.0])
    for rate, operator in zip(model.eff_noise_rates, model.eff_noise_opers, strict=True):
        matrix = np.array(operator, complex)
        entries = np.argwhere(matrix).tolist()
        if len(matrix) < 3 or len(entries) != 1 or entries[0] not in ([1, 0], [2, 0], [3, 0]):
            raise UnsupportedError(
                "the fast backend treats only the eff_noise_opers |g><r|, |h><r| and |x><r|, "
                "over the levels (r, g, h) or (r, g, h, x)"
            )
        rates[entries[0][0]] += rate * np.abs(matrix).max() ** 2
    total = math.fsum(rates)
    return Decay(1 / total, rates[1] / total, rates[2] / total) if total else None
