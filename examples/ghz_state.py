"""A GHZ state of four atoms from one gate and global pulses. It draws ghz_state.png."""

import numpy as np
from matplotlib.figure import Figure

import rydparity as rp


def measure(phase=None):
    """Return the emulated probabilities, after an analysis pulse of this phase if there is one."""
    circuit, atoms = rp.Circuit(2, 2), range(4)
    circuit.h(atoms)
    circuit.parity(np.pi / 4, atoms)  # (|++++⟩ + i|−−−−⟩)/√2
    circuit.h(atoms)
    if phase is not None:
        circuit.u(np.pi / 2, 0, phase, atoms)
    return rp.emulate(rp.compile_circuit(circuit, protocol="optimal")).probabilities


populations, phases = measure(), np.linspace(0, np.pi / 2, 9)
signs = np.array([(-1) ** state.bit_count() for state in range(16)])
parities = np.array([signs @ measure(phase) for phase in phases])
fidelity = (populations[0] + populations[15] + np.ptp(parities) / 2) / 2
print(f"GHZ fidelity, emulated without noise: {fidelity:.4f}")

figure = Figure(figsize=(8, 3), layout="constrained")
bars, fringe = figure.subplots(1, 2)
bars.bar([f"{state:04b}" for state in range(16)], populations)
bars.set(ylabel="probability", title="Populations")
bars.tick_params("x", rotation=90)
fine = np.linspace(0, np.pi / 2)
fringe.plot(fine, -np.sin(4 * fine), color="grey", label="ideal")
fringe.plot(phases, parities, "o", label="pulses, no noise")
fringe.set(xlabel="phase of the analysis pulse (rad)", ylabel="parity", title="Parity fringe")
fringe.legend()
figure.savefig("ghz_state.png", dpi=110)
