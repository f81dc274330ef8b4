import numpy as np
import pytest
import qutip

from rydparity.hardware.profiles.profile import Decay
from rydparity.lab.calibration.noisy_clusters import (
    DrivenCluster,
    coarsen,
    master_equation,
    quasi_static_mean,
)
from rydparity.physics.cluster import Cluster, G, R, van_der_waals
from rydparity.physics.noise.model import Noise
from rydparity.physics.propagator import Drive

CORNER = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
TIMES = np.arange(204)
SQUARE_PULSE = Drive.through(np.full(204, 20.0), np.full(204, 5.0))


@pytest.mark.parametrize(("rabi", "interaction"), [(30, 60), (190, 250), (30, 2800)])
def test_long_steps_keep_the_probabilities_of_a_pulse_that_is_cut_off(rabi, interaction):
    on = TIMES < 189
    drive = Drive.through(on * rabi * np.sin(TIMES / 90) ** 2, on * rabi * np.cos(TIMES / 40))
    cluster = Cluster(van_der_waals(CORNER, interaction))
    final = cluster.evolve(drive, 1.0 * (cluster.levels == G).all(axis=1).astype(complex))
    exact = abs(final[np.isin(cluster.levels, (G, R)).all(axis=1)][::-1]) ** 2
    found = quasi_static_mean(DrivenCluster(coarsen(drive), CORNER, interaction), Noise())
    assert found == pytest.approx(exact, abs=1e-4)


def test_amplitude_noise_damps_a_rabi_oscillation_as_a_gaussian():
    drive, area = Drive.through(np.full(204, 50.0), np.zeros(204)), 50 * 0.203
    found = quasi_static_mean(DrivenCluster(drive, CORNER[:1], 1.0), Noise(amplitude=0.1), 512, 0)[
        1
    ]
    assert found == pytest.approx(
        (1 - np.cos(area) * np.exp(-((0.1 * area) ** 2) / 2)) / 2, abs=5e-3
    )


def test_the_master_equation_is_qutip_s():
    noise = Noise(decay=Decay(0.5, 0.3, 0.2), scattering=0.05, missing_atom=0.1)
    g, r, x = (qutip.basis(3, level) for level in range(3))

    def on_each(operator):
        return [qutip.tensor(operator, qutip.qeye(3)), qutip.tensor(qutip.qeye(3), operator)]

    hamiltonian = sum(on_each(10 * (g * r.dag() + r * g.dag()) - 5 * r.proj()))
    hamiltonian += 30 * qutip.tensor(r.proj(), r.proj())
    rates = [(0.6, g, r), (1.4, x, r), (1.0, x, r), (1.0, x, g)]
    jumps = [each for rate, a, b in rates for each in on_each(rate**0.5 * a * b.dag())]
    start = qutip.tensor([0.9 * g.proj() + 0.1 * x.proj()] * 2)
    final = qutip.mesolve(hamiltonian, start, [0, 0.203], jumps).final_state
    reads = np.array([[1, 0, 1], [0, 1, 0]])
    expected = np.kron(reads, reads) @ final.diag().real
    assert master_equation(DrivenCluster(SQUARE_PULSE, CORNER[:2], 30), noise) == pytest.approx(
        expected, abs=1e-4
    )
