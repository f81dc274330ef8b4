import json
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.register.special_layouts import TriangularLatticeLayout
from pulser.waveforms import CustomWaveform
from references import distance, manifest_distribution, pulser_state
from support import TWO_LAYERS, bipartite, command, edited_profile, json_file

import rydparity as rp
from rydparity.hardware.limits.register import register_violations
from rydparity.hardware.timeline import read_tracks
from rydparity.lab.calibration.clusters import pack_clusters, register_of

pytestmark = pytest.mark.usefixtures("no_report")

PLANTED = {"amplitude_scale": 1.03, "detuning_offset_khz": 100.0, "interaction_scale": 1.05}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rp.calibrate("fresnel", path := tmp_path_factory.mktemp("calibration"), cuts=5)
    return path


def experiments(folder):
    for entry in json.loads((folder / "calibration.json").read_text())["experiments"]:
        yield entry, pulser.Sequence.from_abstract_repr((folder / entry["sequence"]).read_text())


def emulated(sequence, atoms, scale=1.0, offset_khz=0.0, interaction=1.0):
    """The probability of each bit string of these atoms, on a machine with these errors."""
    pulse = read_tracks(sequence)[0].slots[-1].pulse
    places = {a: sequence.register.qubits[a].as_array() / interaction ** (1 / 6) for a in atoms}
    channel = replace(sequence.device.channel_objects[0], max_amp=None, max_abs_detuning=None)
    device = pulser.devices.VirtualDevice("off", 2, 60, channel_objects=(channel,))
    played = pulser.Sequence(pulser.Register(places), device)
    played.declare_channel("beam", "rydberg_global")
    detuning = CustomWaveform(pulse.detuning.samples.as_array() + 2e-3 * np.pi * offset_khz)
    played.add(pulser.Pulse(pulse.amplitude * scale, detuning, 0), "beam")
    return abs(pulser_state(played).full().ravel()[::-1]) ** 2


def test_every_sequence_passes_pulser_s_checks_for_a_real_machine(folder):
    for _, sequence in experiments(folder):
        pulser.QPUBackend.validate_sequence(sequence, mimic_qpu=True)
        assert rp.validate(sequence, "fresnel") == ()


def test_the_predicted_populations_are_those_of_pulser_simulation(folder):
    for entry, sequence in list(experiments(folder))[1::3]:
        assert sorted(len(c["atoms"]) for c in entry["clusters"]) == [1, 2, 2, 3, 4]
        for cluster in entry["clusters"]:
            predicted = np.array(list(cluster["populations"].values()))
            assert distance(predicted, emulated(sequence, cluster["atoms"])) < 2e-3


def test_planted_errors_are_recovered_within_the_stated_uncertainty(folder, tmp_path):
    folder, rng = shutil.copytree(folder, tmp_path / "run"), np.random.default_rng(0)
    for entry, sequence in experiments(folder):
        columns = []
        for atoms in (cluster["atoms"] for cluster in entry["clusters"]):
            shares = emulated(sequence, atoms, *PLANTED.values())
            drawn = rng.choice(len(shares), 1000, p=shares / shares.sum())
            columns.append(drawn[:, None] >> np.arange(len(atoms))[::-1] & 1)
        bits = np.hstack(columns)
        bits ^= rng.random(bits.shape) < np.where(bits, 0.08, 0.02)
        counts = Counter("".join(map(str, row)) for row in bits)
        json_file(folder / entry["sequence"].replace("sequence", "counts"), counts)
    found = json.loads(command("fit", folder, "--out", tmp_path / "new.toml", "--json").stdout)
    for key, planted in (PLANTED | {"read_0_as_1": 0.02, "read_1_as_0": 0.08}).items():
        assert abs(found["values"][key] - planted) < found["uncertainties"][key]
    assert np.all(np.less([found["uncertainties"][key] for key in PLANTED], [0.01, 30, 0.02]))
    assert found["misfit"] == pytest.approx(1, abs=0.3)
    updated = rp.load_profile(tmp_path / "new.toml")
    assert updated.calibration.amplitude_scale == pytest.approx(1.03, abs=0.01)
    assert "# assumed" in updated.source


def test_a_fit_without_counts_says_where_they_belong(folder):
    with pytest.raises(rp.InputError, match=r"01-counts\.json"):
        rp.fit(folder)


def test_a_calibrated_profile_s_sequence_undoes_the_machine_s_errors(tmp_path):
    errors = "amplitude_scale = 1.03\ndetuning_offset_khz = 400.0\ninteraction_scale = 1.05\n"
    wider = ("detuning_abs_max_mhz = 120.0", "detuning_abs_max_mhz = 130.0")
    lab = edited_profile(tmp_path, ("[optics]", f"[calibration]\n{errors}[optics]"), wider)
    program = rp.compile(bipartite(2, 2), angles=TWO_LAYERS, protocol="optimal", profile=lab)
    ideal = manifest_distribution(program.export(tmp_path / "run"))
    assert distance(rp.emulate(tmp_path / "run").probabilities, ideal) < 1e-3
    assert distance(rp.emulate(tmp_path / "run" / "sequence.json").probabilities, ideal) < 1e-3
    assert distance(rp.emulate(program.sequence, profile=lab).probabilities, ideal) < 1e-3
    with pytest.warns(rp.RydparityWarning, match="played with Pulser's C6 and no calibration"):
        assert distance(rp.emulate(program.sequence).probabilities, ideal) > 0.03


def test_clusters_keep_to_a_device_s_fixed_traps():
    fixed = {
        "accepts_new_layouts": False,
        "pre_calibrated_layouts": (TriangularLatticeLayout(91, 5),),
    }
    profile = rp.load_profile(
        replace(rp.load_profile("fresnel").device, min_layout_filling=0, **fixed)
    )
    registers = pack_clusters(profile, 1)
    assert sum(map(len, registers)) == 5
    for clusters in registers:
        assert not list(register_violations(register_of(clusters, profile), profile))


def test_counts_of_a_replaced_calibration_are_kept_and_warned_of(tmp_path):
    (tmp_path / "01-counts.csv").write_text("mine")
    with pytest.warns(rp.RydparityWarning, match="still holds 01-counts.csv"):
        rp.calibrate("planar", tmp_path, cuts=2, overwrite=True)
    assert (tmp_path / "01-counts.csv").read_text() == "mine"
