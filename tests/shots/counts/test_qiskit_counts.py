import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.result import Counts

import rydparity as rp
from rydparity.shots.counts.counts_file import load_counts

ATOMS = list("abcde")
FLIPPED = [[-1, -1, 1, -1, 1]]  # The spins that the circuit leaves. Qiskit prints 01011, or 0xb.


def circuit():
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[5]; creg c[5]; x q[0]; x q[1]; x q[3];'
    return QuantumCircuit.from_qasm_str(f"{text} measure q -> c;")


def result(*circuits):
    return BasicSimulator().run(list(circuits or [circuit()]), shots=7, memory=True).result()


def sampled(*jobs):
    return StatevectorSampler().run(jobs or [circuit()], shots=7).result()


SELF_DESCRIBING = {
    "Result": result,
    "Counts": lambda: result().get_counts(),
    "Counts of numbers": lambda: Counts({11: 7}),
    "Counts under a key": lambda: {"counts": result().get_counts()},
    "hexadecimal keys": lambda: result().get_counts().hex_outcomes(),
    "hexadecimal memory": lambda: result().data()["memory"],
    "PrimitiveResult": sampled,
    "PubResult": lambda: sampled()[0],
    "BitArray": lambda: sampled()[0].data.c,
    "result JSON": lambda: json.dumps(result().to_dict(), default=str),
    "hexadecimal CSV": lambda: "My run\n0xb,7\n",
    "atom_order": lambda: {"atom_order": ATOMS[::-1], "counts": dict(result().get_counts())},
}


@pytest.mark.parametrize("form", SELF_DESCRIBING)
def test_counts_that_say_their_order_need_no_flag_and_refuse_a_wrong_one(form, tmp_path):
    if isinstance(source := SELF_DESCRIBING[form](), str):
        (tmp_path / "counts").write_text(source)
        source = tmp_path / "counts"
    for flag in (None, "qiskit"):
        found = load_counts(source, ATOMS, flag)
        assert (found.shots.spins.tolist(), found.shots.total) == (FLIPPED, 7)
        assert found.order_is_stated and "rightmost, as the counts say" in found.read_as
    with pytest.raises(rp.InputError, match="--bit-order pulser contradicts"):
        load_counts(source, ATOMS, "pulser")


def test_bare_bit_strings_are_reversed_only_when_asked():
    bare = sampled()[0].data.c.get_counts()
    assert load_counts(bare, ATOMS, "qiskit").shots.spins.tolist() == FLIPPED
    default = load_counts(bare, ATOMS)
    assert default.shots.spins[:, ::-1].tolist() == FLIPPED and not default.order_is_stated
    for stated in ({"atom_order": ATOMS, "counts": bare}, {"counter": bare}):
        with pytest.raises(rp.InputError, match="leftmost, which --bit-order qiskit contradicts"):
            load_counts(stated, ATOMS, "qiskit")
    with pytest.raises(rp.InputError, match="unknown bit_order 'little'"):
        load_counts(bare, ATOMS, "little")


def test_a_lost_second_atom_is_not_taken_for_a_hexadecimal_key():
    assert load_counts(["0x110"], ATOMS).shots.spins.tolist() == [[1, 0, -1, -1, 1]]
    with pytest.raises(rp.InputError, match="4 bits for 5 atoms"):
        load_counts(["0x01"], ATOMS)
    with pytest.warns(rp.RydparityWarning, match="read as a lost atom"):
        assert load_counts(["0x1"], ATOMS[:3]).shots.spins.tolist() == [[1, 0, -1]]
    assert load_counts(["0x1"], ATOMS[:3], "pulser").shots.spins.tolist() == [[1, 0, -1]]
    for source, flag in ((["0x1"], "qiskit"), (Counts({"0x1": 1}), None)):
        assert load_counts(source, ATOMS[:3], flag).shots.spins.tolist() == [[-1, 1, 1]]


def test_what_is_not_one_run_of_the_circuit_is_refused():
    twice, swept = circuit(), QuantumCircuit(5)
    twice.measure_all()
    swept.rx(Parameter("t"), 0)
    swept.measure_all()
    failed = result().to_dict()
    failed["results"][0] |= {"success": False, "status": "ERROR"}
    for source, cause in [
        (result(circuit(), circuit()), "2 circuits"),
        (sampled(circuit(), circuit()), "2 circuits"),
        (sampled((swept, np.zeros((3, 1)))), "3 sets of parameters"),
        (sampled(twice), "2 classical registers"),
        (result(twice), "10 classical bits for 5 atoms"),
        (result(twice).get_counts(), "10 classical bits for 5 atoms"),
        (dict(result(twice).get_counts()), "spaces part the bits"),
        (failed, r"failed \(ERROR\)"),
        ({"0xb": 1, "Total": 1}, "'Total' is not hexadecimal"),
        ({"0x20": 1}, "6 bits for 5 atoms"),
        ({"atom_order": ATOMS, "counts": {"0xb": 1}}, "against the stated order"),
        ({"atom_order": ATOMS, "counts": result().get_counts()}, "first atom rightmost"),
    ]:
        with pytest.raises(rp.InputError, match=cause):
            load_counts(source, ATOMS)
