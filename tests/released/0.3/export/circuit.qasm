OPENQASM 2.0;
include "qelib1.inc";
// Ideal circuit, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit.
gate rzz(theta) a, b { cx a, b; u1(theta) b; cx a, b; }
qreg q[6];
creg c[6];
h q[0];
h q[1];
h q[2];
h q[3];
h q[4];
h q[5];
cx q[0], q[3];
cx q[1], q[4];
rzz(-0.08603441419757729) q[3], q[4];
cx q[0], q[3];
cx q[1], q[4];
cx q[5], q[3];
rzz(-0.08603441419757729) q[2], q[3];
cx q[5], q[3];
rz(0.9976498717037212) q[0];
rz(1.9952997434074424) q[1];
rz(1.9952997434074424) q[2];
rz(1.4964748075555818) q[3];
rz(0.9976498717037212) q[4];
rz(0.4988249358518606) q[5];
rx(-1.4949957940320364) q[0];
rx(-1.4949957940320364) q[1];
rx(-1.4949957940320364) q[2];
rx(-1.4949957940320364) q[3];
rx(-1.4949957940320364) q[4];
rx(-1.4949957940320364) q[5];
measure q[0] -> c[0];
measure q[1] -> c[1];
measure q[2] -> c[2];
measure q[3] -> c[3];
measure q[4] -> c[4];
measure q[5] -> c[5];
