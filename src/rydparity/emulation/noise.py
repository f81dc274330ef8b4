"""The noise of an emulation, from a profile or from a Pulser noise model."""

import math
from dataclasses import dataclass

import numpy as np
from pulser import NoiseModel
from pulser.noise_model import _doppler_sigma, _register_sigma_xy_z

from rydparity.emulation.unsupported import UnsupportedError
from rydparity.hardware.profile import Decay, LabNoise

_UNTREATED = {
    "dephasing_rate": "dephasing of the Rydberg state",
    "depolarizing_rate": "depolarising noise",
    "detuning_hf_psd": "a detuning that fluctuates within a shot",
    "laser_waist": "a beam of finite waist",
    "dmm_sigma": "a detuning map",
    "detuning_map_spot_waist": "a detuning map",
}


@dataclass(frozen=True, kw_only=True)
class Noise:
    """``LabNoise`` explains the fields that are not listed.

    Attributes:
        decay: Of the Rydberg state, if any.
        position: Standard deviations along x, y and z.
        doppler: That of each atom's own detuning, in rad/µs.
        on_raman: Whether the Raman channels have amplitude and detuning noise too, as in Pulser.
        missing_atom: The probability that an atom takes no part, and reads 0.
    """

    decay: Decay | None = None
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    amplitude: float = 0.0
    detuning: float = 0.0
    doppler: float = 0.0
    on_raman: bool = False
    dephasing: float = 0.0
    missing_atom: float = 0.0
    false_one: float = 0.0
    false_zero: float = 0.0

    @property
    def is_drawn(self) -> bool:
        """Whether each realisation has a Hamiltonian of its own."""
        lasers = (self.amplitude, self.detuning, self.doppler)
        return any((*self.position, *lasers, self.dephasing, self.missing_atom))

    @classmethod
    def of_lab(cls, decay: Decay, lab: LabNoise) -> "Noise":
        return cls(
            decay=decay,
            position=(lab.position,) * 3,
            amplitude=lab.amplitude,
            detuning=lab.detuning,
            dephasing=lab.dephasing,
            false_one=lab.false_one,
            false_zero=lab.false_zero,
        )

    @classmethod
    def of_model(cls, model: NoiseModel) -> "Noise":
        for name, meaning in _UNTREATED.items():
            if getattr(model, name):
                raise UnsupportedError(
                    f"the fast backend cannot treat {meaning}; leave out {name}, or use "
                    "pulser-simulation"
                )
        across = along = 0.0
        if "register" in model.noise_types and model.trap_depth:
            across, along = _register_sigma_xy_z(
                model.temperature, model.trap_waist, model.trap_depth
            )
        return cls(
            decay=_decay(model),
            position=(across, across, along),
            amplitude=model.amp_sigma,
            detuning=model.detuning_sigma,
            doppler=_doppler_sigma(model.temperature * 1e-6) * ("doppler" in model.noise_types),
            on_raman=True,
            dephasing=model.hyperfine_dephasing_rate,
            missing_atom=model.state_prep_error,
            false_one=model.p_false_pos,
            false_zero=model.p_false_neg,
        )


def _decay(model: NoiseModel) -> Decay | None:
    """Relaxation, and effective operators |l⟩⟨r| over the levels (r, g, h) or (r, g, h, x)."""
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
