import json
import os
import re
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from qiskit import qasm2
from random_circuits import build_both, played_state, qiskit_state, random_calls
from references import distance, pulser_amplitudes
from tampering import list_pulses, rebuild

import rydparity as rp
from rydparity.compiler.checks.before_export import check_places

pytestmark = pytest.mark.filterwarnings("ignore:the protocol .* sets")
LABS = [
    *product(["paper", "planar", "lab"], ["two-pause", "optimal", "robust", "cz"]),
    *product(["evered-2023"], ["optimal", "robust", "cz"]),
    ("digital-analog", "cz"),
]


def by_place(compiled, sequence=None):
    return check_places(replace(compiled._written, sequence=sequence or compiled.sequence), 3e-3)


@pytest.mark.parametrize("seed", range(int(os.environ.get("RYDPARITY_CIRCUIT_CASES", len(LABS)))))
def test_a_random_circuit_gives_qiskit_s_state_within_its_budget(seed):
    (profile, protocol), rng = LABS[seed % len(LABS)], np.random.default_rng(seed)
    shape = [(2, 2), (2, 3), (3, 2), (1, 4)][rng.integers(4 if seed >= len(LABS) else 2)]
    ours, theirs = build_both(*shape, random_calls(*shape, 4, seed, rng.uniform(-2, 2, 2).tolist()))
    compiled = rp.compile_circuit(ours, profile=profile, protocol=protocol)
    assert rp.validate(compiled.sequence, profile) == () and by_place(compiled).passed
    error = 1 - abs(np.vdot(qiskit_state(theirs), played_state(compiled.sequence))) ** 2
    # Without noise only these causes are left. Errors of several gates can add up as amplitudes.
    coherent = sum(compiled.error_budget.errors[cause] for cause in ("diabatic", "crosstalk"))
    assert error <= min(compiled.error_budget.total, 4 * coherent + 1e-3)


@pytest.mark.parametrize("protocol", ["robust", "cz"])
def test_four_parity_gates_on_six_atoms_of_a_modest_lab_are_near_ideal(protocol):
    ours, theirs = build_both(2, 3, random_calls(2, 3, 4, 1, names=["parity"]))
    sequence = rp.compile_circuit(ours, profile="lab", protocol=protocol).sequence
    assert distance(abs(played_state(sequence)) ** 2, abs(qiskit_state(theirs)) ** 2) < 0.03


def test_an_export_holds_the_circuit_and_is_played_from_its_folder(tmp_path):
    ours, theirs = build_both(2, 2, random_calls(2, 2, 3, 2, [0.6]))
    compiled = rp.compile_circuit(ours, protocol="optimal")
    ours.x(0)  # This comes too late.
    manifest, ideal = compiled.export(tmp_path), qiskit_state(theirs)
    assert 1 - abs(np.vdot(ideal, pulser_amplitudes(compiled.sequence))) ** 2 < 1e-3
    assert all(check["passed"] for check in manifest["emulation"])
    assert manifest["emulation"][-1]["measure"] == "total variation"
    written = qasm2.load(tmp_path / "circuit.qasm").remove_final_measurements(inplace=False)
    assert abs(np.vdot(ideal, qiskit_state(written))) == pytest.approx(1)
    assert "final state has a fidelity" in (tmp_path / "report.html").read_text("utf-8")
    assert rp.validate(tmp_path) == () and (tmp_path / "lab" / "timing.csv").exists()
    played = rp.emulate(tmp_path)
    expected = distance(played.probabilities, abs(ideal) ** 2)
    assert played.distance_from_ideal == pytest.approx(expected, abs=1e-5)
    with pytest.raises(rp.InputError, match="encodes no problem"):
        rp.decode(tmp_path, played.counts)
    manifest["circuit"][1]["gates"][0]["atoms"][0] = "nobody"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest), "utf-8")
    with pytest.raises(rp.InputError, match=r"circuit\[1\].*nobody"):
        rp.emulate(tmp_path)


@cache
def hundred_atoms(protocol):
    circuit, rng = rp.Circuit(10, 10), np.random.default_rng(0)
    for gamma in (0.4, -0.7):
        for atom in range(100):
            circuit.u(*rng.uniform(0.3, 2.8, 3), atom)
        for k in (k for k in range(89) if k % 10 < 9):
            circuit.parity(gamma, np.add(k, [[0, 1, 10, 11], [0, 1, 11], [0, 10]][k % 3]))
    return rp.compile_circuit(circuit, protocol=protocol)


@pytest.mark.parametrize("protocol", ["optimal", "cz"])
def test_a_hundred_atoms_pass_the_whole_check_until_a_fault_is_planted(protocol):
    compiled = hundred_atoms(protocol)
    assert by_place(compiled).passed and 0 < compiled._plan.crosstalk.max() <= 1e-3
    for kind in ("gate", "rotation", "shift"):
        pulses = list_pulses(compiled.sequence)
        own = [played for played in pulses if played.kind == kind]
        if kind == "shift":
            victim = next(
                p
                for p in own[len(own) // 2 :]
                if "q0" in p.targets and abs(p.pulse.detuning.integral) > 0.7
            )
            victim.targets -= {"q0"}
            suspects = {"q0", "q1", "q10", "q11"}  # Its wrong axis also reverses its next gate.
        else:
            (victim := own[len(own) // 2]).change(rabi=0.0 if kind == "gate" else 1.3)
            suspects = victim.targets
        found = by_place(compiled, rebuild(compiled.sequence, pulses))
        assert found.passed is False
        assert kind == "gate" or set(re.findall(r"q\d+", found.place)) & suspects


def test_a_hundred_different_rotations_take_few_pulses():
    pulses = list_pulses(hundred_atoms("optimal").sequence)
    assert sum(played.kind != "gate" for played in pulses) < 70  # for two hundred of them


def test_a_circuit_of_rotations_alone_is_checked_too():
    ours, theirs = build_both(1, 3, [("h", 0), ("ry", 0.4, 2)])
    compiled = rp.compile_circuit(ours)
    assert all(check.passed for check in compiled.check())
    assert abs(np.vdot(qiskit_state(theirs), pulser_amplitudes(compiled.sequence))) > 0.9999


def test_auto_takes_the_protocol_that_the_lab_can_play():
    ours, _ = build_both(1, 2, [("h", 0), ("cx", 0, 1)])
    assert rp.compile_circuit(ours, profile="digital-analog", protocol="auto").protocol == "cz"
    with pytest.raises(rp.ViolationError, match="needs a local Raman channel"):
        rp.compile_circuit(ours, profile="fresnel", protocol="cz")


def test_too_many_layers_are_refused_at_once():
    ours, _ = build_both(1, 2, [("h", 0), ("cz", 0, 1)] * 1001)
    with pytest.raises(rp.InputError, match="1,001 layers of gates, past the limit of 1,000"):
        rp.compile_circuit(ours)
