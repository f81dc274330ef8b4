from dataclasses import replace

import pytest
from flawed_machine import FlawedMachine, draw_flaws, lone_gate

import rydparity as rp
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.writer import profile_text

pytestmark = pytest.mark.filterwarnings("ignore:the protocol .* sets the atoms")
FLAWS = {"gain": -0.04, "sag": 0.05, "lag": 12, "offset": 0.1, "light shift": 0.2, "V": 0.1}
FLAWS |= {"qubit shift": 0.04, "ripple": 0.03}


@pytest.fixture(scope="module")
def tuned():
    machine = FlawedMachine(rp.load_profile("lab"), FLAWS, marks_lost=True)
    found = rp.tune_gate(
        0.6, profile="lab", protocol="robust", body=3, sampler=machine, shots=29_000
    )
    return found, machine


def test_a_tuning_takes_the_error_away_and_stays_within_its_shots(tuned):
    found, machine = tuned
    before, after = (
        machine.error(lone_gate(0.6, p, "robust", 3), 0.6) for p in ("lab", found.profile)
    )
    assert found.improved and before > 0.05 and after < 5e-3
    assert abs(found.before.error - before) < found.before.error_uncertainty
    assert abs(found.after.error - after) < found.after.error_uncertainty
    assert found.shots == sum(machine.calls) <= 29_000 and found.sequences == len(machine.calls)


def test_the_profile_survives_its_file_and_tells_tuned_gates_from_inferred_ones(tuned):
    found, machine = tuned
    profile = parse_profile(profile_text(found.profile))
    assert profile.measured_gates == found.profile.measured_gates
    own, other = (rp.gate(g, body=3, profile=profile, protocol="robust") for g in (0.6, 0.5))
    assert [g._plan.pulses()[0]["tuning"] for g in (own, other)] == ["tuned", "inferred"]
    assert machine.error(other.sequence, 0.5) < 0.01
    (record,) = profile.measured_gates
    assert own.error_budget.errors["diabatic"] >= record.coherent_error * 0.999 > 0
    assert record.date in own.error_budget.method


def test_the_checks_play_a_tuned_gate_as_the_atoms_see_it(tuned):
    gate = rp.gate(0.6, body=3, profile=tuned[0].profile, protocol="robust")
    assert gate.check()[0].error < 1e-3
    assert FlawedMachine(gate.profile, {}).error(gate.sequence, 0.6) > 0.03


def test_a_tuning_is_dropped_once_the_calibration_changes(tuned):
    profile = tuned[0].profile
    changed = replace(profile, calibration=replace(profile.calibration, detuning_offset=0.5))
    with pytest.warns(rp.RydparityWarning, match="tune them again"):
        gate = rp.gate(0.6, body=3, profile=changed, protocol="optimal")
        assert gate._plan.pulses()[0]["tuning"] == "none"


def test_a_gate_that_is_right_is_kept():
    machine = FlawedMachine(rp.load_profile("lab"), {})
    found = rp.tune_gate(0.6, profile="lab", protocol="cz", body=2, sampler=machine, shots=20_000)
    assert not found.improved and "old gate is kept" in str(found)
    assert [record.response for record in found.profile.measured_gates] == [None]


def test_a_lab_with_only_global_rotations_is_tuned():
    machine = FlawedMachine(rp.load_profile("caesium"), draw_flaws(1))
    gate = {"profile": "caesium", "protocol": "cz", "body": 2}
    found = rp.tune_gate(0.6, **gate, sampler=machine, shots=60_000)
    errors = [machine.error(lone_gate(0.6, p, "cz", 2), 0.6) for p in ("caesium", found.profile)]
    assert errors[1] < 3e-3 < errors[0] / 3
