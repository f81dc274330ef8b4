"""Pulser's ``NoiseModel``, translated into the noise that the engines play."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from pulser import NoiseModel

from rydparity.common.arrays import Complexes
from rydparity.common.errors import UnsupportedError, warn
from rydparity.emulation.core.beams import Beam, simultaneous_beams
from rydparity.emulation.core.operator import transition
from rydparity.emulation.core.state import LEVELS
from rydparity.hardware.profiles.device_noise import (
    device_noise,
    noise_beyond_profile,
    noise_sources,
)
from rydparity.hardware.profiles.noise_keys import noise_entries
from rydparity.hardware.profiles.profile import Decay, Profile
from rydparity.hardware.pulser_internals import doppler_spread, position_spread
from rydparity.hardware.pulser_versions import LASER_NOISE_ON_DETUNING_MAPS
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import lab_noise

PLAYED_FIELDS = frozenset(
    {
        *("state_prep_error", "p_false_pos", "p_false_neg"),
        *("temperature", "disable_doppler", "trap_waist", "trap_depth"),
        *("amp_sigma", "laser_waist", "dmm_sigma", "detuning_map_spot_waist"),
        *("detuning_sigma", "detuning_hf_psd", "detuning_hf_omegas"),
        *("relaxation_rate", "dephasing_rate", "hyperfine_dephasing_rate", "depolarizing_rate"),
        *("eff_noise_rates", "eff_noise_opers", "with_leakage"),
    }
)
BOOKKEEPING_FIELDS = frozenset({"noise_types", "runs", "samples_per_run"})
"""These add no noise. A backend's configuration turns ``runs`` into ``n_trajectories``."""

_DRAWN_TYPES = {"doppler", "detuning", "register", "dmm_sigma"}
_WARNED_LOST_ANGLE = 0.1  # rad


@dataclass(frozen=True, kw_only=True)
class ModelNoise(Noise):
    """The noise of a Pulser ``NoiseModel``, which acts by Pulser's rules where a profile's differs.

    Its Doppler shift acts only during pulses, and it has terms that no profile has.

    Attributes:
        model: The noise model itself.
        levels: The letters of the levels that its operators act on, in their order.
        jumps: The jump operators of one atom over ``LEVELS``, in 1/√µs.
        beyond_clusters: The model's fields that only the solver of the whole register plays.
    """

    model: NoiseModel
    levels: str
    jumps: tuple[Complexes, ...] = field(compare=False)
    beyond_clusters: tuple[str, ...]

    @property
    def differs_between_shots(self) -> bool:
        """Whether Pulser draws this noise anew for each of its ``n_trajectories``."""
        model = self.model
        return bool(_DRAWN_TYPES & set(model.noise_types) or self.amplitude or self.missing_atom)

    @property
    def is_drawn(self) -> bool:
        return self.differs_between_shots or super().is_drawn

    @property
    def lost_at_start(self) -> float:
        """Zero: Pulser's missing atom is drawn with the shot, and counts as |g⟩."""
        return 0.0

    @property
    def confines_light(self) -> bool:
        """Whether Pulser plays global lasers atom by atom, and then only within their pulses."""
        uneven = {"amplitude", "dmm_crosstalk"} & set(self.model.noise_types)
        return self.differs_between_shots or bool(uneven)


def convert_noise_model(model: NoiseModel, levels: str) -> Noise:
    """Return the same noise in our terms, for atoms that have these levels without it.

    Raises:
        UnsupportedError: Pulser gives the model no meaning on these levels.
    """
    for entry in fields(model):
        known = entry.name in PLAYED_FIELDS | BOOKKEEPING_FIELDS
        if not known and getattr(model, entry.name) != entry.default:
            raise UnsupportedError(f"the fast backend cannot treat the noise of {entry.name}")
    if not model.noise_types:
        return Noise()
    levels += "x" * (model.with_leakage and "x" not in levels)
    across = along = 0.0
    if "register" in model.noise_types and model.trap_depth:
        across, along = position_spread(model.temperature, model.trap_waist, model.trap_depth)
    jumps = [(name, jump) for name, jump in _jump_operators(model, levels) if jump.any()]
    # The clusters know the decays |l⟩⟨r| and the qubit's dephasing |h⟩⟨h|.
    rates = dict.fromkeys(("gr", "hr", "xr", "hh"), 0.0)
    beyond = [name for name in ("laser_waist", "detuning_hf_psd") if getattr(model, name)]
    for name, jump in jumps:
        entries = " ".join(LEVELS[row] + LEVELS[column] for row, column in np.argwhere(jump))
        if entries in rates:
            rates[entries] += float(np.abs(jump).max() ** 2)
        else:
            beyond.append(name)
    total = math.fsum(rates[level + "r"] for level in "ghx")
    return ModelNoise(
        decay=Decay(1 / total, rates["gr"] / total, rates["hr"] / total) if total else None,
        position=(across, across, along),
        amplitude=model.amp_sigma,
        detuning=model.detuning_sigma,
        doppler=doppler_spread(model.temperature) * ("doppler" in model.noise_types),
        on_raman=True,
        dephasing=rates["hh"] / 2,
        missing_atom=model.state_prep_error,
        false_one=model.p_false_pos,
        false_zero=model.p_false_neg,
        model=model,
        levels=levels,
        jumps=tuple(jump for _, jump in jumps),
        beyond_clusters=tuple(dict.fromkeys(beyond)),
    )


def profile_noise(profile: Profile, levels: str) -> Noise:
    """Return all the noise of a profile, for atoms that have these levels without it.

    If its device has a noise model with more than readout errors, and its [noise] section adds
    nothing else, that model is played whole, with the profile's readout errors. The two cannot be
    played together, so otherwise there is a warning of what the model loses.
    """
    model, lab, array = profile.device.noise_model, profile.noise, profile.array
    readout: dict[str, Any] = {"false_one": lab.false_one, "false_zero": lab.false_zero}
    if model and set(noise_sources(model)) - {"p_false_pos", "p_false_neg"}:
        stated = noise_entries(replace(device_noise(profile.device), **readout))
        own = noise_entries(lab)
        if own.keys() == stated.keys() and np.allclose(
            [value or 0 for value in own.values()], [stated[key] or 0 for key in own], atol=0
        ):
            played = convert_noise_model(model, levels)
            return replace(
                played, false_one=lab.false_one, false_zero=lab.false_zero, stray=profile.stray_rabi
            )
    if beyond := noise_beyond_profile(profile):
        warn(
            f"the [noise] section of {profile.name} is played in place of its device's noise "
            f"model, so that model's {', '.join(beyond)} is left out"
        )
    return replace(lab_noise(profile), sites=array if array and array.table else None)


def has_laser_noise(beam: Beam) -> bool:
    """Tell whether Pulser applies a model's Doppler and laser noise during this beam's pulses."""
    return LASER_NOISE_ON_DETUNING_MAPS or not beam.is_detuning_map


def check_model_on_beams(noise: ModelNoise, beams: list[Beam]) -> None:
    """Refuse, or warn of, the places where Pulser's rules for noise make no physical sense."""
    model = noise.model
    twice = {"temperature": noise.doppler, "amp_sigma": noise.amplitude}
    named = [name for name, used in (twice | {"laser_waist": model.laser_waist}).items() if used]
    if named and (pair := next(simultaneous_beams(list(filter(has_laser_noise, beams))), None)):
        raise UnsupportedError(
            f"{pair[0].name} and {pair[1].name} act on the same atoms at once, and Pulser would "
            f"apply the noise of {named[0]} twice there; leave it out, or part the pulses"
        )
    for beam in beams if noise.confines_light else ():
        if (lost := beam.angles_between_pulses().sum()) > _WARNED_LOST_ANGLE:
            warn(
                f"under this noise model Pulser leaves out the light of {beam.name} between its "
                f"pulses, {lost:.2g} rad in all, which it plays without noise; the result follows "
                "Pulser, so not all of its change is due to the noise"
            )


def _jump_operators(model: NoiseModel, levels: str) -> list[tuple[str, Complexes]]:
    """Return the model's jump operators over ``LEVELS``, each with the field that it comes from."""
    found = [
        (name, math.sqrt(factor * getattr(model, name)) * transition(entry))
        for name, factor, entry in (
            ("relaxation_rate", 1, "gr"),
            ("dephasing_rate", 2, "rr"),
            ("hyperfine_dephasing_rate", 2, "hh"),
        )
        if set(entry) <= set(levels)
    ]
    if model.depolarizing_rate:
        if len(pair := levels.replace("x", "")) != 2:
            raise UnsupportedError(
                "Pulser defines depolarizing_rate for two levels only, and this sequence has both "
                "Rydberg and Raman pulses; give eff_noise_opers instead"
            )
        a, b = list(pair)
        up, down = transition(a + b), transition(b + a)
        paulis = (up + down, 1j * (down - up), transition(a + a) - transition(b + b))
        size = math.sqrt(model.depolarizing_rate / 4)
        found += [("depolarizing_rate", size * pauli) for pauli in paulis]
    places = [LEVELS.index(level) for level in levels]
    for rate, operator in zip(model.eff_noise_rates, model.eff_noise_opers, strict=True):
        given = np.array(operator, complex)
        if given.shape != (len(levels),) * 2:
            raise UnsupportedError(
                f"each of eff_noise_opers must be a {len(levels)} × {len(levels)} matrix over this "
                f"sequence's levels ({', '.join(levels)}), not of shape {given.shape}"
            )
        jump = np.zeros((len(LEVELS),) * 2, complex)
        jump[np.ix_(places, places)] = math.sqrt(rate) * given
        found.append(("eff_noise_opers", jump))
    return found
