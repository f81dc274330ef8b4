import numpy as np
import pytest

import rydparity as rp
from rydparity.physics.atoms import check_atoms
from rydparity.physics.atoms.check_atoms import plaquette_spectra
from rydparity.physics.atoms.levels import Levels
from rydparity.physics.atoms.plaquette_spectrum import PlaquetteSpectrum
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.spectrum import AdiabaticBranch


@pytest.fixture(scope="module")
def report():
    return rp.check_atoms("paper", spacing_um=5.0)


def test_68s_has_the_paper_s_interaction_band_and_clear_range(report):
    assert report.interaction_mhz == pytest.approx(40, rel=0.03)
    assert any(abs(energy + 750) < 20 and 0.005 < share < 0.02 for energy, share in report.bands)
    assert report.clear and report.converged
    assert -140 < report.nearest_resonance.detuning_mhz < -120
    assert report.lifetime_us == pytest.approx(150, rel=0.15)


def test_the_truncated_pair_agrees_with_arc_s_full_basis(report):
    pair = PlaquetteSpectrum(Levels(68, 21.0, 2), np.array([[0, 0, 0], [0, 0, 5.0]]), 4500, 100)
    assert pair.pair_interactions()[0] == pytest.approx(report.interaction_mhz, rel=0.05)


def test_far_apart_the_spectrum_is_that_of_c6_alone(paper):
    spectrum = plaquette_spectra(paper, 8.0, 21.0)[0]
    interaction = spectrum.pair_interactions().mean()
    energies, _, targeted = spectrum.eigenstates(2.0, 1.0)
    branch = AdiabaticBranch(plaquette_cluster("tetrahedral", 4, interaction), -1.0)
    expected = branch.levels(np.array([2.0]), np.array([1.0]))[0][0, -1]
    assert energies[targeted > 0.5].min() == pytest.approx(expected, rel=0.01)


def test_close_atoms_are_warned_of(monkeypatch):
    monkeypatch.setattr(check_atoms, "_TRUNCATIONS", ((1, 1_500, 30), (1, 2_000, 60)))
    with pytest.warns(rp.RydparityWarning) as caught:
        rp.check_atoms("paper", spacing_um=3.0)
    assert any("r⁻⁶ regime" in str(warning.message) for warning in caught)
