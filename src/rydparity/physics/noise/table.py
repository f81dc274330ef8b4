"""The table of noise sources. Pulse design, the error budget and the emulators all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rydparity.common.member_table import MemberTable
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Decay, Profile
from rydparity.physics.noise.model import SPECTRUM_TERMS, Noise
from rydparity.physics.noise.terms import SHOT_TERMS


@dataclass(frozen=True)
class StoredLab:
    """The fields of a ``Profile`` that noise depends on, as an export's manifest holds them."""

    decay: Decay
    noise: LabNoise
    stray_rabi: float


Lab = Profile | StoredLab


@dataclass(frozen=True)
class NoiseSource:
    """One cause of error in a lab, which has its own line in the error budget.

    Attributes:
        term: The field of ``Noise`` that it adds to. The module ``terms`` says how that term is
            drawn, and what it does to the Hamiltonian.
        strength: Gives its strength in a lab, in the unit of that field.
        remedy: The change in a lab that about halves its error, as a noun phrase.
        rabi_power: A gate's error from it goes as Ω to this power, while it is small. Δ and V are
            taken to scale with Ω, so that pulses keep their shape and the spacing goes as Ω^(−1/6).
        temperature_power: That error goes as the atoms' temperature to this power, where their
            motion is thermal.
    """

    term: str
    strength: Callable[[Lab], Any]
    remedy: str
    rabi_power: float = 0.0
    temperature_power: float = 0.0

    @property
    def acts_within_gate(self) -> bool:
        """Whether it acts on a gate's own atoms, and only during the gate's Rydberg pulses."""
        return self.term in ("decay", "scattering", *SHOT_TERMS, *SPECTRUM_TERMS)

    def is_present(self, lab: Lab) -> bool:
        """Tell whether the lab has this source at all."""
        return self.alone(lab) != Noise()

    def alone(self, lab: Lab) -> Noise:
        """Return the noise of a lab that has this source and no other."""
        return Noise().add(self.term, self.strength(lab))


NOISE_SOURCES: MemberTable[NoiseSource] = MemberTable(
    "noise source",
    {
        "decay": NoiseSource(
            "decay",
            lambda lab: lab.decay,
            "a Rydberg lifetime twice as long",
            rabi_power=-1,
        ),
        "position": NoiseSource(
            "position",
            lambda lab: lab.noise.position_by_axis,
            "a position spread 30% smaller",
            rabi_power=1 / 3,  # The error goes as (σ/spacing)².
            temperature_power=1,
        ),
        "amplitude": NoiseSource(
            "amplitude",
            lambda lab: lab.noise.amplitude,
            "30% less amplitude noise on the Rydberg laser",
        ),
        "detuning": NoiseSource(
            "detuning",
            lambda lab: lab.noise.detuning,
            "30% less frequency noise on the Rydberg laser",
            rabi_power=-2,
        ),
        "stray light": NoiseSource(
            "stray",
            lambda lab: lab.stray_rabi,
            "30% less stray Ω around a lit plaquette",
        ),
        "dephasing": NoiseSource(
            "dephasing",
            lambda lab: lab.noise.dephasing,
            "a T₂ twice as long",
            rabi_power=-1,
        ),
        "Doppler": NoiseSource(
            "doppler",
            lambda lab: lab.noise.doppler,
            "Doppler shifts 30% smaller",
            rabi_power=-2,
            temperature_power=1,
        ),
        "Rydberg dephasing": NoiseSource(
            "doppler",
            lambda lab: lab.noise.rydberg_dephasing,
            "30% less Rydberg dephasing",
            rabi_power=-2,
        ),
        "scattering": NoiseSource(
            "scattering",
            lambda lab: lab.noise.scattering,
            "half as much scattering from the intermediate state",
        ),
        "global Raman": NoiseSource(
            "raman_global",
            lambda lab: lab.noise.raman_global,
            "global Raman pulses with half the error",
        ),
        "local Raman": NoiseSource(
            "raman_local",
            lambda lab: lab.noise.raman_local,
            "local Raman pulses with half the error",
        ),
        "loss": NoiseSource(
            "missing_atom",
            lambda lab: lab.noise.loss,
            "half as many lost atoms",
        ),
        "preparation": NoiseSource(
            "missing_atom",
            lambda lab: lab.noise.preparation,
            "half the preparation error",
        ),
        "qubit T2*": NoiseSource(
            "qubit_detuning",
            lambda lab: lab.noise.qubit_detuning,
            "a qubit T₂* 40% longer",
            rabi_power=-2,
        ),
        "frequency spectrum": NoiseSource(
            "frequency_spectrum",
            lambda lab: lab.noise.frequency_spectrum,
            "half the spectral density of the Rydberg laser's frequency noise",
            rabi_power=-1,  # This power and the next are those of white noise.
        ),
        "intensity spectrum": NoiseSource(
            "intensity_spectrum",
            lambda lab: lab.noise.intensity_spectrum,
            "half the spectral density of the Rydberg laser's intensity noise",
            rabi_power=1,
        ),
    },
)


def lab_noise(lab: Lab) -> Noise:
    """Return all of a lab's noise sources together, with its readout and what its traps do."""
    total = Noise(
        false_one=lab.noise.false_one,
        false_zero=lab.noise.false_zero,
        empty_trap=lab.noise.loss * lab.noise.sees_loss,
        sees_loss=lab.noise.sees_loss,
        expels_rydberg=lab.noise.expels_rydberg,
        decay_to_rydberg=lab.noise.decay_to_rydberg,
    )
    for source in NOISE_SOURCES.values():
        total = total.add(source.term, source.strength(lab))
    return total
