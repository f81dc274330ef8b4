import numpy as np
import pytest
import qutip

import rydparity as rp
from rydparity.physics.atoms import pair


def test_one_atom_s_sector_is_an_avoided_crossing():
    data = rp.sector_spectra(rabi_mhz=20.0)
    gaps = np.diff(data["driven"][0]).ravel()
    assert gaps == pytest.approx(np.hypot(data["detuning_mhz"], 20), abs=0.02)


def test_decay_adds_to_a_gate_s_error_about_in_proportion_to_its_length():
    survey = rp.phase_survey(ramp_infidelity=1e-3, phases=10, effort=0.05)
    added = survey["error_with_decay"] - survey["error_without_decay"]
    excited_atoms = added / (survey["mean_duration_ns"] / 150_000)
    assert 0.3 < excited_atoms < 2 and survey["error_without_decay"] < 0.02


def test_each_optimised_ramp_fails_where_qutip_says_and_the_last_beats_the_linear_one():
    found = rp.ramp_comparison(end_mhz=(20.0, 0.0), infidelity=1e-3, evaluations=60)
    durations, ramps = np.array(found["durations_ns"]), found["ramps"].values()
    times = [ramp["adiabatic_time_ns"] for ramp in ramps]
    assert times == sorted(times, reverse=True) and times[-1] < 0.7 * times[0]
    for ramp, time in zip(ramps, times, strict=True):
        assert ramp["points_mhz"][0] == [0, -120] and ramp["points_mhz"][-1] == [20, 0]
        assert max(np.array(ramp["infidelities"])[durations > 1.02 * time]) < 1.02e-3
    points = 2 * np.pi * np.array(ramp["points_mhz"])
    clock = np.linspace(0, time / 1000, len(points))
    assert max(leak_in_qutip(atoms, points, clock) for atoms in range(1, 5)) == pytest.approx(
        1e-3, rel=0.05
    )


def leak_in_qutip(atoms, points, clock):
    """What leaves the lowest eigenstate of the atoms' symmetric ladder, with V/2π = 40 MHz."""
    k = qutip.num(atoms + 1)
    terms = [
        np.pi * 40 * k * (k - 1),
        [qutip.jmat(atoms / 2, "x"), points[:, 0]],
        [-k, points[:, 1]],
    ]
    hamiltonian = qutip.QobjEvo(terms, tlist=clock)
    options = {"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**6}
    solved = qutip.sesolve(hamiltonian, qutip.basis(atoms + 1), clock[[0, -1]], options=options)
    return 1 - abs(hamiltonian(clock[-1]).groundstate()[1].overlap(solved.final_state)) ** 2


def test_rubidium_s_levels_follow_c6_far_apart_and_the_ladder_of_a_tetrahedron(paper, monkeypatch):
    monkeypatch.setattr(pair, "_N_RANGE", 1)  # ARC's full basis would take half a minute.
    monkeypatch.setattr(pair, "_L_RANGE", 1)
    monkeypatch.setattr(pair, "_pair_operators", pair._pair_operators.__wrapped__)
    found = rp.rydberg_potentials(points=3)
    distance, energy, admixture = np.transpose(found["pair"])
    far = (distance == distance.max()) & (admixture > 0.5)
    assert distance.max() == pytest.approx(1.6 * paper.spacing, abs=1e-4)
    assert energy[far] == pytest.approx([40 / 1.6**6], rel=0.05)
    assert admixture[distance == distance.min()].max() < 0.9 < admixture[far]

    detuning, energy, excitations, targeted = np.transpose(found["plaquette"])
    k = np.arange(5)
    couplings = np.diag(20 * np.sqrt(k[1:] * k[:0:-1]), -1)
    values, vectors = np.linalg.eigh(np.diag(280 * k + 20 * k * (k - 1)) + couplings)
    lowest = np.where((detuning == -280) & (targeted > 0.5), energy, np.inf).argmin()
    assert energy[lowest] == pytest.approx(values[0], rel=0.01)
    assert excitations[lowest] == pytest.approx(k @ vectors[:, 0] ** 2, abs=0.006)
