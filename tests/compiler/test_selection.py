import numpy as np
import pytest
from support import EXAMPLES, TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.checks.before_export import Check
from rydparity.hardware.timeline import read_tracks

PROBLEM = bipartite(3, 3, seed=1, signs=True)


@pytest.fixture(autouse=True)
def failing(monkeypatch):
    """The protocols whose programs fail a check. No other check is run, to save time."""
    names = set()
    failed = Check(played="a gate", atoms=4, measure="gate error", error=0.5, limit=0.1)
    monkeypatch.setattr(rp.Program, "check", lambda self: (failed,) * (self.protocol in names))
    return names


def rydberg_pulses(program):
    tracks = [t for t in read_tracks(program.sequence) if t.channel.basis == "ground-rydberg"]
    return sum(bool(s.pulse and s.pulse.amplitude.integral) for t in tracks for s in t.slots)


def choosing(monkeypatch, *layers):
    """Have `compile` find these angles, and spare the search."""
    choice = AngleChoice(np.array(layers), "planted")
    monkeypatch.setattr("rydparity.compiler.compile.choose_angles", lambda *_, **__: choice)


def test_auto_takes_the_protocol_with_the_best_forecast_and_lists_the_others():
    options = {"angles": [{"alpha": -0.21, "beta": 0.05, "gamma": 0.36}], "constraint_strength": 9}
    program = rp.compile(bipartite(2, 3), protocol="auto", **options)
    others = {other.protocol: other.energy for other in program.forecast.passed_over}
    assert {program.protocol, *others} == {"two-pause", "optimal", "robust", "cz"}
    assert program.forecast.energy <= min(others.values())
    named = rp.compile(bipartite(2, 3), protocol="two-pause", **options)
    assert others["two-pause"] == named.forecast.energy > program.forecast.energy + 0.1


def test_on_a_large_register_auto_does_not_build_hopeless_protocols(monkeypatch):
    monkeypatch.setattr("rydparity.compiler.selection._SCREENED_PLAQUETTES", 1)
    program = rp.compile(bipartite(2, 2), protocol="auto", angles=TWO_LAYERS[:1])
    unbuilt = {o.protocol: o.reason for o in program.forecast.passed_over if o.energy is None}
    assert set(unbuilt) == {"two-pause", "optimal"}
    assert all(reason.startswith("a lone gate has an error") for reason in unbuilt.values())


def test_auto_passes_over_a_program_that_fails_a_check(failing):
    failing.update({"cz", "robust", "optimal"})
    program = rp.compile(EXAMPLES / "triangle_3.json", protocol="auto", angles=TWO_LAYERS[:1])
    assert program.protocol == "two-pause"
    failing.add("two-pause")
    with pytest.raises(rp.EmulationError, match="gate error"):
        rp.compile(EXAMPLES / "triangle_3.json", protocol="auto", angles=TWO_LAYERS[:1])


def test_auto_passes_over_protocols_that_the_machine_cannot_run():
    options = {"profile": "digital-analog", "protocol": "auto", "angles": TWO_LAYERS[:1]}
    with pytest.warns(rp.RydparityWarning, match="the protocol cz sets the atoms"):
        program = rp.compile(EXAMPLES / "triangle_3.json", **options)
    assert program.protocol == "cz"
    assert [other.energy for other in program.forecast.passed_over] == [None] * 3
    assert all("targets" in other.reason for other in program.forecast.passed_over)
    with pytest.raises(rp.ViolationError, match="Raman"):
        rp.compile(PROBLEM, profile="fresnel", protocol="auto")


def test_auto_goes_deeper_only_while_the_forecast_improves(monkeypatch):
    good = [(-0.26, 0.18, 0.3), (-0.16, 0.0, 0.6)]
    # To ask for a fourth depth would raise an error.
    planted = {1: [(-0.21, 0.1, 0.3)], 2: good, 3: [*good, (0.4, 0.0, 0.3)]}
    monkeypatch.setattr(
        "rydparity.compiler.compile.choose_angles",
        lambda _, depth, **__: AngleChoice(np.array(planted[depth]), "planted"),
    )
    options = {"protocol": "optimal", "constraint_strength": 9, "keep_gates": True}
    program = rp.compile(bipartite(2, 2), depth="auto", **options)
    assert len(program.angles) == 2
    assert sorted(other.depth for other in program.forecast.passed_over) == [1, 3]
    assert all(other.energy > program.forecast.energy for other in program.forecast.passed_over)


def test_a_layer_whose_gates_gain_next_to_nothing_loses_them_unless_it_was_given(monkeypatch):
    layers = [(-0.05, 0.1, 0.015), (-0.26, 0.18, 0.3), (-0.16, 0.0, 0.6)]
    choosing(monkeypatch, *layers)
    options = {"protocol": "cz", "constraint_strength": 6, "profile": "evered-2023"}
    chosen = rp.compile(PROBLEM, depth=3, **options)
    assert [layer.gamma for layer in chosen.angles] == [0.0, 0.3, 0.6]
    given = chosen.with_angles([rp.Layer(alpha=a, beta=b, gamma=g) for a, b, g in layers])
    assert given.angles[0].gamma == 0.015
    assert 2 * rydberg_pulses(given) == 3 * rydberg_pulses(chosen)
    assert chosen.forecast.energy < given.forecast.energy


def test_gates_that_only_do_harm_are_all_left_out_unless_they_are_asked_for(monkeypatch):
    choosing(monkeypatch, (-0.26, 0.18, 0.3), (-0.16, 0.0, 0.6))
    with pytest.warns(rp.RydparityWarning, match="no gate is played.*--keep-gates"):
        without = rp.compile(PROBLEM, depth=2)
    kept = rp.compile(PROBLEM, depth=2, keep_gates=True)
    assert (rydberg_pulses(without), without.rounds) == (0, ())
    assert rydberg_pulses(kept) > 0
    assert without.forecast.passed_over[0].energy == kept.forecast.energy
    assert without.forecast.energy < kept.forecast.energy
    assert not without.forecast.worth_running
    for text in (without.forecast.verdict, str(rp.decode(without, ["010101010"]))):
        assert "`compile` left the gates out" in text and f"{kept.forecast.energy:.4g}" in text


@pytest.mark.parametrize("choice", [{"depth": "auto"}, {"cvar": 0.1}])
def test_given_angles_leave_nothing_to_choose(choice):
    with pytest.raises(rp.InputError, match="played as they are"):
        rp.compile(PROBLEM, angles=TWO_LAYERS, **choice)
