import numpy as np
import pytest

import rydparity as rp


def test_one_atom_s_sector_is_an_avoided_crossing():
    data = rp.sector_spectra(rabi_mhz=20.0)
    gaps = np.diff(data["driven"][0]).ravel()
    assert gaps == pytest.approx(np.hypot(data["detuning_mhz"], 20), abs=0.02)


def test_decay_adds_to_a_gate_s_error_about_in_proportion_to_its_length():
    survey = rp.phase_survey(ramp_infidelity=1e-3, phases=10, effort=0.05)
    added = survey["error_with_decay"] - survey["error_without_decay"]
    excited_atoms = added / (survey["mean_duration_ns"] / 150_000)
    assert 0.3 < excited_atoms < 2 and survey["error_without_decay"] < 0.02
