import json
import shutil
from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.backend import EmulationConfig, Occupation
from pulser_cases import in_pulser, rotation, row_of_atoms
from references import distance
from support import ROOT, command

import rydparity as rp
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Calibration, Decay, OwnAtoms
from rydparity.hardware.profiles.writer import profile_text


@pytest.fixture(scope="module")
def caesium(tmp_path_factory):
    """A calibration for atoms with three quarters of rubidium's C6."""
    lab = replace(
        rp.load_profile("planar"),
        name="caesium",
        own_atoms=OwnAtoms("Cs133", 68),
        calibration=Calibration(amplitude_scale=1.05, interaction_scale=0.75),
    )
    folder = tmp_path_factory.mktemp("calibration")
    return lab, folder, rp.calibrate(lab, folder, cuts=2)["experiments"][0]


def test_a_calibration_s_sequence_is_played_in_the_lab_that_it_was_made_for(caesium, tmp_path):
    lab, folder, entry = caesium
    predicted = np.ones(1)
    for cluster in entry["clusters"]:
        predicted = np.kron(predicted, list(cluster["populations"].values()))
    found = rp.emulate(folder / entry["sequence"], shots=0)
    assert found.profile == "caesium" and distance(found.probabilities, predicted) < 0.02
    alone = shutil.copy(folder / entry["sequence"], tmp_path)
    with pytest.warns(rp.RydparityWarning, match="does not record that profile.*give --profile"):
        assert distance(rp.emulate(alone, shots=0).probabilities, predicted) > 0.1
    given = rp.emulate(alone, shots=0, profile=lab)
    assert given.probabilities == pytest.approx(found.probabilities, abs=1e-9)
    with pytest.raises(rp.InputError, match=r"several sequences; name one, such as .*01-sequence"):
        rp.emulate(folder)


def test_a_sequence_in_memory_warns_if_it_is_played_without_its_lab(caesium):
    sequence = row_of_atoms(1, device=caesium[0].device, rydberg="rydberg_local")
    sequence.target("q0", "rydberg")
    sequence.add(rotation(1.0), "rydberg")
    for play in (rp.emulate, rp.FastBackend):
        with pytest.warns(rp.RydparityWarning, match="has a C6 of its own or a calibration"):
            play(sequence)
        play(sequence, profile=caesium[0])


def test_a_profile_s_calibration_is_played_however_the_profile_is_named(paper, tmp_path):
    errors = Calibration(amplitude_scale=1.2, detuning_offset=2.0)
    lab = replace(paper, calibration=errors, decay=Decay(1e9), noise=LabNoise())
    sequence = row_of_atoms(1)
    sequence.add(pulser.Pulse.ConstantPulse(1000, np.pi, 0, 0), "rydberg")
    rabi = np.hypot(1.2 * np.pi, 2.0)
    expected = pytest.approx((1.2 * np.pi / rabi * np.sin(rabi / 2)) ** 2, abs=2e-3)
    assert rp.emulate(sequence, noise=lab).probabilities[1] == expected
    config = EmulationConfig(observables=[Occupation()])
    assert rp.FastBackend(sequence, config=config, profile=lab).run().occupation[0][0] == expected
    (file := tmp_path / "s.json").write_text(sequence.to_abstract_repr())
    (toml := tmp_path / "lab.toml").write_text(profile_text(replace(lab, name="mine")))
    shown = command("emulate", file, "--profile", toml, "--probabilities", tmp_path / "p.npy")
    assert np.load(tmp_path / "p.npy")[1] == expected and "mine" in shown.stdout
    with pytest.warns(rp.RydparityWarning, match="paper gives only the noise"):
        perfect = rp.emulate(sequence, noise=lab, profile="planar")
    assert perfect.probabilities[1] == pytest.approx(1, abs=1e-3)


def three_pi_pulse(**noise):
    device = replace(pulser.AnalogDevice, noise_model=pulser.NoiseModel(**noise))
    sequence = row_of_atoms(1, device=device)
    sequence.add(pulser.Pulse.ConstantPulse(3000, np.pi, 0, 0), "rydberg")
    return sequence


def test_a_device_s_dephasing_is_played_and_other_commands_say_that_they_leave_it_out(tmp_path):
    sequence = three_pi_pulse(dephasing_rate=1.0)
    (file := tmp_path / "device.json").write_text(sequence.device.to_abstract_repr())
    for noise in (file, "profile"):
        assert rp.emulate(sequence, noise=noise).probabilities[1] == pytest.approx(0.609, abs=1e-3)
    with pytest.warns(rp.RydparityWarning, match="has dephasing_rate, which pulse design"):
        lab = rp.load_profile(file)
    with pytest.warns(rp.RydparityWarning, match="that model's dephasing_rate is left out"):
        rp.emulate(sequence, noise=replace(lab, noise=LabNoise(amplitude=0.01)), draws=1)


def test_a_device_s_noise_outlasts_a_profile_s_file_and_measured_readout_errors(tmp_path):
    sequence = three_pi_pulse(dephasing_rate=0.2, relaxation_rate=0.3, p_false_neg=0.5)
    options = {"noise_model": replace(sequence.device.noise_model, p_false_neg=0.0)}
    expected = in_pulser(sequence, with_modulation=True, **options).occupation[0][0]
    with pytest.warns(rp.RydparityWarning, match="has dephasing_rate, which"):
        lab = rp.load_profile(sequence.device)
    assert lab.decay == Decay(1 / 0.3, 1.0, 0.0)
    (file := tmp_path / "lab.toml").write_text(profile_text(replace(lab, noise=LabNoise())))
    found = rp.emulate(sequence, noise=file)
    assert found.probabilities[1] == pytest.approx(expected, abs=1e-3)
    assert found.perfect_readout and not found.left_out


def test_the_command_names_the_profile_and_the_noise_that_it_does_not_play():
    export = ROOT / "tests" / "released" / "0.2" / "export"
    flags = ("--noise", "profile", "--draws", 1, "--json")
    found = json.loads(command("emulate", export / "sequence.json", *flags).stdout)
    assert found["profile"] == "paper" and found["distance_from_ideal"] is not None
    assert found["left_out"] == ["stray light of 0.1%, which only the budget counts"]
