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
qubit[4] q;
bit[4] c;
h q[0];
h q[1];
h q[2];
h q[3];
cx q[0], q[2];
cx_via q[1], q[3], q[0];
rzz(-1.2) q[2], q[3];
cx q[0], q[2];
cx_via q[1], q[3], q[0];
rz(-3.141592653589793) q[0];
rz(-3.141592653589793) q[1];
rz(-3.141592653589793) q[2];
rz(-3.141592653589793) q[3];
U(1.5707963267948966, 0.0, 0.0) q[0];
U(1.5707963267948966, 0.0, 0.0) q[1];
U(1.5707963267948966, 0.0, 0.0) q[2];
U(1.5707963267948966, 0.0, 0.0) q[3];
c[0] = measure q[0];
c[1] = measure q[1];
c[2] = measure q[2];
c[3] = measure q[3];
