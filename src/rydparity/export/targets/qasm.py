"""The ideal circuit as OpenQASM 2 and 3, for machines that take gates and not pulses."""

from dataclasses import astuple
from functools import cache, partial

import numpy as np

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.circuits.layers import Y_PHASE
from rydparity.export.interface import ExportTarget
from rydparity.parity.shared_gates import shared_gate_circuit

_REMARKS = """\
// Ideal circuit, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit."""
_HEADERS = {
    # OpenQASM's own qelib1.inc lacks rzz.
    2: """\
OPENQASM 2.0;
include "qelib1.inc";
{remarks}
gate rzz(theta) a, b {{ cx a, b; u1(theta) b; cx a, b; }}
qreg q[{atoms}];
creg c[{atoms}];""",
    # Braket takes no include, so every gate is made of the language's own U, up to a global phase.
    3: """\
OPENQASM 3.0;
{remarks}
gate h a {{ U(pi / 2, 0, pi) a; }}
gate rx(theta) a {{ U(theta, -pi / 2, pi / 2) a; }}
gate rz(theta) a {{ U(0, 0, theta) a; }}
gate cx a, b {{ ctrl @ U(pi, 0, pi) a, b; }}
gate rzz(theta) a, b {{ cx a, b; rz(theta) b; cx a, b; }}
{detours}qubit[{atoms}] q;
bit[{atoms}] c;""",
}
# amazon-braket-default-simulator 1.41.2 is sure to play a ctrl @ gate only if qubit 0 is its
# control. On a small register the control may also be the last qubit or beside its target, and any
# other gate is dropped in silence. On a larger one, any other raises an error.
_BRAKET_SMALL_REGISTER = 10
_SIMULATED_REGISTER = 25  # Its state takes half a gigabyte. Larger registers get no detours.
_DETOURS = """\
// Braket's simulator fails on some ctrl @ gates, so those go by way of qubit m, which they leave as
// it was. For any other machine, shorten the body of cx_via to: cx a, b;
gate xc a, b { h a; h b; cx b, a; h a; h b; }
gate cx_via a, b, m { xc a, m; cx m, b; xc a, m; cx m, b; }
gate rzz_via(theta) a, b, m { cx_via a, b, m; rz(theta) b; cx_via a, b, m; }
"""
_MEASUREMENTS = {2: "measure q[{0}] -> c[{0}];", 3: "c[{0}] = measure q[{0}];"}
_GENERAL_GATES = {2: "u3", 3: "U"}
_FILES = {2: "circuit.qasm", 3: "circuit3.qasm"}


def qasm_text(circuit: Circuit, version: int = 2) -> str:
    """Return the ideal circuit, in which neighbouring plaquettes share their two-body gates.

    ``version`` is OpenQASM's, 2 or 3. Every two-body gate joins atoms of one cell, except for the
    detours that version 3 takes on a register that can be simulated.
    """
    atoms, sites = len(circuit.sites), circuit.sites
    share = cache(partial(shared_gate_circuit, sites=sites))
    detours = version == 3 and 3 < atoms <= _SIMULATED_REGISTER

    def on_pair(name: str, angle: str, a: int, b: int) -> str:
        is_near = atoms <= _BRAKET_SMALL_REGISTER and (a == atoms - 1 or abs(a - b) == 1)
        if not detours or not a or is_near:
            return f"{name}{angle} q[{a}], q[{b}];"
        if not b:
            return f"rzz{angle} q[0], q[{a}];" if angle else f"xc q[{a}], q[0];"
        return f"{name}_via{angle} q[{a}], q[{b}], q[0];"

    lines = [_HEADERS[version].format(remarks=_REMARKS, detours=_DETOURS * detours, atoms=atoms)]
    for number, layer in enumerate(layers_of(circuit)):
        for each in share(layer.gates.atoms):
            cnots = [on_pair("cx", "", *pair) for pair in each.cnots]
            gammas = [layer.gates.gammas[k] for k in each.plaquettes]
            # Every second pair comes first, or a row would take a step for each of its pairs.
            pairs = sorted(
                zip(each.zz_pairs, gammas, strict=True), key=lambda p: sum(sites[p[0][0]]) % 2
            )
            zz = [on_pair("rzz", f"({_real(-2 * gamma)})", *pair) for pair, gamma in pairs]
            lines += [*cnots, *zz, *cnots]
        z, tilts, phases = astuple(layer.rotations)
        lines += [f"rz({_real(2 * z[atom])}) q[{atom}];" for atom in np.flatnonzero(z)]
        lines += [
            f"{_name_tilt(tilts[a], phases[a], not number, version)} q[{a}];"
            for a in np.flatnonzero(tilts)
        ]
    lines += map(_MEASUREMENTS[version].format, range(atoms))
    return "\n".join([*lines, ""])


def _name_tilt(tilt: float, phase: float, on_zero: bool, version: int) -> str:
    """Return the gate of a tilt. It may be a simpler one if the atom is still in |0⟩."""
    if on_zero and (tilt, phase) == (np.pi / 4, Y_PHASE):
        return "h"
    if not phase:
        return f"rx({_real(2 * tilt)})"
    angles = (2 * tilt, Y_PHASE - phase, phase - Y_PHASE)
    return f"{_GENERAL_GATES[version]}({', '.join(map(_real, angles))})"


def _real(value: float) -> str:
    """Write all the digits with a decimal point, which OpenQASM 2 asks of every real number."""
    return np.format_float_positional(value + 0.0, trim="0")


def _target(version: int) -> ExportTarget:
    name = _FILES[version]
    return ExportTarget(
        lambda export: (
            {name: qasm_text(export.circuit, version).encode()} if export.circuit else {}
        ),
        outdated=(name,),
    )


QASM_TARGET, QASM3_TARGET = _target(2), _target(3)
