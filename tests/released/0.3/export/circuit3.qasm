OPENQASM 3.0;
// Ideal circuit, format rydparity-circuit, version 1. Qubit k is atom k of manifest.json.
// Qiskit prints c[0] last: decode its counts with --bit-order qiskit.
gate h a { U(pi / 2, 0, pi) a; }
gate rx(theta) a { U(theta, -pi / 2, pi / 2) a; }
gate rz(theta) a { U(0, 0, theta) a; }
gate cx a, b { ctrl @ U(pi, 0, pi) a, b; }
gate rzz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }
// Braket's simulator fails on some ctrl @ gates, so those go by way of qubit m, which they leave as
// it was. For any other machine, shorten the body of cx_via to: cx a, b;
gate xc a, b { h a; h b; cx b, a; h a; h b; }
gate cx_via a, b, m { xc a, m; cx m, b; xc a, m; cx m, b; }
gate rzz_via(theta) a, b, m { cx_via a, b, m; rz(theta) b; cx_via a, b, m; }
qubit[6] q;
bit[6] c;
h q[0];
h q[1];
h q[2];
h q[3];
h q[4];
h q[5];
cx q[0], q[3];
cx_via q[1], q[4], q[0];
rzz(-0.08603441419757729) q[3], q[4];
cx q[0], q[3];
cx_via q[1], q[4], q[0];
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
c[0] = measure q[0];
c[1] = measure q[1];
c[2] = measure q[2];
c[3] = measure q[3];
c[4] = measure q[4];
c[5] = measure q[5];
