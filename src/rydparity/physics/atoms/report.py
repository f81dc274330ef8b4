"""What the real levels say of a profile."""

from dataclasses import dataclass

from rydparity.common.display import Printed, text_table
from rydparity.physics.atoms.plaquette_spectrum import Resonance


@dataclass(frozen=True, kw_only=True)
class AtomReport(Printed):
    """Rubidium-87 at a profile's Rydberg level. Frequencies are ordinary ones.

    Attributes:
        level: n of the S state, with mⱼ = −1/2.
        spacing_um: Between the nearest atoms.
        field_gauss: The magnetic field, along the beam.
        temperature_k: Of the black-body radiation.
        lifetime_us: With black-body transitions.
        interaction_mhz: V of a pair along the field, from ARC's full pair basis.
        pulser_interaction_mhz: C6/r⁶, which sequences are designed for.
        exponent: −d ln V / d ln r. It is 6 in the van der Waals regime.
        admixture: The share of the targeted state in the pair's eigenstate.
        bands: The energy in MHz and the admixture of other pair states that the laser reaches.
        plaquette_interactions_mhz: The least and the largest V of the plaquette's nearest pairs,
            in the truncated basis.
        basis_sizes: The states of the four atoms, in the smaller and the larger truncation.
        change: How much V and the nearest resonance differ between the two, as a share.
        converged: Whether that is below a tenth, with the same verdict.
        detuning_range_mhz: What the profile's pulses may use.
        resonances: The spurious resonances in that range that are wide enough to matter.
        nearest_resonance: The closest of any width below that range, if there is one.
    """

    level: int
    spacing_um: float
    field_gauss: float
    temperature_k: float
    lifetime_us: float
    interaction_mhz: float
    pulser_interaction_mhz: float
    exponent: float
    admixture: float
    bands: tuple[tuple[float, float], ...]
    plaquette_interactions_mhz: tuple[float, float]
    basis_sizes: tuple[int, int]
    change: float
    converged: bool
    detuning_range_mhz: tuple[float, float]
    resonances: tuple[Resonance, ...]
    nearest_resonance: Resonance | None

    @property
    def clear(self) -> bool:
        """Whether the detuning range is free of spurious resonances."""
        return not self.resonances

    def __str__(self) -> str:
        (low, high), (least, most) = self.detuning_range_mhz, self.plaquette_interactions_mhz
        verdict = "clear" if self.clear else "NOT clear"
        if nearest := self.nearest_resonance:
            verdict += f"; the nearest resonance below it is at {nearest.detuning_mhz:.0f} MHz"
            verdict += f", {nearest.width_mhz * 1000:.1g} kHz wide"
        bands = ", ".join(f"{energy:.0f} MHz ({share:.1%})" for energy, share in self.bands)
        rows = [
            (
                "atoms",
                f"87Rb {self.level}S, {self.spacing_um:.3f} µm apart, {self.field_gauss:g} G",
            ),
            ("lifetime", f"{self.lifetime_us:.0f} µs at {self.temperature_k:g} K"),
            (
                "V along the field",
                f"{self.interaction_mhz:.4g} MHz, falling as r^−{self.exponent:.2f}",
            ),
            ("V from Pulser's C6", f"{self.pulser_interaction_mhz:.4g} MHz"),
            ("other pair states", bands or "none that the laser reaches"),
            ("V in the plaquette", f"{least:.4g} to {most:.4g} MHz, in the truncated basis"),
            ("four-atom basis", "{:,} and {:,} states".format(*self.basis_sizes)),
            (
                "converged",
                f"{'yes' if self.converged else 'NO'}: they differ by {self.change:.1%}",
            ),
            (f"Δ from {low:g} to {high:g} MHz", verdict),
        ]
        return text_table(rows)
