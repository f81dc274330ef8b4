import itertools
from dataclasses import replace

import numpy as np
import pytest
import qutip
from references import equal_interactions, on_atom, rydberg_hamiltonian
from support import shipped_pulse

from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster
from rydparity.physics.fidelity import gate_error
from rydparity.physics.gate_pulse import GatePulse
from rydparity.physics.propagator import Drive


@pytest.mark.parametrize("echoed", [False, True])
def test_the_error_with_decay_agrees_with_qutips_master_equation(echoed):
    interactions, t = equal_interactions(2, 250.0), np.linspace(0, np.pi, 80)
    rabi, detuning, z = 200 * np.sin(t) ** 3, np.full(80, -120.0), np.array([0.3, -0.2])
    drive = Drive.through(rabi, detuning)
    pulse = GatePulse(Cluster(interactions), 0.4, rabi, detuning, drive, echoed, z)

    hamiltonian, times = rydberg_hamiltonian(interactions, rabi, detuning, levels=4)
    jumps = [
        np.sqrt(share / 0.1) * on_atom(qutip.projection(4, level, 0), atom, 2)
        for atom in range(2)
        for level, share in ((1, 0.2), (2, 0.3), (3, 0.5))
    ]
    embed, flip = np.kron(*[np.eye(4)[:, 1:3]] * 2), np.eye(4)[::-1]

    def once(rho):
        start = qutip.Qobj(embed @ rho @ embed.T, dims=[[4, 4], [4, 4]])
        options = {"atol": 1e-10, "rtol": 1e-9, "normalize_output": False}
        final = qutip.mesolve(hamiltonian, start, times, jumps, options=options).final_state
        return embed.T @ final.full() @ embed

    spins = np.array(list(itertools.product((1, -1), repeat=2)))
    target = np.exp(1j * (0.4 * spins.prod(axis=1) + spins @ z))
    process = survival = 0
    for i, j in np.ndindex(4, 4):
        rho = once(np.outer(np.eye(4)[i], np.eye(4)[j]))
        rho = flip @ once(flip @ rho @ flip) @ flip if echoed else rho
        process += (rho[i, j] * target[i].conj() * target[j]).real / 16
        survival += (i == j) * np.trace(rho).real / 4
    expected = 1 - (4 * process + survival) / 5
    assert gate_error(pulse, Decay(0.1, 0.2, 0.3)) == pytest.approx(expected, abs=1e-5)


def test_the_master_equation_without_decay_is_the_schroedinger_equation():
    pulse = replace(shipped_pulse(4, 0.3), gamma=0.35)
    assert gate_error(pulse, Decay(1e12)) == pytest.approx(gate_error(pulse), abs=1e-7)


def test_the_four_body_gate_on_paper_has_a_mean_error_below_half_a_percent(paper):
    pulses = [shipped_pulse(4, gamma) for gamma in np.linspace(0, np.pi / 2, 12, endpoint=False)]
    assert np.mean([gate_error(pulse, paper.decay) for pulse in pulses]) < 5e-3
