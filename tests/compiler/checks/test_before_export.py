import os
import re
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pulser
import pytest
from pulser.waveforms import BlackmanWaveform
from support import EXAMPLES, ROOT, TWO_LAYERS, bipartite, complete
from tampering import Played, list_pulses, rebuild

import rydparity as rp
from rydparity.compiler.checks.before_export import check_places
from rydparity.compiler.checks.result import Check
from rydparity.emulation.reduction.frames import AtomFrames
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
    for wrong, place in ((pulses[:-1], "by layer 2"), ([*pulses, pulses[1]], "layer 2")):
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
    written = replace(program._written, sequence=rebuild(program.sequence, pulses))
    plans = (SimpleNamespace(crosstalk=np.array([accepted])) for accepted in (1e-3, 0.02))
    refused, left_open = (check_places(replace(written, plan=plan), 3e-3) for plan in plans)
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


def random_layers(depth, seed, gammas=(0.42, -1.1)):
    rng = np.random.default_rng(seed)
    angles = zip(*rng.uniform(-1.5, 1.5, (2, depth)), rng.choice(gammas, depth), strict=True)
    return [rp.Layer(alpha=alpha, beta=beta, gamma=gamma) for alpha, beta, gamma in angles]


def by_place(program, sequence=None):
    return check_places(replace(program._written, sequence=sequence or program.sequence), 3e-3)


def add_a_stray_flip(program, pulses, atom, place):
    flip = pulser.Pulse.ConstantDetuning(BlackmanWaveform(1000, np.pi), 0.0, 0.0)
    pulses.insert(place, Played("raman_local", flip, {atom}))


def test_a_stray_flip_is_found_at_depth_twenty():
    program = rp.compile(
        EXAMPLES / "paper_4x5.json", angles=random_layers(20, 0), protocol="robust"
    )
    add_a_stray_flip(program, pulses := list_pulses(program.sequence), "q6", len(pulses) * 3 // 4)
    found = by_place(program, rebuild(program.sequence, pulses))
    assert by_place(program).passed and found.passed is False and "q6" in found.place


@pytest.mark.parametrize(
    ("problem", "protocol", "depth"), [(bipartite(4, 5), "cz", 6), (complete(8), "robust", 15)]
)
def test_a_sound_deep_program_passes(problem, protocol, depth):
    program = rp.compile(problem, angles=random_layers(depth, 1), protocol=protocol)
    assert by_place(program).error < 2e-3


@pytest.mark.parametrize("error", [np.nan, np.inf, -np.inf])
def test_a_figure_that_is_not_finite_fails(error):
    check = Check(played="", atoms=1, measure="", error=error, limit=0.5, allowance=np.inf)
    assert check.passed is False


def test_a_place_whose_error_is_not_a_number_fails(monkeypatch):
    program = rp.compile(complete(3), angles=TWO_LAYERS, protocol="optimal")
    monkeypatch.setattr(AtomFrames, "angles", lambda _: np.array([0.0, np.nan, 0.0]))
    found = by_place(program)
    assert (found.passed, found.error, found.bound) == (False, 1.0, 1.0) and "q1" in found.place


@pytest.mark.filterwarnings("ignore:the protocol cz sets", "ignore:two-body gates light one")
@pytest.mark.parametrize(
    "edits",
    [
        {
            "targets_max = 32 ": "targets_max = 1 ",
            "_mhz = 10.0 ": "_mhz = 500.0 ",
            "max_mhz = 40.0": "max_mhz = 500.0",
            "min_um = 4.0": "min_um = 1.0",
            "margin_um = 2.0": "margin_um = 1.0",
        },
        {"bandwidth_mhz = 20.0": "bandwidth_mhz = 0.5"},
    ],
)
def test_a_gate_that_would_take_pulser_minutes_is_played_pulse_by_pulse(edits, tmp_path):
    text = (ROOT / "hardware_profiles" / "lab.toml").read_text("utf-8")
    for old, new in edits.items():
        text = text.replace(old, new)
    (tmp_path / "lab.toml").write_text(text, "utf-8")
    (check,) = rp.gate(0.6, profile=tmp_path / "lab.toml", protocol="cz").check()
    assert check.passed and check.engine == "pulser-simulation, pulse by pulse"


@pytest.mark.filterwarnings("ignore:the protocol .* sets")
@pytest.mark.parametrize("seed", range(int(os.environ.get("RYDPARITY_DEEP_CASES", "4"))))
def test_a_deep_program_passes_the_whole_check_until_a_fault_is_planted(seed):
    rng = np.random.default_rng(seed)
    protocol = ["two-pause", "optimal", "robust", "cz"][seed % 4]
    depth = 100 if seed % 3 == 0 else int(rng.integers(1, 101))
    problems = [complete(3, seed), bipartite(2, 3, seed), complete(4, seed), bipartite(3, 4, seed)]
    layers = random_layers(depth, seed, [*rng.uniform(0.2, 1.3, 2) * rng.choice([-1, 1], 2), 0.0])
    for k in rng.integers(depth, size=depth // 5):  # Mixers that do nothing, or only flip.
        layers[k] = replace(layers[k], alpha=rng.choice([0.0, np.pi / 2, np.pi / 4]))
    layers[0] = replace(layers[0], gamma=0.6)
    profile = rng.choice(["paper", "planar", "lab"]) if seed > 3 else "paper"
    problem = problems[rng.integers(len(problems) if seed > 3 else 2)]
    program = rp.compile(problem, angles=layers, protocol=protocol, profile=profile)
    assert by_place(program).passed

    pulses = list_pulses(program.sequence)
    atom, fault = rng.choice(program.sequence.register.qubit_ids), rng.integers(3)
    if fault == 0:
        add_a_stray_flip(program, pulses, atom, rng.integers(1, len(pulses)))
    elif fault == 1:
        rng.choice([played for played in pulses if played.kind == "gate"]).change(rabi=0.0)
    else:
        shift = pulser.Pulse.ConstantAmplitude(0.0, BlackmanWaveform(1000, 1.5), 0.0)
        pulses.insert(rng.integers(1, len(pulses)), Played("raman_local", shift, {atom}))
    assert by_place(program, rebuild(program.sequence, pulses)).passed is False
