"""The gate-level simulator against Qiskit Aer, on the paper's 20 qubits at depth 3."""

import numpy as np
from measuring import ANGLES, bipartite, timed, warm
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error

from rydparity.common.arrays import spin_table
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.model import ParityModel
from rydparity.simulators import gate_noise
from rydparity.simulators.statevector.simulator import Simulator

SHOTS, GATE_ERROR = 500, 0.01


def circuit(model, form, error=0.0, layers=ANGLES):
    """Each plaquette is one diagonal gate, or a ladder of CNOTs around a rotation."""
    built = QuantumCircuit(model.atoms)
    built.h(range(model.atoms))
    for layer in layers:
        for members in model.constraints:
            if form == "diagonal":
                phases = np.exp(1j * layer.gamma * spin_table(4).prod(axis=1))
                built.append(DiagonalGate(phases.tolist()), members)
            else:
                built.cx(members[0], members[1])
                built.cx(members[3], members[2])
                built.rzz(-2 * layer.gamma, members[1], members[2])
                built.cx(members[0], members[1])
                built.cx(members[3], members[2])
            if error:  # Aer's parameter counts the identity among the errors.
                built.append(depolarizing_error(error * 256 / 255, 4).to_instruction(), members)
        for atom, field in enumerate(model.fields):
            built.rz(2 * layer.beta * field, atom)
        built.rx(2 * layer.alpha, range(model.atoms))
    return built


def run():
    model, angles = (
        ParityModel.of(encode_problem(bipartite(4, 5), None), 1.0),
        angles_to_array(ANGLES),
    )
    terms = [("Z", [atom], field) for atom, field in enumerate(model.fields)]
    terms += [("ZZZZ", members, -1.0) for members in model.constraints]
    energy, aer = (
        SparsePauliOp.from_sparse_list(terms, model.atoms),
        AerSimulator(method="statevector"),
    )
    peers = {}
    for form in ("diagonal", "ladder"):
        built = circuit(model, form)
        built.save_expectation_value(energy, range(model.atoms))
        peers[form] = warm(lambda b=built: aer.run(b).result().data()["expectation_value"])
    form = min(peers, key=peers.get)
    peer, expected = peers[form]
    for precision in ("double", "single"):
        simulator = Simulator(model, precision)
        seconds, found = warm(lambda s=simulator: s.energy(angles), repeats=51)
        yield (
            f"one energy, {precision} precision: {seconds * 1000:.1f} ms; Aer ({form}) "
            f"{peer * 1000:.0f} ms, {peer / seconds:.0f}×; apart by {abs(found - expected):.0e}"
        )
    seconds, _ = warm(lambda: simulator.energy_and_gradient(angles))
    yield f"energy and gradient, single precision: {seconds * 1000:.0f} ms"
    noisy = circuit(model, form, GATE_ERROR)
    noisy.measure_all()
    peer, _ = timed(lambda: aer.run(noisy, shots=SHOTS).result().get_counts())
    noise, rng = gate_noise.GateNoise(GATE_ERROR), np.random.default_rng(0)
    seconds, _ = warm(lambda: gate_noise.draw_shots(model, angles, SHOTS, rng, noise))
    yield (
        f"{SHOTS} shots at 1% gate noise, single precision: {seconds:.2f} s; Aer {peer:.0f} s, "
        f"{peer / seconds:.0f}×"
    )
