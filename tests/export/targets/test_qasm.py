import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from references import manifest_distribution, qaoa_state
from support import EXAMPLES, TWO_LAYERS, bipartite, command, complete

import rydparity as rp
from rydparity.export.targets.qasm import qasm_text
from rydparity.parity.encoding import encode
from rydparity.qaoa.ansatz import qaoa_circuit

pytestmark = pytest.mark.usefixtures("no_report")


def circuit_of(problem, layers=TWO_LAYERS):
    encoding = encode(problem, rp.lay_out(problem))
    return encoding, qasm_text(qaoa_circuit(encoding, np.array([[*a.values()] for a in layers])))


@pytest.mark.parametrize(
    "load", [lambda text: qasm2.loads(text, strict=True), QuantumCircuit.from_qasm_str]
)
@pytest.mark.parametrize(
    "problem",
    [bipartite(3, 4), complete(6), rp.read_problem(EXAMPLES / "hypergraph.json"), bipartite(1, 2)],
)
def test_qiskit_plays_the_ideal_program(problem, load):
    layers = [*TWO_LAYERS, {"alpha": 1e-7, "beta": -0.0, "gamma": 3.0}]
    encoding, text = circuit_of(problem, layers)
    circuit = load(text)
    assert set(circuit.count_ops()) <= {"h", "cx", "rzz", "rz", "rx", "measure"}
    played = Statevector(circuit.remove_final_measurements(inplace=False)).reverse_qargs().data
    ideal = qaoa_state(encoding.fields, encoding.layout.constraints, [a.values() for a in layers])
    assert abs(np.vdot(ideal, played)) == pytest.approx(1, abs=1e-10)


def test_braket_and_qiskit_play_the_openqasm_3_file():
    from braket.default_simulator import StateVectorSimulator
    from braket.ir.openqasm import Program

    encoding, _ = circuit_of(complete(4))
    rows = np.array([[*layer.values()] for layer in TWO_LAYERS])
    tilted, reference = rp.Circuit(1, 3), QuantumCircuit(3)  # The last atom is left alone.
    for circuit in (tilted, reference):
        circuit.ry(0.7, 0), circuit.cx(0, 1), circuit.rz(0.4, 1), circuit.rx(1.1, 1), circuit.h(0)
    for circuit, state in (
        (
            qaoa_circuit(encoding, rows),
            qaoa_state(encoding.fields, encoding.layout.constraints, rows),
        ),
        (tilted, Statevector(reference).reverse_qargs().data),
    ):
        text, ideal = qasm_text(circuit, 3), np.abs(state) ** 2
        loaded = qasm3.loads(text).remove_final_measurements(inplace=False)
        assert Statevector(loaded).reverse_qargs().probabilities() == pytest.approx(ideal, abs=1e-9)
        shots = StateVectorSimulator().run(Program(source=text), shots=5000).measurements
        counts = np.bincount([int("".join(map(str, s)), 2) for s in shots], minlength=len(ideal))
        assert np.abs(counts / 5000 - ideal).sum() / 2 < 0.07  # Sampling gives about 0.035.


def test_the_depth_does_not_grow_with_the_register():
    depths = [qasm2.loads(circuit_of(bipartite(n, n), TWO_LAYERS[:1])[1]).depth() for n in (6, 16)]
    assert depths[0] == depths[1] <= 12


def test_only_a_program_s_export_holds_a_circuit(tmp_path):
    rp.compile(bipartite(1, 2), angles=TWO_LAYERS, protocol="optimal").export(tmp_path)
    assert qasm2.load(tmp_path / "circuit.qasm").num_qubits == 2
    assert qasm3.load(tmp_path / "circuit3.qasm").num_qubits == 2
    result = command(
        "gate",
        "--gamma",
        0.3,
        "--body",
        3,
        "--protocol",
        "optimal",
        "--out",
        tmp_path,
        "--overwrite",
    )
    assert "lab/" in result.stdout and "qasm" not in result.stdout
    assert not list(tmp_path.glob("*.qasm"))


def test_counts_from_qiskit_decode_as_the_ideal_program_s_own(tmp_path):
    program = rp.compile(bipartite(2, 2), angles=TWO_LAYERS[:1], protocol="optimal")
    ideal = manifest_distribution(program.export(tmp_path))
    circuit = qasm2.load(tmp_path / "circuit.qasm")
    counts = StatevectorSampler(seed=1).run([circuit], shots=20_000).result()[0].data.c.get_counts()
    exact = {f"{k:04b}": round(20_000 * p) for k, p in enumerate(ideal)}
    expected = rp.decode(tmp_path, exact).measured.mean_objective
    found = rp.decode(tmp_path, counts, bit_order="qiskit").measured.mean_objective
    assert found == pytest.approx(expected, abs=0.03)
    with pytest.warns(rp.RydparityWarning, match="bit-order"):
        assert abs(rp.decode(tmp_path, counts).measured.mean_objective - expected) > 0.1
