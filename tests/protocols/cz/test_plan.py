from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pulser.sampler import sample
from references import distance, gate_infidelity, manifest_distribution, pulser_amplitudes
from support import TWO_LAYERS, bipartite, complete, edited_profile

import rydparity as rp
from rydparity.protocols.cz.pair_gates import solve_pair_gates
from rydparity.protocols.cz.plan import CzPlan

pytestmark = [
    pytest.mark.filterwarnings("ignore:the protocol cz sets the atoms"),
    pytest.mark.usefixtures("no_report"),
]
LAYER = [{"alpha": 0.4, "beta": 0.4, "gamma": 0.6}]


@settings(max_examples=4)
@given(
    st.floats(-np.pi, np.pi),
    st.sampled_from([3, 4]),
    st.sampled_from(["digital-analog", "paper", "lab"]),
)
def test_two_body_gates_make_any_angle(gamma, body, profile):
    assert gate_infidelity(rp.gate(gamma, body=body, profile=profile, protocol="cz")) < 1e-3


def test_a_cz_program_plays_its_manifest(tmp_path, monkeypatch):
    # pulser-simulation is the reference here, so the export's own check need not run it too.
    monkeypatch.setattr("rydparity.emulation.pulser_engine._QUICK_WORK", 0)
    program = rp.compile(complete(3), angles=TWO_LAYERS, profile="digital-analog", protocol="cz")
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program.export(tmp_path))) < 0.01
    assert program.error_budget.largest == "decay"


def lit_at_once(program):
    return [len(s.targets) for s in sample(program.sequence).channel_samples["rydberg_local"].slots]


def test_triangles_and_squares_that_share_gates_play_their_manifest_in_pulser_simulation():
    program = rp.compile(complete(4), angles=LAYER, profile="planar", protocol="cz")
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program._manifest(()))) < 3e-3


@pytest.mark.parametrize("problem", [bipartite(2, 7), complete(6)])
def test_gates_that_run_together_play_the_program_in_the_fast_backend(problem):
    program = rp.compile(problem, angles=TWO_LAYERS, profile="planar", protocol="cz")
    assert max(lit_at_once(program)) > 2 and 0 < program.crosstalk <= 1e-3
    assert rp.emulate(program, engine="fast", shots=0).distance_from_ideal < 0.02


def test_a_large_layer_shares_its_gates_and_hardly_grows():
    small, large = (
        rp.compile(bipartite(n, n), angles=LAYER, profile="planar", protocol="cz") for n in (16, 32)
    )
    assert sum(lit_at_once(small)) / 2 <= 3.2 * 15**2
    assert large.duration_ns <= 1.25 * small.duration_ns and large.crosstalk <= 1e-3


def test_a_channel_of_two_targets_plays_one_pair_at_a_time(tmp_path):
    lab = edited_profile(tmp_path, ("targets_max = 2500", "targets_max = 2"))
    assert (
        lit_at_once(rp.compile(bipartite(2, 7), angles=LAYER, profile=lab, protocol="cz"))
        == [2] * 20
    )


@pytest.mark.parametrize(("room", "reason"), [(0.0, "no pulse on both"), (6.0, "would be slow")])
def test_without_room_for_a_detuning_it_lights_one_atom_at_a_time(paper, room, reason):
    narrow = replace(paper, detuning_range=(-100.0, room))
    with pytest.warns(rp.RydparityWarning, match=reason):
        gate = rp.gate(np.pi / 4, body=3, profile=narrow, protocol="cz")
    assert set(lit_at_once(gate)) == {1} and gate_infidelity(gate) < 1e-3


@pytest.mark.parametrize("gamma", [0.0, np.pi / 2 + 0.005])
def test_an_angle_that_entangles_nothing_costs_no_two_body_gate(gamma, tmp_path):
    program = rp.compile(complete(3), angles=[LAYER[0] | {"gamma": gamma}], protocol="cz")
    manifest = program.export(tmp_path)
    assert not program.rounds and program.error_budget.total < 1e-4
    assert manifest["emulation"][-1]["error"] < 5e-3


def test_atoms_are_moved_only_to_a_spacing_that_the_profile_allows():
    lab = rp.load_profile("lab")
    wide = rp.gate(0.0, profile=replace(lab, beam_margin=5.5), protocol="cz").profile
    assert 5.5 < wide.spacing < lab.spacing


def test_small_angles_of_either_sign_stay_on_both_atoms_and_clear_of_the_pair_s_resonance(paper):
    gates = solve_pair_gates(paper, [-0.0101, 0.0101, 0.05])
    assert all(len(gate.pulses) == 1 and gate.error < 1e-3 for gate in gates.values())


def test_a_changed_spacing_is_said_and_a_strong_blockade_is_kept():
    with pytest.warns(rp.RydparityWarning, match=r"sets the atoms 4.98 µm apart.* 6.28 µm"):
        assert "4.98 µm" in rp.gate(0.6, body=3, profile="lab", protocol="cz").warnings[0]
    gate = rp.gate(0.6, body=3, profile="evered-2023", protocol="cz")
    assert not gate.warnings and gate.profile == rp.load_profile("evered-2023")


def test_the_published_lab_s_cz_is_near_its_measured_error():
    program = rp.compile(bipartite(10, 10), angles=LAYER, profile="evered-2023", protocol="cz")
    assert 3e-3 < program._plan.pulses()[0]["cz_gate"]["error"] < 6e-3
    assert program.error_budget.gates[0].total < 2e-2


def test_under_strong_blockade_the_whole_check_goes_to_the_fast_backend(monkeypatch):
    monkeypatch.setattr(CzPlan, "trials", lambda _: [])
    _, whole = rp.compile(complete(4), angles=LAYER, profile="evered-2023", protocol="cz").check()
    assert whole.engine == "fast backend" and whole.error < 3e-3
