"""A circuit of Qiskit's, decomposed into rotations of single atoms and parity gates."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    Barrier,
    Clbit,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Gate,
    Measure,
    Operation,
    Reset,
)
from qiskit.circuit.library import CXGate, DiagonalGate, PauliEvolutionGate, RZZGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import OneQubitEulerDecomposer

from rydparity.circuits.circuit import Circuit
from rydparity.circuits.ladders import JointGate, LadderFolder, is_in_one_cell
from rydparity.circuits.lattice import Atoms, Site
from rydparity.circuits.layers import NEGLIGIBLE
from rydparity.circuits.merging import AtomRotation
from rydparity.common.arrays import spin_table
from rydparity.common.errors import InputError, warn

MAX_INSTRUCTIONS = 1_000_000  # Nested definitions and loops can make any number from a short file.
_REFUSALS = {
    Reset: "a reset cannot be played. Every atom starts in |0⟩, so leave out one at the start, and "
    "use prepare_state for initialize",
    Delay: "a delay cannot be played, since the compiler sets the timing. Leave it out, or put "
    "Pulser's delay between two calls of add_circuit",
    ControlFlowOp: "a condition or a block of control flow cannot be played, since a sequence is "
    "fixed before it runs",
}


def append_qiskit_circuit(circuit: Circuit, source: QuantumCircuit) -> None:
    """Append the source to a circuit on a full lattice, with qubit k on atom k."""
    rows, columns = (last + 1 for last in circuit.sites[-1])
    if source.num_qubits > len(circuit.sites) or not source.num_qubits:
        raise InputError(
            f"the circuit has {source.num_qubits:,} qubits, and a lattice of {rows}x{columns} "
            f"takes 1 to {len(circuit.sites):,}"
        )
    reader, euler = _Decomposer(circuit.sites), OneQubitEulerDecomposer("U")
    try:
        reader.read(source, tuple(range(source.num_qubits)), source.clbits)
    except RecursionError:
        raise InputError("the definitions of its gates are nested too deeply") from None
    for step in reader.folder.steps():
        if isinstance(step, AtomRotation):
            theta, phi, lam = euler.angles(step.unitary)
            circuit.u(theta, phi, lam, step.atom)
        elif not isinstance(step, JointGate):
            circuit.barrier()
        elif not is_in_one_cell(step.atoms, circuit.sites):
            raise InputError(
                f"{step.origin}: the atoms {list(step.atoms)} are not neighbours, since they do "
                f"not lie in one cell of the {rows}x{columns} lattice. Route the circuit first: "
                "qiskit.transpile(circuit, coupling_map=qiskit.transpiler.CouplingMap.from_grid("
                f'{rows}, {columns}), basis_gates=["u", "cx", "rzz"])'
            )
        elif step.gamma is None:
            circuit.cx(*step.atoms)
        else:
            circuit.parity(step.gamma, step.atoms)
    _warn_of_order(source, reader.measured, len(circuit.sites))


class _Decomposer:
    """Follows each instruction's definition down to rotations, CNOTs and parity gates."""

    def __init__(self, sites: Sequence[Site]) -> None:
        self.folder = LadderFolder(sites)
        self.measured: dict[Clbit, int] = {}
        self._finished: set[int] = set()
        self._instructions = 0

    def read(
        self, source: QuantumCircuit, atoms: Atoms, bits: Sequence[Clbit], origin: str = ""
    ) -> None:
        """Read a circuit on these atoms and bits. ``origin`` names the gate that it defines."""
        if names := [parameter.name for parameter in source.parameters]:
            raise InputError(f"unbound parameters: {', '.join(names)}; give each a value first")
        atom_of = dict(zip(source.qubits, atoms, strict=True))
        bit_of = dict(zip(source.clbits, bits, strict=True))
        for each in source.data:
            self._count(1)
            on = tuple(atom_of[qubit] for qubit in each.qubits)
            name = origin or f"{each.operation.name} on the qubits {list(on)}"
            self._read_operation(each.operation, on, [bit_of[bit] for bit in each.clbits], name)

    def _count(self, instructions: int) -> None:
        self._instructions += instructions
        if self._instructions > MAX_INSTRUCTIONS:
            raise InputError(f"it unrolls past the limit of {MAX_INSTRUCTIONS:,} instructions")

    def _read_operation(
        self, operation: Operation, atoms: Atoms, bits: Sequence[Clbit], origin: str
    ) -> None:
        if isinstance(operation, ForLoopOp):
            values, variable, body = operation.params
            self._count(len(values))
            for value in values:
                bound = {variable: value} if variable in body.parameters else {}
                self.read(body.assign_parameters(bound), atoms, bits)
            return
        _refuse_unplayable(operation, origin)
        if isinstance(operation, Barrier):
            self.folder.barrier()
        elif isinstance(operation, Measure):
            self.measured[bits[0]] = atoms[0]
            self._finished.add(atoms[0])
        elif early := self._finished.intersection(atoms):
            raise InputError(
                f"{origin} follows a measurement of qubit {min(early)}; a measurement before the "
                "end cannot be played"
            )
        elif isinstance(operation, CXGate) and operation.ctrl_state == 1:
            self.folder.add(JointGate(atoms, None, origin))
        elif (gamma := _parity_angle(operation)) is not None:
            self.folder.add(JointGate(atoms, gamma, origin))
        elif len(atoms) == 1 and _has_own_matrix(operation):
            self.folder.rotate(atoms[0], operation.to_matrix())
        elif atoms or not isinstance(operation, Gate):  # A gate on no qubit is a global phase.
            self.read(_decompose(operation, origin), atoms, bits, origin)


def _refuse_unplayable(operation: Operation, origin: str) -> None:
    for kind, reason in _REFUSALS.items():
        conditioned = kind is ControlFlowOp and getattr(operation, "condition", None)  # Qiskit 1
        if isinstance(operation, kind) or conditioned:
            raise InputError(f"{origin}: {reason}")
    if any(isinstance(p, float) and not np.isfinite(p) for p in getattr(operation, "params", ())):
        raise InputError(f"{origin}: an angle is not finite")


def _has_own_matrix(operation: Operation) -> bool:
    """Tell whether this is one of Qiskit's standard gates or a matrix, and needs no definition."""
    home = getattr(operation, "base_class", type(operation)).__module__
    return ".standard_gates." in home or isinstance(operation, UnitaryGate)


def _parity_angle(operation: Operation) -> float | None:
    """Return γ if this is rzz or a matrix that equals exp(+iγ ΠZ), up to a global phase."""
    if isinstance(operation, RZZGate):
        return -float(operation.params[0]) / 2
    if not (isinstance(operation, UnitaryGate | DiagonalGate) and 2 <= operation.num_qubits <= 4):
        return None
    matrix = Operator(operation).data
    gamma = float(np.angle(matrix[0, 0] * matrix[1, 1].conj())) / 2
    wanted = matrix[0, 0] * np.exp(1j * gamma * (spin_table(operation.num_qubits).prod(axis=1) - 1))
    return gamma if np.allclose(matrix, np.diag(wanted), 0, NEGLIGIBLE) else None


def _decompose(operation: Operation, origin: str) -> QuantumCircuit:
    """Return the operation's definition or, for one such as a Clifford, Qiskit's synthesis."""
    if isinstance(operation, PauliEvolutionGate) and not _terms_commute(operation):
        warn(
            f"the terms of a PauliEvolutionGate may not commute, so its product formula "
            f"({type(operation.synthesis).__name__}) is played, and not the exact evolution"
        )
    try:
        if (definition := getattr(operation, "definition", None)) is not None:
            return definition
        alone = QuantumCircuit(operation.num_qubits, operation.num_clbits)
        alone.append(operation, alone.qubits, alone.clbits)
        made = transpile(alone, basis_gates=["u", "cx"], optimization_level=0)
        if operation.name not in made.count_ops():
            return made
    except (QiskitError, ArithmeticError, ValueError):
        pass
    raise InputError(f"{origin}: Qiskit cannot decompose {operation.name} into gates")


def _terms_commute(gate: PauliEvolutionGate) -> bool:
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    sums = [
        part if isinstance(part, SparsePauliOp) else SparsePauliOp.from_sparse_observable(part)
        for part in parts
    ]
    paulis = SparsePauliOp.sum(sums).paulis
    return len(paulis.commutes_with_all(paulis)) == len(paulis)


def _warn_of_order(source: QuantumCircuit, measured: dict[Clbit, int], atoms: int) -> None:
    """Say where the source's qubits and bits are, unless the k-th of each is atom k."""
    if source.num_qubits < atoms:
        warn(
            f"the circuit has {source.num_qubits:,} qubits, so the last "
            f"{atoms - source.num_qubits:,} of the {atoms:,} atoms stay in |0⟩"
        )
    if len(source.qregs) > 1 and list(source.qregs[0]) != source.qubits:
        places = (f"{r.name} on {[source.find_bit(q).index for q in r]}" for r in source.qregs)
        warn(f"the circuit's registers stand on these atoms: {'; '.join(places)}")
    if measured:
        order, what = [measured.get(bit) for bit in source.clbits], "classical bits"
    elif (layout := source.layout) and layout.initial_layout:
        # Qiskit's own final_index_layout fails for OpenQASM's physical qubits.
        given = layout.input_qubit_mapping
        order = [layout.initial_layout[qubit] for qubit in sorted(given, key=given.get)]
        if layout.final_layout:
            order = [layout.final_layout[source.qubits[atom]] for atom in order]
        what = "qubits, as they were before routing,"
    else:
        return
    if order != list(range(source.num_qubits)):
        warn(
            f"the sequence measures every atom, and bit k of a shot is atom k. The circuit's "
            f"{what} are, from the first to the last, on the atoms {order}"
        )
