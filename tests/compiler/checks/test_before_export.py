import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import TWO_LAYERS, bipartite
from tampering import list_pulses, rebuild

import rydparity as rp
from rydparity.compiler.checks.before_export import check_places
from rydparity.protocols.cz.plan import CzPlan
from rydparity.protocols.plaquette_plan import PlaquettePlan

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(autouse=True)
def no_trials(monkeypatch):
    """The trials come from the plan, so they cannot show a fault of the sequence."""
    for kind in (PlaquettePlan, CzPlan):
        monkeypatch.setattr(kind, "trials", lambda _: [])


@cache
def large(protocol):
    side = {"optimal": 16, "cz": 8}[protocol]
    return rp.compile(bipartite(side, side), angles=TWO_LAYERS[:1], protocol=protocol)


def shift_the_wrong_atom(program, pulses):
    shift = [played for played in pulses if played.kind == "shift"][3]
    right = min(shift.targets)
    wrong = max(set(program.sequence.register.qubit_ids) - shift.targets)
    shift.targets ^= {right, wrong}
    return {right, wrong}


def leave_out_a_gate(program, pulses):
    number = len(program.rounds) // 2
    atoms = {f"q{atom}" for atom in program._plan.lit()[number][0]}
    next(
        played for played in pulses if played.kind == "gate" and atoms < played.targets
    ).targets -= atoms
    plaquettes = ({f"q{atom}" for atom in members} for members in program.layout.constraints)
    return set().union(*(members for members in plaquettes if members & atoms))


def give_a_pulse_the_wrong_phase(program, pulses):
    rotation = [played for played in pulses if played.kind == "rotation"][-2]
    rotation.change(phase=0.3)
    return rotation.targets


@pytest.mark.parametrize("protocol", ["optimal", "cz"])
def test_a_sound_large_export_passes_with_the_crosstalk_that_was_planned(protocol):
    program = large(protocol)
    (whole,) = program.check()
    assert whole.passed and whole.atoms == len(program.layout.sites)
    assert program.crosstalk / 3 < whole.error < 1.1 * program.crosstalk
    assert 1 - whole.estimate**2 == pytest.approx(np.prod(1 - program._plan.crosstalk), rel=0.02)


@pytest.mark.parametrize("protocol", ["optimal", "cz"])
@pytest.mark.parametrize(
    "plant", [shift_the_wrong_atom, leave_out_a_gate, give_a_pulse_the_wrong_phase]
)
def test_a_single_fault_in_a_large_export_is_found_and_placed(protocol, plant, tmp_path):
    program = large(protocol)
    suspects = plant(program, pulses := list_pulses(program.sequence))
    with pytest.raises(
        rp.EmulationError, match=r"place by place: worst error .* at atom"
    ) as failure:
        replace(program, sequence=rebuild(program.sequence, pulses)).export(tmp_path)
    assert set(re.findall(r"q\d+", str(failure.value))) & suspects
    assert "--" not in str(failure.value) and not list(tmp_path.iterdir())


def test_a_missing_mixer_and_a_gate_after_the_last_one_fail():
    program = rp.compile(bipartite(2, 12), angles=TWO_LAYERS, protocol="optimal")
    pulses = list_pulses(program.sequence)
    for wrong, place in ((pulses[:-1], "2 pulses mix all"), ([*pulses, pulses[1]], "layer 2")):
        (whole,) = replace(program, sequence=rebuild(program.sequence, wrong)).check()
        assert whole.passed is False and place in whole.place


def test_crosstalk_that_was_accepted_leaves_the_result_open_and_no_other_does():
    with pytest.warns(rp.RydparityWarning, match="crosstalk is"):
        crowded = rp.compile(bipartite(2, 12), angles=TWO_LAYERS[:1], protocol="optimal", rounds=3)
    (whole,) = crowded.check()
    assert whole.passed is None and whole.error == pytest.approx(crowded.crosstalk, rel=0.1)
    sound = rp.compile(bipartite(2, 12), angles=TWO_LAYERS[:1], protocol="optimal")
    assert replace(sound, sequence=crowded.sequence).check()[0].passed is False


def test_neighbours_that_are_lit_together_fail_unless_that_was_accepted():
    program = rp.compile(bipartite(2, 12), angles=TWO_LAYERS[:1], protocol="optimal")
    pulses = list_pulses(program.sequence)
    pulses[1].targets = set(program.sequence.register.qubit_ids)
    circuit = (rebuild(program.sequence, pulses), program._model, program.angles)
    refused, left_open = (check_places(*circuit, 3e-3, accepted) for accepted in (1e-3, 0.02))
    assert (refused.passed, left_open.passed) == (False, None)
    assert "lights 24 neighbouring atoms" in refused.place


def test_a_given_limit_holds_past_the_emulators_and_the_advice_is_true(tmp_path):
    def limited(limit):
        return rp.compile(
            bipartite(2, 12), angles=TWO_LAYERS[:1], protocol="optimal", max_error=limit
        )

    with pytest.raises(rp.EmulationError, match="estimated distance") as failure:
        limited(1e-5).export(tmp_path)
    advised = float(re.search(r"--max-error ([\d.]+)", str(failure.value))[1])
    assert limited(advised).check()[-1].passed
    with pytest.warns(rp.RydparityWarning, match="cannot be checked: 24 atoms"):
        assert limited(advised / 2).check()[-1].passed is None


@pytest.mark.filterwarnings("ignore:the protocol cz sets")
def test_a_machine_that_lights_one_atom_at_a_time_is_checked_too():
    program = rp.compile(
        bipartite(2, 12), angles=TWO_LAYERS[:1], profile="digital-analog", protocol="cz"
    )
    assert program.check()[0].error < 1e-4
    pulses = list_pulses(program.sequence)
    [played for played in pulses if played.kind == "gate"][42].change(phase=0.5)
    (whole,) = replace(program, sequence=rebuild(program.sequence, pulses)).check()
    assert whole.passed is False and len(re.findall(r"q\d+", whole.place)) <= 2
