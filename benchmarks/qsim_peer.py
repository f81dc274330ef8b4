"""One energy of the paper's 20 qubits at depth 3, against Google's qsim."""

import itertools

import cirq
import numpy as np
import qsimcirq
from measuring import ANGLES, bipartite, warm

from rydparity.common.arrays import spin_table
from rydparity.common.compute.threads import thread_count
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.statevector.simulator import Simulator


def run():
    """One energy in single precision, which is qsim's only one, with the same threads for both.

    qsim gets its best case: the quickest of two forms of the circuit and four sizes of fused gate,
    a circuit that is already translated, and the energy of every bit string as a ready table.
    """
    model = ParityModel.of(encode_problem(bipartite(4, 5), None), 1.0)
    table = model.energies(spin_table(model.atoms)).astype(np.float32)
    peers = {}
    for form, fused in itertools.product(("diagonal", "ladder"), (2, 3, 4, 5)):
        options = qsimcirq.QSimOptions(max_fused_gate_size=fused, cpu_threads=thread_count())
        peer = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
        built = qsimcirq.QSimCircuit(cirq_circuit(model, form))

        def energy(peer=peer, built=built):
            state = peer.simulate_into_1d_array(built)[1]
            return float(np.dot(np.square(np.abs(state)), table))

        peers[form, fused] = (*warm(energy, repeats=3), energy)
    form, fused = best = min(peers, key=lambda key: peers[key][0])
    _, expected, energy = peers[best]
    simulator, angles = Simulator(model, "single"), angles_to_array(ANGLES)
    # They take turns, so that both meet the same state of the machine.
    turns = [(warm(energy, 3)[0], warm(lambda: simulator.energy(angles), 15)[0]) for _ in range(5)]
    peer, seconds = np.median(turns, axis=0)
    gap = abs(simulator.energy(angles) - expected)
    yield (
        f"one energy of 20 qubits at depth 3, single precision, {thread_count()} threads: "
        f"{seconds * 1000:.1f} ms; qsim ({form}, fused to {fused}) {peer * 1000:.0f} ms, "
        f"{peer / seconds:.1f}× (target 10); apart by {gap:.0e}"
    )


def cirq_circuit(model, form):
    """Each plaquette is one diagonal gate, or a ladder of CNOTs around a rotation."""
    qubits = cirq.LineQubit.range(model.atoms)
    gates = cirq.H.on_each(qubits)
    for layer in ANGLES:
        for members in model.constraints:
            a, b, c, d = (qubits[atom] for atom in members)
            if form == "diagonal":
                phases = np.exp(1j * layer.gamma * spin_table(4).prod(axis=1))
                gates.append(cirq.MatrixGate(np.diag(phases))(a, b, c, d))
            else:
                ladder = [cirq.CNOT(a, b), cirq.CNOT(d, c)]
                gates += [*ladder, cirq.ZZ(b, c) ** (-2 * layer.gamma / np.pi), *ladder]
        for qubit, field in zip(qubits, model.fields, strict=True):
            gates += [cirq.rz(2 * layer.beta * field)(qubit), cirq.rx(2 * layer.alpha)(qubit)]
    return cirq.Circuit(gates)
