"""circuit.qasm: a program as an OpenQASM 2 circuit, for machines that take gates and not pulses."""

import numpy as np

from rydparity.export.interface import ExportTarget
from rydparity.parity.encoding import Encoding
from rydparity.parity.shared_gates import shared_gate_circuit
from rydparity.qaoa.angles import Angles

QASM_FILE = "circuit.qasm"
_HEADER = """\
OPENQASM 2.0;
include "qelib1.inc";
// Parity QAOA, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit.
gate rzz(theta) a, b { cx a, b; u1(theta) b; cx a, b; }"""


def qasm_text(encoding: Encoding, angles: Angles) -> str:
    """Return the ideal circuit, in which neighbouring plaquettes share their two-body gates.

    Every two-body gate joins neighbours of the lattice. The definition of ``rzz`` is written out,
    since OpenQASM's own qelib1.inc lacks it.
    """
    atoms, circuit = len(encoding.fields), shared_gate_circuit(encoding.layout)
    lines = [_HEADER, f"qreg q[{atoms}];", f"creg c[{atoms}];"]
    lines += [f"h q[{atom}];" for atom in range(atoms)]
    for layer in angles:
        for each in circuit:
            cnots = [f"cx q[{control}], q[{target}];" for control, target in each.cnots]
            # Every second pair comes first, or a row would take a step for each of its pairs.
            pairs = sorted(each.zz_pairs, key=lambda pair: sum(encoding.layout.sites[pair[0]]) % 2)
            zz = [f"rzz({_real(-2 * layer.gamma)}) q[{a}], q[{b}];" for a, b in pairs]
            lines += [*cnots, *zz, *cnots]
        fields = ((atom, field) for atom, field in enumerate(encoding.fields) if field)
        lines += [f"rz({_real(2 * layer.beta * field)}) q[{atom}];" for atom, field in fields]
        lines += [f"rx({_real(2 * layer.alpha)}) q[{atom}];" for atom in range(atoms)]
    lines += [f"measure q[{atom}] -> c[{atom}];" for atom in range(atoms)]
    return "\n".join([*lines, ""])


def _real(value: float) -> str:
    """Write all the digits with a decimal point, which OpenQASM 2 asks of every real number."""
    return np.format_float_positional(value + 0.0, trim="0")


QASM_TARGET = ExportTarget(
    lambda export: {QASM_FILE: qasm_text(*export.circuit).encode()} if export.circuit else {},
    outdated=(QASM_FILE,),
)
