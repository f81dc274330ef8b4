from dataclasses import replace

import numpy as np
import pytest
import qutip
from references import equal_interactions, rydberg_hamiltonian

from rydparity.physics.cluster import Cluster, van_der_waals
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.propagator import Drive, far_energy, trajectory


def test_steps_that_must_be_subdivided_agree_with_qutip_in_every_sector():
    interactions = van_der_waals(np.array([[0, 0], [2.2, 0], [1, 6.0]]), 4e6)
    t = np.linspace(0, np.pi, 60)
    rabi, detuning = 250 * np.sin(t) ** 3 * np.exp(1j * t), 300 * np.cos(t)
    hamiltonian, times = rydberg_hamiltonian(interactions, rabi, detuning)
    options = {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**6}
    expected = qutip.propagator(hamiltonian, times[-1], options=options).diag()
    cluster = Cluster(interactions)
    found = cluster.return_amplitudes(Drive.through(rabi, detuning))
    assert found == pytest.approx(expected[cluster.qubit_states], abs=2e-5)


def smooth_drive(samples=400):
    t = np.linspace(0, np.pi, samples)
    return 30 * np.sin(t) ** 2 * np.exp(2j * t), 40 * np.cos(3 * t)


def qubit_start(cluster):
    return np.isin(np.arange(len(cluster.levels)), cluster.qubit_states).astype(complex)


@pytest.mark.parametrize("ratio", [100, 300, 1000])
@pytest.mark.parametrize("geometry", ["square", "tetrahedral"])
def test_far_states_that_follow_agree_with_the_full_equation(geometry, ratio):
    couplings = plaquette_cluster(geometry, 4, 30.0 * ratio).interactions
    scales = np.random.default_rng(ratio).uniform(0.9, 1.1, 4)
    cluster = Cluster(couplings * np.outer(scales, scales), shifts=scales - 1 - 0.01j)
    drive, start = Drive.through(*smooth_drive()), qubit_start(cluster)
    assert far_energy(cluster.system, drive, start) < 30 * ratio * 1.2
    full = trajectory(cluster.system, drive, start, far_from=np.inf)
    found = cluster.history(drive)
    assert abs(found - full).max() < 1e-5
    assert abs(found - full)[-1, cluster.qubit_states].max() < 1e-6


def test_no_state_is_left_to_follow_if_it_could_be_excited():
    pair = Cluster(equal_interactions(2, 3000.0))
    drive, start = Drive.through(*smooth_drive()), qubit_start(pair)
    abrupt = Drive.through(np.pad(np.full(100, 30.0), 6), np.zeros(112))
    resonant = replace(drive, detuning=drive.detuning + np.array([1500, 0, 0, 0]))
    assert far_energy(pair.system, drive, start) < 3000
    assert far_energy(pair.system, abrupt, start) == np.inf
    assert far_energy(pair.system, resonant, start) == np.inf
    assert far_energy(pair.system, drive, np.ones(9, complex)) == np.inf
