import json
from dataclasses import replace

import numpy as np
import pulser
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pulser.register.special_layouts import SquareLatticeLayout
from references import distance, manifest_distribution, pulser_amplitudes, spins
from support import EXAMPLES, TWO_LAYERS, bipartite, command, complete, edited_profile, json_file

import rydparity as rp
from rydparity.hardware.profile_file import parse_profile
from rydparity.hardware.profile_text import profile_text
from rydparity.shipped import shipped_profiles, shipped_summaries


def gate_infidelity(gate):
    state = np.random.default_rng(0).normal(size=(2**gate.body, 2)) @ [1, 1j]
    state /= np.linalg.norm(state)
    ideal = state * np.exp(1j * gate.gamma * spins(gate.body).prod(axis=1))
    return 1 - abs(np.vdot(ideal, pulser_amplitudes(gate.sequence, state))) ** 2


@pytest.mark.parametrize("protocol", ["two-pause", "optimal", "robust"])
@pytest.mark.parametrize("body", [3, 4])
def test_the_lab_s_gates_are_right_behind_its_modulator(protocol, body):
    assert gate_infidelity(rp.gate(0.7, body=body, profile="lab", protocol=protocol)) < 2e-3


def test_the_global_beam_plays_one_plaquette_on_pulser_s_own_device():
    gate = rp.gate(0.7, profile="digital-analog")
    assert gate.sequence.device == pulser.DigitalAnalogDevice
    assert "rydberg_global" in gate.sequence.declared_channels
    assert gate_infidelity(gate) < 2e-3


@settings(max_examples=8)
@given(
    st.floats(-np.pi, np.pi), st.sampled_from([3, 4]), st.sampled_from(["digital-analog", "paper"])
)
def test_a_ladder_of_blockade_gates_makes_any_angle(gamma, body, profile):
    assert gate_infidelity(rp.gate(gamma, body=body, profile=profile, protocol="cz")) < 1e-3


def test_a_cz_program_plays_its_manifest(tmp_path):
    program = rp.compile(complete(3), angles=TWO_LAYERS, profile="digital-analog", protocol="cz")
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program.export(tmp_path))) < 0.01
    assert program.error_budget.largest == "decay"


@pytest.mark.parametrize(
    ("profile", "reason"), [("fresnel", "rydparity calibrate"), ("digital-analog", "--protocol cz")]
)
def test_a_machine_that_cannot_run_a_program_says_what_it_can(tmp_path, profile, reason):
    result = command(
        "compile", EXAMPLES / "bipartite_2x3.json", "--profile", profile, "--out", tmp_path
    )
    assert (result.exit_code, reason in result.stderr, list(tmp_path.iterdir())) == (1, True, [])


def test_rounds_are_split_by_the_channel_s_targets(tmp_path):
    lab = edited_profile(tmp_path, ("targets_max = 2500", "targets_max = 8"))
    program = rp.compile(bipartite(12, 12), angles=TWO_LAYERS[:1], protocol="optimal", profile=lab)
    assert max(map(len, program.rounds)) == 2
    assert sorted(k for members in program.rounds for k in members) == list(range(121))


def test_a_register_is_fitted_into_a_calibrated_layout():
    planar = rp.load_profile("planar")
    traps = SquareLatticeLayout(4, 8, planar.spacing)
    device = replace(planar.device, accepts_new_layouts=False, pre_calibrated_layouts=(traps,))
    options = {"angles": TWO_LAYERS[:1], "profile": replace(planar, device=device)}
    sequence = rp.compile(bipartite(2, 6), protocol="optimal", **options).sequence
    pulser.QPUBackend.validate_sequence(sequence, mimic_qpu=True)
    with pytest.raises(rp.ViolationError, match="calibrated layouts"):
        rp.compile(bipartite(5, 5), **options)
    assert rp.load_profile(replace(device, min_atom_distance=1)).spacing == pytest.approx(
        planar.spacing
    )


def test_a_device_is_read_from_the_cloud_s_envelope(tmp_path):
    devices = {"A": pulser.AnalogDevice, "B": pulser.DigitalAnalogDevice}
    path = json_file(tmp_path / "specs.json", {k: d.to_abstract_repr() for k, d in devices.items()})
    assert rp.load_profile(f"{path}#B").device == pulser.DigitalAnalogDevice
    with pytest.raises(rp.InputError, match="holds A, B; choose one"):
        rp.load_profile(path)


def test_misspelt_noise_keys_are_read_with_a_warning(tmp_path):
    device = replace(pulser.AnalogDevice, noise_model=pulser.NoiseModel(p_false_pos=0.03))
    (path := tmp_path / "device.json").write_text(
        device.to_abstract_repr().replace("_false_", "_False_")
    )
    with pytest.warns(rp.RydparityWarning, match="p_False_pos, p_False_neg"):
        assert rp.load_profile(path).noise.false_one == 0.03


def test_a_bare_device_s_profile_can_be_written_and_read_back():
    profile = rp.load_profile(pulser.AnalogDevice)
    again = parse_profile(profile_text(profile))
    assert (again.device, again.spacing) == (profile.device, pytest.approx(profile.spacing))


def test_the_stored_summaries_are_those_of_the_shipped_profiles():
    assert shipped_summaries() == [rp.describe_profile(name) for name in shipped_profiles()]


def test_a_new_lab_s_profile_loads_and_is_not_overwritten(tmp_path):
    path = tmp_path / "mine.toml"
    assert [command("profiles", "--new", path).exit_code for _ in range(2)] == [0, 2]
    described = json.loads(command("profiles", path, "--json").stdout)["profiles"][0]
    assert not any(described["jobs"].values())
