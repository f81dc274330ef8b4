import json

import pytest
from support import command

import rydparity as rp

BELL = """OPENQASM 3;
include "stdgates.inc";
qubit[2] q;
bit[2] c;
ry(1.0) q[0];
cx q[0], q[1];
x q[1];
c[0] = measure q[1];
c[1] = measure q[0];
"""


def test_a_file_is_exported_with_the_order_of_its_bits(tmp_path, no_report):
    (file := tmp_path / "bell.qasm").write_text(BELL, "utf-8")
    flags = ["--lattice", "1x2", "--protocol", "cz", "--out", tmp_path / "out", "--json"]
    result = command("circuit", file, *flags)
    assert result.exit_code == 0 and "on the atoms [1, 0]" in result.stderr
    assert "on the atoms [1, 0]" in json.loads(result.stdout)["warnings"][0]
    played = rp.emulate(tmp_path / "out").probabilities
    assert played == pytest.approx([0, 0.770, 0.230, 0], abs=3e-3)  # cos² 0.5 and sin² 0.5


@pytest.mark.parametrize(("lattice", "message"), [("6", "as in 2x3"), ("1x1", "has 2 qubits")])
def test_a_lattice_that_does_not_fit_is_refused(lattice, message, tmp_path):
    (file := tmp_path / "bell.qasm").write_text(BELL, "utf-8")
    result = command("circuit", file, "--lattice", lattice, "--out", tmp_path / "out")
    assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "out").exists()
