"""Whether a profile's atoms behave as the gate assumes."""

import numpy as np

from rydparity.common.errors import require_range, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.atoms.levels import Levels, lifetime
from rydparity.physics.atoms.pair import pair_potential
from rydparity.physics.atoms.plaquette_spectrum import PlaquetteSpectrum
from rydparity.physics.atoms.report import AtomReport
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.plaquette import plaquette_pair

# P levels on either side, the energy cutoff in MHz at n = 68, and Lanczos steps.
_TRUNCATIONS = ((1, 2_000, 100), (2, 4_500, 200))
_BAND_ADMIXTURE = 2e-3
_HARMFUL_WIDTH = 1e-3  # of Ω_max
_CONVERGED = 0.1
_EXPONENT_TOLERANCE = 0.6


def plaquette_spectra(profile: Profile, spacing: float, field: float) -> list[PlaquetteSpectrum]:
    """In each truncation. The cutoff scales like the energy defects, between n⁻³ and n⁻⁴."""
    level = profile.device.rydberg_level
    places = plaquette_pair(profile.geometry, 4, spacing, 2)[0]
    return [
        PlaquetteSpectrum(Levels(level, field, shells), places, cutoff * (68 / level) ** 3.5, steps)
        for shells, cutoff, steps in _TRUNCATIONS
    ]


def check_atoms(
    profile: ProfileLike = "paper",
    *,
    spacing_um: float | None = None,
    field_gauss: float = 21.0,
    temperature_k: float = 300.0,
    progress: Progress = silent,
) -> AtomReport:
    """Compute the lifetime, the pair potential and the four-atom spectrum. It needs ARC.

    It warns of a spurious resonance in the detuning range, of a spacing outside the r⁻⁶ regime,
    and of a result that has not converged. The spacing is by default the profile's.
    """
    machine = load_profile(profile)
    spacing = machine.spacing if spacing_um is None else spacing_um
    level = machine.device.rydberg_level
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
        nearest = max(
            (r for r in found if r.detuning_mhz < low), key=lambda r: r.detuning_mhz, default=None
        )
        verdicts.append((spectrum.pair_interactions().max(), nearest, inside))
    (coarse_v, coarse_nearest, coarse_inside), (fine_v, nearest, inside) = verdicts
    change = abs(coarse_v / fine_v - 1)
    if nearest and coarse_nearest:
        change = max(change, abs(coarse_nearest.detuning_mhz / nearest.detuning_mhz - 1))
    pairs = spectra[-1].pair_interactions()
    report = AtomReport(
        level=level,
        spacing_um=spacing,
        field_gauss=field_gauss,
        temperature_k=temperature_k,
        lifetime_us=lifetime(level, temperature_k),
        interaction_mhz=float(interaction),
        pulser_interaction_mhz=machine.device.interaction_coeff / spacing**6 / MHZ,
        exponent=exponent,
        admixture=float(pair.admixtures[1].max()),
        bands=tuple(sorted(bands, reverse=True)),
        plaquette_interactions_mhz=(
            float(pairs[pairs >= fine_v - abs(fine_v) / 2].min()),
            float(fine_v),
        ),
        basis_sizes=(spectra[0].basis_size, spectra[1].basis_size),
        change=float(change),
        converged=bool(change < _CONVERGED and bool(inside) == bool(coarse_inside)),
        detuning_range_mhz=(low, high),
        resonances=tuple(sorted(inside, key=lambda r: -r.width_mhz)),
        nearest_resonance=nearest,
    )
    for caution in _cautions(report):
        warn(caution)
    return report


def _cautions(report: AtomReport) -> list[str]:
    found = []
    if report.resonances:
        widest = report.resonances[0]
        found.append(
            f"a spurious resonance, {widest.width_mhz * 1000:.0f} kHz wide, lies in the detuning "
            f"range at {widest.detuning_mhz:.0f} MHz; narrow the range, or raise the spacing"
        )
    if abs(report.exponent - 6) > _EXPONENT_TOLERANCE or report.admixture < 0.9:
        found.append(
            f"at {report.spacing_um:.3g} µm the pair has left the r⁻⁶ regime: V falls as "
            f"r^−{report.exponent:.1f}, and its state is {report.admixture:.0%} the targeted one"
        )
    if not report.converged:
        found.append("the four-atom spectrum has not converged, so its verdict is uncertain")
    return found
