OPENQASM 2.0;
include "qelib1.inc";
// Ideal circuit, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit.
gate rzz(theta) a, b { cx a, b; u1(theta) b; cx a, b; }
qreg q[4];
creg c[4];
h q[0];
h q[1];
h q[2];
h q[3];
cx q[0], q[2];
cx q[1], q[3];
rzz(-1.2) q[2], q[3];
cx q[0], q[2];
cx q[1], q[3];
rz(-3.141592653589793) q[0];
rz(-3.141592653589793) q[1];
rz(-3.141592653589793) q[2];
rz(-3.141592653589793) q[3];
u3(1.5707963267948966, 0.0, 0.0) q[0];
u3(1.5707963267948966, 0.0, 0.0) q[1];
u3(1.5707963267948966, 0.0, 0.0) q[2];
u3(1.5707963267948966, 0.0, 0.0) q[3];
measure q[0] -> c[0];
measure q[1] -> c[1];
measure q[2] -> c[2];
measure q[3] -> c[3];
