"""Whether a profile's atoms behave as the gate assumes."""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.display import Printed, text_table
from rydparity.common.errors import InputError, require_range, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.own_c6 import is_rubidium_87
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.atoms.levels import Levels, rydberg_lifetime
from rydparity.physics.atoms.pair import pair_potential
from rydparity.physics.atoms.plaquette_spectrum import PlaquetteSpectrum, Resonance
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.plaquette import plaquette_pair

# P levels on either side, the energy cutoff in MHz at n = 68, and Lanczos steps.
_TRUNCATIONS = ((1, 2_000, 100), (2, 4_500, 200))
_BAND_ADMIXTURE = 2e-3
_HARMFUL_WIDTH = 1e-3  # of Ω_max
_CONVERGED = 0.1
_EXPONENT_TOLERANCE = 0.6


@dataclass(frozen=True, kw_only=True)
class AtomReport(Printed):
    """The properties of rubidium-87 at a profile's Rydberg level.

    Frequencies are ordinary ones, not angular.

    Attributes:
        level: The principal quantum number n of the S state, which has mⱼ = −1/2.
        spacing_um: The distance between the nearest atoms, in µm.
        field_gauss: The magnetic field along the beam, in gauss.
        temperature_k: The temperature of the black-body radiation, in K.
        lifetime_us: The Rydberg lifetime with black-body transitions, in µs.
        interaction_mhz: V of a pair along the field, from ARC's full pair basis.
        pulser_interaction_mhz: V from C6/r⁶, which sequences are designed for. The C6 is
            Pulser's, unless the profile gives its own.
        exponent: −d ln V / d ln r. It is 6 in the van der Waals regime.
        admixture: The share of the targeted state in the pair's eigenstate.
        bands: The energy in MHz and the admixture of other pair states that the laser reaches.
        plaquette_interactions_mhz: The least and the largest V of the plaquette's nearest pairs, in
            the truncated basis.
        basis_sizes: The number of four-atom states, in the smaller and the larger truncation.
        change: The relative change of V or of the nearest resonance between the two truncations,
            whichever is larger.
        converged: Whether that change is below a tenth, and both agree on whether the range is
            clear.
        detuning_range_mhz: The lowest and the highest Δ/2π that the profile's pulses may use.
        resonances: The spurious resonances in that range that are wide enough to matter.
        nearest_resonance: The closest resonance of any width below that range, if there is one.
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
        place = f"{self.spacing_um:.3f} µm apart, {self.field_gauss:g} G"
        falloff = f"falling as r^−{self.exponent:.2f}"
        rows = {
            "atoms": f"87Rb {self.level}S, {place}",
            "lifetime": f"{self.lifetime_us:.0f} µs at {self.temperature_k:g} K",
            "V along the field": f"{self.interaction_mhz:.4g} MHz, {falloff}",
            "V from C6/r⁶": f"{self.pulser_interaction_mhz:.4g} MHz",
            "other pair states": bands or "none that the laser reaches",
            "V in the plaquette": f"{least:.4g} to {most:.4g} MHz, in the truncated basis",
            "four-atom basis": "{:,} and {:,} states".format(*self.basis_sizes),
            "converged": f"{'yes' if self.converged else 'NO'}: they differ by {self.change:.1%}",
            f"Δ from {low:g} to {high:g} MHz": verdict,
        }
        return text_table(list(rows.items()))


def rubidium_level(profile: Profile) -> int:
    """Return the level n of the profile's atoms, or raise ``InputError`` if they are not 87Rb."""
    own = profile.own_atoms
    if own and not is_rubidium_87(own.species):
        raise InputError(
            f"profile {profile.name}: its atoms are {own.species}, and only the levels of "
            "rubidium-87 can be computed here"
        )
    return own.level if own else profile.device.rydberg_level


def plaquette_spectra(profile: Profile, spacing: float, field: float) -> list[PlaquetteSpectrum]:
    """Return the four-atom spectrum in the smaller and in the larger truncation of its basis.

    ``spacing`` is in µm and ``field`` in gauss. The energy cutoff scales with the level n like the
    energy defects, between n⁻³ and n⁻⁴.
    """
    level = rubidium_level(profile)
    places = plaquette_pair(profile.geometry, 4, spacing, 2)[0]
    return [
        PlaquetteSpectrum(Levels(level, field, shells), places, cutoff * (68 / level) ** 3.5, steps)
        for shells, cutoff, steps in _TRUNCATIONS
    ]


@check_types
def check_atoms(
    profile: ProfileLike = "paper",
    *,
    spacing_um: float | None = None,
    field_gauss: float = 21.0,
    temperature_k: float = 300.0,
    progress: Progress = silent,
) -> AtomReport:
    """Compute the lifetime, the pair potential and the four-atom spectrum of a profile's atoms.

    It needs ARC. It warns of a spurious resonance in the detuning range, of a spacing outside the
    r⁻⁶ regime, and of a result that has not converged.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        spacing_um: The distance between nearest atoms, in µm. By default it is the profile's.
        field_gauss: The magnetic field along the beam, in gauss.
        temperature_k: The temperature of the black-body radiation, in K.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The computed figures, which print as a table.

    Raises:
        InputError: An argument is out of range, the profile cannot be read, its atoms are not
            rubidium-87, or ARC is not installed.
        CheckFailedError: The profile has no Rydberg channel that can be detuned.
    """
    machine = load_profile(profile)
    spacing = machine.spacing if spacing_um is None else spacing_um
    level = rubidium_level(machine)
    require_range("the spacing in µm", spacing, 2, 50)
    require_range("the field in gauss", field_gauss, 0, 60)
    require_range("the temperature in K", temperature_k, 0, 1000)
    bounds = Bounds.of(machine).scaled(1 / MHZ)
    low, high, rabi = bounds.detuning_min, bounds.detuning_max, bounds.rabi_max

    progress("atoms: pair potential", 0, 3)
    pair = pair_potential(level, field_gauss, spacing * np.array([0.99, 1.0, 1.01]))
    inner, interaction, outer = pair.interactions
    exponent = float(np.log(abs(inner / outer)) / np.log(1.01 / 0.99))
    others = (pair.admixtures[1] > _BAND_ADMIXTURE) & (pair.energies[1] != interaction)
    bands = zip(pair.energies[1, others].tolist(), pair.admixtures[1, others].tolist(), strict=True)

    spectra = plaquette_spectra(machine, spacing, field_gauss)
    verdicts = []
    for done, spectrum in enumerate(spectra, start=1):
        progress("atoms: four-atom spectrum", done, 3)
        # A pulse passes through every Ω, and the crossings move with it.
        found = [
            r
            for share in (0.25, 0.5, 1)
            for r in spectrum.resonances(share * rabi, low - 1000, high)
        ]
        inside = [r for r in found if r.detuning_mhz >= low and r.width_mhz > _HARMFUL_WIDTH * rabi]
        below = [r for r in found if r.detuning_mhz < low]
        nearest = max(below, key=lambda r: r.detuning_mhz, default=None)
        verdicts.append((spectrum.pair_interactions().max(), nearest, inside))
    (coarse_v, coarse_nearest, coarse_inside), (fine_v, nearest, inside) = verdicts
    change = abs(coarse_v / fine_v - 1)
    if nearest and coarse_nearest:
        change = max(change, abs(coarse_nearest.detuning_mhz / nearest.detuning_mhz - 1))
    elif nearest or coarse_nearest:  # Only one of the two truncations has a resonance at all.
        change = max(change, 1.0)
    pairs = spectra[-1].pair_interactions()
    nearest_pairs = pairs[pairs >= fine_v - abs(fine_v) / 2]
    c6 = machine.c6 if machine.own_atoms else machine.device.interaction_coeff
    report = AtomReport(
        level=level,
        spacing_um=spacing,
        field_gauss=field_gauss,
        temperature_k=temperature_k,
        lifetime_us=rydberg_lifetime(level, temperature_k),
        interaction_mhz=float(interaction),
        pulser_interaction_mhz=c6 / spacing**6 / MHZ,
        exponent=exponent,
        admixture=float(pair.admixtures[1].max()),
        bands=tuple(sorted(bands, reverse=True)),
        plaquette_interactions_mhz=(float(nearest_pairs.min()), float(fine_v)),
        basis_sizes=(spectra[0].basis_size, spectra[1].basis_size),
        change=float(change),
        converged=bool(change < _CONVERGED and bool(inside) == bool(coarse_inside)),
        detuning_range_mhz=(low, high),
        resonances=tuple(sorted(inside, key=lambda r: -r.width_mhz)),
        nearest_resonance=nearest,
    )
    _warn_of_findings(report)
    return report


def _warn_of_findings(report: AtomReport) -> None:
    if report.resonances:
        widest = report.resonances[0]
        warn(
            f"a spurious resonance, {widest.width_mhz * 1000:.0f} kHz wide, lies in the detuning "
            f"range at {widest.detuning_mhz:.0f} MHz; narrow the range, or raise the spacing"
        )
    if abs(report.exponent - 6) > _EXPONENT_TOLERANCE or report.admixture < 0.9:
        warn(
            f"at {report.spacing_um:.3g} µm the pair has left the r⁻⁶ regime: V falls as "
            f"r^−{report.exponent:.1f}, and its state is {report.admixture:.0%} the targeted one"
        )
    if not report.converged:
        warn("the four-atom spectrum has not converged, so its verdict is uncertain")
