import os
import sys
import warnings

import numpy as np
import pytest
import qiskit
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import DiagonalGate, PauliEvolutionGate, PermutationGate, UnitaryGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford
from random_circuits import build_both, random_calls
from references import spins

import rydparity as rp
from rydparity.circuits.circuit import layers_of
from rydparity.export.targets.qasm import qasm_text

CASES = range(int(os.environ.get("RYDPARITY_READING_CASES", 6)))
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\n'


def in_qiskit(circuit):
    """The layers as plain matrices, which owe nothing to the reader."""
    made = QuantumCircuit(len(circuit.sites))
    for layer in layers_of(circuit):
        for atoms, gamma in layer.gates:
            made.unitary(np.diag(np.exp(1j * gamma * spins(len(atoms)).prod(axis=1))), atoms)
        for atom, unitary in enumerate(layer.rotations.unitaries):
            made.unitary(unitary, [atom])
    return made


def bodies(circuit):
    return [len(atoms) for layer in layers_of(circuit) for atoms in layer.gates.atoms]


def read_exactly(source, rows=2, columns=2, expected=None):
    read = rp.read_circuit(source, rows, columns)
    assert Operator(in_qiskit(read)).equiv(Operator(expected or source), atol=1e-7)
    return read


def holding(operation, qubits=None):
    circuit = QuantumCircuit(4)
    circuit.append(operation, qubits or range(operation.num_qubits))
    return circuit


def ladder(pairs, closing=None):
    circuit = QuantumCircuit(4)
    circuit.cx(*zip(*pairs, strict=True))
    circuit.rz(0.7, pairs[-1][1])
    circuit.cx(*zip(*(closing or pairs[::-1]), strict=True))
    return circuit


def saved(tmp_path, text):
    (path := tmp_path / "circuit.qasm").write_text(text, "utf-8")
    return path


@pytest.mark.parametrize("seed", CASES)
def test_random_standard_gates_keep_their_unitary_through_both_languages(seed, tmp_path):
    circuit = random_circuit(4, 4, max_operands=3, seed=seed)
    read_exactly(circuit)
    read_exactly(saved(tmp_path, (qasm2, qasm3)[seed % 2].dumps(circuit)), expected=circuit)


@pytest.mark.parametrize("seed", CASES)
def test_folding_keeps_the_unitary_of_circuits_that_are_mostly_cnots(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(6)
    pairs = [(0, 1), (1, 0), (1, 2), (4, 1), (3, 4), (1, 4), (4, 5), (2, 4)]
    for _ in range(8):
        cnots = [pairs[k] for k in rng.integers(len(pairs), size=3)]
        for pair in [*cnots, *(cnots[k] for k in rng.permutation(3))]:
            circuit.cx(*pair)
            circuit.rz(rng.normal(), int(rng.integers(6)))
            if (draw := rng.random()) < 0.2:
                circuit.h(pair[0]) if draw < 0.07 else circuit.rzz(0.3, *rng.choice(pairs).tolist())
    read_exactly(circuit, 2, 3)


CHAIN, STAR = [(0, 1), (1, 3), (3, 2)], [(0, 3), (1, 3), (2, 3)]
PHASES = np.exp(0.3j * spins(4).prod(axis=1))
WHOLE = {
    "chain": (ladder(CHAIN), 4),
    "star": (ladder(STAR, STAR), 4),
    "tree": (ladder([(0, 1), (2, 3), (1, 3)]), 4),
    "three": (ladder(CHAIN[:2]), 3),
    "defined": (holding(ladder(CHAIN).to_gate(), [2, 0, 3, 1]), 4),
    "in cz": (qiskit.transpile(ladder(CHAIN), basis_gates=["u", "cz"], optimization_level=0), 4),
    "diagonal": (holding(DiagonalGate(list(PHASES))), 4),
    "matrix": (holding(UnitaryGate(np.diag(1j * PHASES))), 4),
    **{
        pauli: (holding(PauliEvolutionGate(SparsePauliOp(pauli), 0.4)), 4 - pauli.count("I"))
        for pauli in ("ZZZZ", "ZIZZ", "IZZI", "XYZX", "YIIX")
    },
}


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("name", WHOLE)
def test_a_rotation_about_a_pauli_string_is_one_gate(name):
    circuit, body = WHOLE[name]
    assert bodies(read_exactly(circuit)) == [body]


def test_a_ladder_folds_only_as_far_as_one_cell_and_not_across_a_barrier():
    assert bodies(read_exactly(ladder([(0, 1), (1, 2)]), 1, 4)) == [2, 2, 2]
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1), circuit.barrier(), circuit.cx(0, 1)
    assert bodies(read_exactly(circuit, 1, 2)) == [2, 2]


def test_operations_without_a_definition_and_loops_are_taken():
    read_exactly(holding(random_clifford(3, seed=1)))
    read_exactly(holding(PermutationGate([2, 0, 1])))
    read_exactly(holding(ladder(STAR).to_gate().inverse(annotated=True)))
    looped, plain = QuantumCircuit(4), QuantumCircuit(4)
    with looped.for_loop(range(3)) as step:
        looped.rx(step, 2), looped.cx(2, 1, ctrl_state=0)
    for step in range(3):
        plain.rx(step, 2), plain.cx(2, 1, ctrl_state=0)
    read_exactly(looped, expected=plain)


def test_physical_qubits_are_the_atoms_of_their_numbers(tmp_path):
    expected = QuantumCircuit(4)
    expected.h(3), expected.cx(3, 1)
    text = 'OPENQASM 3;\ninclude "stdgates.inc";\nh $3;\ncx $3, $1;'
    read_exactly(saved(tmp_path, text), expected=expected)


def test_a_product_formula_is_announced():
    circuit = holding(PauliEvolutionGate(SparsePauliOp(["ZZ", "XI"]), 0.4))
    with pytest.warns(rp.RydparityWarning, match="product formula .LieTrotter."):
        read_exactly(circuit, expected=circuit.decompose())


def test_a_file_s_own_gate_is_not_replaced_by_qiskit_s_of_that_name(tmp_path):
    text = HEADER + "gate rzz(t) a, b { rx(t) a; }\nrzz(0.3) q[0], q[1];\nsx\xa0q[2]; // γ"
    expected = QuantumCircuit(4)
    expected.rx(0.3, 0), expected.sx(2)
    read_exactly(saved(tmp_path, text), expected=expected)


@pytest.mark.parametrize("seed", CASES)
def test_our_own_file_reads_back_with_no_more_gates(seed, tmp_path):
    ours, theirs = build_both(2, 3, random_calls(2, 3, 5, seed))
    for each in ([0, 1, 3, 4], [1, 2, 4, 5]):
        ours.parity(0.3, each), theirs.append(DiagonalGate(list(PHASES)), each)
    read = rp.read_circuit(saved(tmp_path, qasm_text(ours)), 2, 3)
    assert Statevector(in_qiskit(read)).equiv(Statevector(theirs))
    assert sorted(bodies(read)) == sorted(bodies(ours))


@pytest.mark.parametrize("measured", [True, False])
def test_the_advice_on_routing_works_and_a_warning_finds_the_bits(measured):
    circuit = QuantumCircuit(6)
    for qubit in range(6):
        circuit.ry(0.3 + qubit / 3, qubit)
    circuit.cx([0, 0, 0, 0, 2], [5, 2, 3, 1, 3])
    ideal = Statevector(circuit).probabilities()
    if measured:
        circuit.measure_all()
    with pytest.raises(rp.InputError, match=r"cx on the qubits \[0, 5\].*not neighbours") as error:
        rp.read_circuit(circuit, 2, 3)
    routed = eval(str(error.value).partition("first: ")[2][:-1] + ", seed_transpiler=1)")
    with pytest.warns(rp.RydparityWarning, match="on the atoms") as caught:
        read = rp.read_circuit(routed, 2, 3)
    order = eval(str(caught[0].message).rpartition("atoms ")[2])
    assert Statevector(in_qiskit(read)).probabilities(order) == pytest.approx(ideal)


def test_bits_registers_and_atoms_that_do_not_match_are_announced():
    circuit = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(2, "b"), ClassicalRegister(2))
    circuit.measure(2, 1), circuit.h(0)
    with pytest.warns(rp.RydparityWarning) as caught:
        rp.read_circuit(circuit, 2, 2)
    ends = ("stay in |0⟩", "a on [0]; b on [1, 2]", "[None, 2]")
    assert all(str(w.message).endswith(end) for w, end in zip(caught, ends, strict=True))
    circuit = ladder(CHAIN)
    circuit.measure_all()
    with warnings.catch_warnings(action="error"):
        assert bodies(rp.read_circuit(circuit, 2, 2)) == [4]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: (c.measure(0, 0), c.x(0)), "measurement before the end"),
        (lambda c: c.reset(1), r"reset on the qubits \[1\]: a reset"),
        (lambda c: c.initialize([0, 1], 0), "initialize .* a reset"),
        (lambda c: c.delay(100, 0), "a delay"),
        (lambda c: c.if_test((0, 1), QuantumCircuit(1), [0], []), "if_else .* a condition"),
        (lambda c: c.rx(Parameter("theta"), 0), "unbound parameters: theta"),
        (lambda c: c.rx(np.nan, 0), "not finite"),
        (lambda c: c.append(Gate("secret", 2, []), [0, 1]), "cannot decompose secret"),
        (lambda c: c.add_register(QuantumRegister(1)), "has 5 qubits"),
        (lambda c: c.for_loop(range(10**7), None, QuantumCircuit(1), [0], []), "1,000,000"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(spoil, message):
    spoil(circuit := QuantumCircuit(4, 1))
    with pytest.raises(rp.InputError, match=message):
        rp.read_circuit(circuit, 2, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "cx q[0] q[1];", "OpenQASM 2: line 4"),
        (HEADER + "creg c[1];\nif (c == 1) x q[0];", "a condition"),
        (HEADER + "opaque delay(t) a;\ndelay(5) q[0];", "delay"),
        (HEADER + "creg c[99999999999];", "past the limit"),
        ("OPENQASM 3;\nqubit[4] q;\nU(0, 0 q[0];", "OpenQASM 3: .*3"),
        ("OPENQASM 3;\ninput float t;\nqubit[4] q;\nU(t, 0, 0) q[0];", "unbound parameters: t"),
        ("OPENQASM 3;\nqubit q;\nfor int k in [0:2000000] {}", "a loop's range"),
        ("OPENQASM 4;", "versions 2 and 3"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name(text, message, tmp_path):
    with pytest.raises(rp.InputError, match=f"circuit.qasm: .*{message}"):
        rp.read_circuit(saved(tmp_path, text), 2, 2)


@pytest.mark.parametrize("module", ["qiskit", "qiskit_qasm3_import"])
def test_a_missing_extra_is_named_with_its_command(module, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rp.InputError, match=r'pip install "\.\[qiskit\]"'):
        rp.read_circuit(saved(tmp_path, "OPENQASM 3;\nqubit q;"), 1, 1)
