"""How strong each kind of noise is. ``terms`` says what each kind does to the atoms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.hardware.measured.trap_array import TrapArray, values_at
from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum
from rydparity.hardware.profiles.profile import Decay

SPECTRUM_TERMS = ("frequency_spectrum", "intensity_spectrum")


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The strength of every term that noise can add to the atoms' equation of motion.

    Attributes:
        decay: The lifetime and branching of the Rydberg state, or None if it does not decay.
        position: The standard deviations of each atom's position along x, y and z, in µm.
        amplitude: The standard deviation of a laser's Ω, as a fraction of Ω.
        detuning: The standard deviation of a laser's Δ, in rad/µs.
        frequency_spectrum: The noise of the Rydberg laser's Δ that changes within a shot.
        intensity_spectrum: The same for its Ω.
        doppler: The standard deviation of each atom's own detuning, in rad/µs.
        scattering: The rate at which a lit atom in |g⟩ or |r⟩ is lost by scattering from the
            intermediate state, as a share of |Ω|.
        raman_global: The average gate error that a global Raman pulse gives each atom.
        raman_local: The same for a local Raman pulse, on each atom that it lights.
        dephasing: 1/T₂ of the qubit, in 1/µs.
        qubit_detuning: The standard deviation of each atom's qubit frequency, in rad/µs.
        stray: The fraction of Ω that reaches the atoms around a lit plaquette.
        on_raman: Whether the Raman lasers have amplitude, detuning and Doppler noise too.
        missing_atom: The probability that an atom takes no part, and reads 0.
        false_one: The probability that bit 0 is read as 1.
        false_zero: The probability that bit 1 is read as 0.
        empty_trap: The part of ``missing_atom`` in which the atom is not in its trap at all.
        sites: The lab's measured sites. Atoms that are lit together differ in Ω and Δ as their
            sites do, and each is read with its site's errors.
        sees_loss: Whether an empty trap is read as ``x``.
        expels_rydberg: Whether an atom that a pulse leaves in a Rydberg level leaves its trap.
        decay_to_rydberg: The share of decays that ends in other Rydberg levels, or None for all
            that reach neither qubit state.
    """

    decay: Decay | None = None
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    amplitude: float = 0.0
    detuning: float = 0.0
    frequency_spectrum: NoiseSpectrum | None = None
    intensity_spectrum: NoiseSpectrum | None = None
    doppler: float = 0.0
    scattering: float = 0.0
    raman_global: float = 0.0
    raman_local: float = 0.0
    dephasing: float = 0.0
    qubit_detuning: float = 0.0
    stray: float = 0.0
    on_raman: bool = False
    missing_atom: float = 0.0
    false_one: float = 0.0
    false_zero: float = 0.0
    empty_trap: float = 0.0
    sites: TrapArray | None = None
    sees_loss: bool = False
    expels_rydberg: bool = False
    decay_to_rydberg: float | None = None

    @property
    def has_spectra(self) -> bool:
        """Whether the Rydberg laser has noise that changes within a shot."""
        return bool(self.frequency_spectrum or self.intensity_spectrum)

    @property
    def expelled_share(self) -> float:
        """Of the decays that reach neither qubit state, the share that empties the trap."""
        outside = 1 - self.decay.to_g - self.decay.to_h if self.decay else 0.0
        if not self.expels_rydberg or outside <= 0:
            return 0.0
        return 1.0 if self.decay_to_rydberg is None else min(self.decay_to_rydberg / outside, 1.0)

    @property
    def changes_hamiltonian(self) -> bool:
        """Whether the Hamiltonian of a Rydberg pulse differs from shot to shot."""
        return any((*self.position, self.amplitude, self.detuning, self.doppler, self.has_spectra))

    @property
    def is_drawn(self) -> bool:
        """Whether an emulator must draw random numbers before it can play a shot."""
        return self.changes_hamiltonian or bool(self.dephasing or self.qubit_detuning)

    @property
    def lost_at_start(self) -> float:
        """The probability that an atom is outside the qubit from the start of a shot."""
        return self.missing_atom

    def without_empty_traps(self) -> "Noise":
        """Return the noise of atoms that the readout has not seen to be lost from the start."""
        missing = max(self.missing_atom - self.empty_trap, 0.0) / (1 - self.empty_trap)
        return replace(self, missing_atom=missing, empty_trap=0.0)

    def readout_errors(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return ``false_one`` and ``false_zero`` for the atoms at these positions in µm."""
        array = self.sites or TrapArray(1, 1, 1.0)
        own = values_at(array, positions, self.false_one, self.false_zero)
        return own.false_one, own.false_zero

    def add(self, term: str, strength: Any) -> "Noise":
        """Return this noise together with an independent source that acts on one of its terms.

        Rates and small errors add up, and standard deviations add in quadrature.
        """
        present = getattr(self, term)
        if term == "decay":
            strength = _add_decays(present, strength) if present else strength
        elif term in ("dephasing", "scattering", "raman_global", "raman_local"):
            strength += present
        elif term in SPECTRUM_TERMS:
            if present and strength:
                raise ValueError(f"two noise sources give the {term}; add up their tables")
            strength = strength or present
        elif term == "missing_atom":
            strength += present * (1 - strength)
        else:
            total = np.hypot(present, strength).tolist()
            strength = tuple(total) if term == "position" else total
        return replace(self, **{term: strength})


def _add_decays(*decays: Decay) -> Decay:
    rate, to_g, to_h = np.dot(
        [1 / d.lifetime for d in decays], [(1, d.to_g, d.to_h) for d in decays]
    ).tolist()
    return Decay(1 / rate, to_g / rate, to_h / rate)
