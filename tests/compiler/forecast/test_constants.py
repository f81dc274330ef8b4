"""Cases in which the fitted constants decide the forecast, beside pulse-level emulation."""

from dataclasses import replace

import numpy as np
import pytest
from support import bipartite

import rydparity as rp
from rydparity.compiler.forecast.constants import CONSTANTS

# The row engine plays errors within CNOTs as random flips, and warns of that.
pytestmark = pytest.mark.filterwarnings("ignore:the sequence has much crosstalk")
SHOTS = 800
# With no field, every atom that is kept has ⟨Z⟩ = 0 after this layer. A lost one reads Z = 1.
PROBE = [{"alpha": np.pi / 4, "beta": 0.0, "gamma": 0.3}]


def played(profile, protocol, scattering, angles, shots=SHOTS):
    """A program whose only noise is decay and scattering, and the Z of its emulated shots."""
    lab = rp.load_profile(profile)
    lab = replace(lab, noise=type(lab.noise)(scattering=scattering))
    program = rp.compile(bipartite(5, 5, signs=True), angles=angles, profile=lab, protocol=protocol)
    counts = rp.emulate(program, engine="rows", noise="profile", shots=shots).counts
    return program, 1 - 2 * np.array([list(map(int, bits)) for bits in counts.elements()])


def noise_with(program, change):
    return replace(program._draft.noise, constants=replace(CONSTANTS, **change))


def test_the_lost_atoms_are_those_of_emulation_and_not_with_a_wrong_constant():
    program, spins = played("planar", "optimal", 4e-3, PROBE)

    def lost(change):
        noise, rng = noise_with(program, change), np.random.default_rng(0)
        return np.mean(noise.draw(SHOTS, 1.0, np.zeros((1, 25)), rng).lost_from <= 1)

    wrong = [{"stranding": 0}, {"stranding": 0.33}, {"spread_more_atoms": 0.8}]
    measured = pytest.approx(spins.mean(), rel=0.15)
    assert lost({}) == measured
    assert not [change for change in wrong if lost(change) == measured]


def test_scattering_costs_what_it_does_in_emulation_unless_stranding_is_wrong():
    angles = [{"alpha": -0.3, "beta": 0.3, "gamma": 0.3}]
    program, spins = played("evered-2023", "cz", 2e-3, angles, shots=4000)
    draft, ideal = program._draft, program.forecast.energy_ideal

    def cost(**change):
        noise = noise_with(program, change)
        return draft.setup.forecaster.noisy_energy(draft.choice.angles, noise).mean - ideal

    # The shots give the cost with a standard error of 6%.
    measured = pytest.approx(program._model.energies(spins).mean() - ideal, rel=0.2)
    assert cost() == measured
    assert cost(stranding=0.33) != measured
