import numpy as np
import pytest
import qutip
from references import equal_interactions, rydberg_hamiltonian

from rydparity.physics.cluster import Cluster, van_der_waals
from rydparity.physics.propagator import Drive


def test_one_atom_follows_rabis_formula():
    drive = Drive.through(np.full(38, 200.0), np.full(38, 150.0))
    stays = 1 - (200 / 250) ** 2 * np.sin(250 * 0.037 / 2) ** 2
    found = Cluster(np.zeros((1, 1))).return_amplitudes(drive)
    assert abs(found) ** 2 == pytest.approx([stays, 1.0], abs=1e-9)


@pytest.mark.parametrize(
    "interactions",
    [
        equal_interactions(4, 250.0),
        equal_interactions(2, 40_000.0),
        van_der_waals(np.array([[0, 0], [5, 0], [1, 6.0]]), 4e6),
    ],
    ids=["symmetric", "stiff", "irregular"],
)
def test_a_cluster_agrees_with_qutip(interactions):
    t = np.linspace(0, np.pi, 60)
    rabi, detuning = 250 * np.sin(t) ** 3 * np.exp(1j * t), 300 * np.cos(t)
    hamiltonian, times = rydberg_hamiltonian(interactions, rabi, detuning)
    options = {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**6}
    expected = qutip.propagator(hamiltonian, times[-1], options=options).diag()
    cluster = Cluster(interactions)
    found = cluster.return_amplitudes(Drive.through(rabi, detuning))
    assert found == pytest.approx(expected[cluster.qubit_states], abs=2e-5)
