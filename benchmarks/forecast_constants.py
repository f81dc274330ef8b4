"""Fit the forecast's constants for atoms that stay in |r⟩ to pulse-level emulation.

Two kinds of figure are fitted together: the energies of optimised programs, and the share of the
atoms that a probe loses. docs/forecast.md has the method.
"""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
from forecasts import play
from measuring import bipartite
from scipy.optimize import least_squares

import rydparity as rp
from rydparity.compiler.forecast.constants import CONSTANTS

FITTED = ("stranding", "spread_two_atoms", "spread_more_atoms")
GRID = list(product((0.0, 0.15, 0.3), (0.0, 0.25, 0.5, 1.0)))  # The stranding and the spread.
SHOTS = 2000
# With no field, every atom that is kept has ⟨Z⟩ = 0 after this layer. A lost one reads Z = 1.
PROBE = [rp.Layer(alpha=np.pi / 4, beta=0.0, gamma=0.3)]
# The lattice, the depth, the profile and the protocol.
ENERGY_CASES = [
    ((4, 5), 2, "paper", "two-pause"),
    ((6, 6), 1, "paper", "two-pause"),
    ((6, 6), 1, "paper", "optimal"),
    ((7, 8), 1, "evered-2023", "optimal"),
    ((7, 8), 1, "evered-2023", "robust"),
    ((7, 8), 1, "evered-2023", "cz"),
]
# The profile, the protocol, and the only noise beside decay: scattering, as a share of Ω.
LOSS_CASES = list(product(("paper", "evered-2023"), ("optimal", "cz"), (1e-3, 4e-3)))


def noise_with(program, stranding, spread):
    values = dict(zip(FITTED, (stranding, spread, spread), strict=True))
    return replace(program._draft.noise, constants=replace(CONSTANTS, **values))


def measure_energy(shape, depth, profile, protocol):
    """Return the energy of each emulated shot, and the forecast at each point of the grid."""
    program, energies = play(bipartite(*shape), depth, profile, protocol, SHOTS)
    forecaster, angles = program._draft.setup.forecaster, program._draft.choice.angles
    return energies, [forecaster.noisy_energy(angles, noise_with(program, *at)).mean for at in GRID]


def measure_loss(profile, protocol, scattering):
    """Return the mean Z of each emulated shot, and the forecast share of lost atoms on the grid."""
    lab = rp.load_profile(profile)
    lab = replace(lab, noise=type(lab.noise)(scattering=scattering))
    program = rp.compile(bipartite(6, 6), angles=PROBE, profile=lab, protocol=protocol)
    # The engine warns that it plays errors within CNOTs as random flips, which lose no atom.
    with warnings.catch_warnings(action="ignore"):
        counts = rp.emulate(program, engine="rows", noise="profile", shots=SHOTS).counts
    spins = np.array([1 - 2 * bits.count("1") / len(bits) for bits in counts.elements()])
    unpolarised, rng = np.zeros((1, len(program.layout.sites))), np.random.default_rng(0)
    draws = (noise_with(program, *at).draw(SHOTS, 1.0, unpolarised, rng) for at in GRID)
    return spins, [np.mean(faults.lost_from <= 1) for faults in draws]


def powers(stranding, spread):
    return [1, stranding, spread, stranding * spread, spread**2]


def smooth(forecasts, protocol):
    """Return the forecast as a polynomial in the constants, since single ones are too noisy."""
    weights = np.linalg.lstsq([powers(*at) for at in GRID], forecasts, rcond=None)[0]
    return lambda values: weights @ powers(values[0], values[1 if protocol == "cz" else 2])


def run():
    stored, figures = [getattr(CONSTANTS, name) for name in FITTED], []
    cases = [("energy", measure_energy, case, case[3]) for case in ENERGY_CASES]
    cases += [("lost share", measure_loss, case, case[1]) for case in LOSS_CASES]
    for name, measure, case, protocol in cases:
        shots, forecasts = measure(*case)
        forecast, mean, error = smooth(forecasts, protocol), shots.mean(), shots.std() / SHOTS**0.5
        figures.append((forecast, mean, error))
        yield f"{name} of {case}: emulated {mean:.4g} ± {error:.2g}, stored {forecast(stored):.4g}"

    def residuals(values):
        return np.array([(forecast(values) - mean) / error for forecast, mean, error in figures])

    fit = least_squares(residuals, stored, bounds=(0, [GRID[-1][0], 1, 1]))
    # The model is approximate, so the errors are widened until they account for the scatter.
    scatter = max(2 * fit.cost / (len(figures) - len(FITTED)), 1)
    errors = np.sqrt(scatter * np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    for name, value, error, old in zip(FITTED, fit.x, errors, stored, strict=True):
        yield f"{name}: fitted {value:.2f} ± {error:.2f}, stored {old}"
    fitted, kept, none = (np.sum(residuals(values) ** 2) for values in (fit.x, stored, [0, 0, 0]))
    yield f"χ² of {len(figures)} figures: fitted {fitted:.0f}, stored {kept:.0f}, all 0 {none:.0f}"
