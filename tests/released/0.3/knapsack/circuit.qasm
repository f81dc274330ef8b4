OPENQASM 2.0;
include "qelib1.inc";
// Ideal circuit, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit.
gate rzz(theta) a, b { cx a, b; u1(theta) b; cx a, b; }
qreg q[3];
creg c[3];
h q[0];
h q[1];
h q[2];
cx q[2], q[0];
rzz(-0.08603441419757729) q[0], q[1];
cx q[2], q[0];
rz(1.9952997434074424) q[0];
rz(1.3301998289382948) q[1];
rz(0.6650999144691474) q[2];
rx(-1.4949957940320364) q[0];
rx(-1.4949957940320364) q[1];
rx(-1.4949957940320364) q[2];
measure q[0] -> c[0];
measure q[1] -> c[1];
measure q[2] -> c[2];
