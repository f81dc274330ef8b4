import numpy as np
from pulser.channels import Rydberg

from rydparity.physics.cluster import Cluster, R, pair_energy
from rydparity.physics.gate_pulse import drive_at_atoms
from rydparity.physics.side_by_side import Steps, play_side_by_side


def test_each_machine_ends_as_the_propagator_says():
    channel, wave = Rydberg.Global(None, None, mod_bandwidth=20), np.linspace(0, np.pi, 400)
    rabi, detuning = 30 * np.sin(wave) ** 2, 25 * np.sin(3 * wave)
    atoms = Cluster(np.array([[0, 120, 15], [120, 0, 120], [15, 120, 0.0]]))
    steps, gains = Steps.for_pulse(channel, rabi, detuning, 120), np.linspace(0.8, 1.2, 19)
    start = (atoms.levels != R).all(axis=1, keepdims=True) + 0j
    phases = pair_energy(atoms.levels == R, atoms.interactions)[:, None] * steps.length * 1e-3
    areas = (steps.areas(samples[None]) for samples in (rabi, detuning))
    final = play_side_by_side(start, *areas, phases, np.tile(gains, (3, 1)), np.arange(3))
    for k in (0, 18):
        exact = atoms.return_amplitudes(drive_at_atoms(gains[k] * rabi, detuning, channel))
        assert np.mean(np.abs(final[atoms.qubit_states, k] - exact) ** 2) < 1e-4
