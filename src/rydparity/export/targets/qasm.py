"""circuit.qasm: the ideal circuit as OpenQASM 2, for machines that take gates and not pulses."""

from dataclasses import astuple
from functools import cache, partial

import numpy as np

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.circuits.layers import Y_PHASE
from rydparity.export.interface import ExportTarget
from rydparity.parity.shared_gates import shared_gate_circuit

QASM_FILE = "circuit.qasm"
_HEADER = """\
OPENQASM 2.0;
include "qelib1.inc";
// Ideal circuit, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit.
gate rzz(theta) a, b { cx a, b; u1(theta) b; cx a, b; }"""


def qasm_text(circuit: Circuit) -> str:
    """Return the ideal circuit, in which neighbouring plaquettes share their two-body gates.

    Every two-body gate joins atoms of one cell. The definition of ``rzz`` is written out, since
    OpenQASM's own qelib1.inc lacks it.
    """
    atoms, sites = len(circuit.sites), circuit.sites
    share = cache(partial(shared_gate_circuit, sites=sites))
    lines = [_HEADER, f"qreg q[{atoms}];", f"creg c[{atoms}];"]
    for number, layer in enumerate(layers_of(circuit)):
        for each in share(layer.gates.atoms):
            cnots = [f"cx q[{control}], q[{target}];" for control, target in each.cnots]
            gammas = [layer.gates.gammas[k] for k in each.plaquettes]
            # Every second pair comes first, or a row would take a step for each of its pairs.
            pairs = sorted(
                zip(each.zz_pairs, gammas, strict=True), key=lambda p: sum(sites[p[0][0]]) % 2
            )
            zz = [f"rzz({_real(-2 * gamma)}) q[{a}], q[{b}];" for (a, b), gamma in pairs]
            lines += [*cnots, *zz, *cnots]
        z, tilts, phases = astuple(layer.rotations)
        lines += [f"rz({_real(2 * z[atom])}) q[{atom}];" for atom in np.flatnonzero(z)]
        lines += [
            f"{_name_tilt(tilts[a], phases[a], not number)} q[{a}];" for a in np.flatnonzero(tilts)
        ]
    lines += [f"measure q[{atom}] -> c[{atom}];" for atom in range(atoms)]
    return "\n".join([*lines, ""])


def _name_tilt(tilt: float, phase: float, on_zero: bool) -> str:
    """Return the gate of a tilt. It may be a simpler one if the atom is still in |0⟩."""
    if on_zero and (tilt, phase) == (np.pi / 4, Y_PHASE):
        return "h"
    if not phase:
        return f"rx({_real(2 * tilt)})"
    return f"u3({_real(2 * tilt)}, {_real(Y_PHASE - phase)}, {_real(phase - Y_PHASE)})"


def _real(value: float) -> str:
    """Write all the digits with a decimal point, which OpenQASM 2 asks of every real number."""
    return np.format_float_positional(value + 0.0, trim="0")


QASM_TARGET = ExportTarget(
    lambda export: {QASM_FILE: qasm_text(export.circuit).encode()} if export.circuit else {},
    outdated=(QASM_FILE,),
)
