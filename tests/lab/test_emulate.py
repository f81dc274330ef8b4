import hashlib
import warnings
from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.backend import EmulationConfig, Occupation, StateResult
from pulser.channels import Raman, Rydberg
from pulser_cases import eom_sequence, in_fast_backend, in_pulser, rotation, row_of_atoms
from references import distance
from support import TWO_LAYERS, complete

import rydparity as rp
from rydparity.export.targets.sequence_json import sequence_bytes
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Calibration, Decay, OwnAtoms

ENGINES = ["fast", "pulser"]


def pulser_probabilities(sequence, **options):
    """Over (g, r), which is the reverse of Pulser's order."""
    state = in_pulser(sequence, StateResult(), **options).final_state.to_qobj()
    return abs(state.full().ravel()[::-1]) ** 2


@pytest.mark.parametrize("engine", ENGINES)
def test_rydberg_pulses_read_r_as_one_beside_an_unused_raman_channel(engine):
    sequence = row_of_atoms(2, rydberg="rydberg_global", raman="raman_global")
    sequence.add(rotation(np.pi, 300), "rydberg")
    found = rp.emulate(sequence, engine=engine)
    assert found.probabilities == pytest.approx(pulser_probabilities(sequence), abs=1e-4)
    assert found.counts["01"] / 1000 == pytest.approx(found.probabilities[1], abs=0.05)


@pytest.mark.parametrize("engine", ENGINES)
def test_eom_mode_is_played_with_its_buffers_and_tails(engine):
    expected = pulser_probabilities(eom_sequence(), with_modulation=True)
    assert expected[0] == pytest.approx(0.068, abs=0.01)
    found = rp.emulate(eom_sequence(), engine=engine).probabilities
    assert found == pytest.approx(expected, abs=1e-4)


def two_global_channels(phase):
    sequence = row_of_atoms(1, first="rydberg_global", second="rydberg_global")
    sequence.add(rotation(1.0), "first")
    sequence.add(rotation(1.0, phase=phase), "second")
    return sequence


def test_pulser_s_sum_of_two_channels_phases_is_refused_and_their_fields_are_played():
    on_one_channel = row_of_atoms(1)
    for phase in (0.0, 1.0):
        on_one_channel.add(rotation(1.0, phase=phase), "rydberg")
    right, sequence = pulser_probabilities(on_one_channel), two_global_channels(1.0)
    assert right[1] == pytest.approx(0.545, abs=1e-3)
    assert pulser_probabilities(sequence)[1] == pytest.approx(0.708, abs=1e-3)
    with pytest.raises(rp.UnsupportedError, match="adds up the phases of first and second"):
        rp.emulate(sequence, engine="pulser")
    assert rp.emulate(sequence).probabilities == pytest.approx(right, abs=1e-4)
    in_phase = rp.emulate(two_global_channels(0.0), engine="pulser")
    assert in_phase.probabilities[1] == pytest.approx(np.sin(1.0) ** 2, abs=1e-4)


def test_two_local_channels_at_once_on_one_atom_add_up_as_fields():
    sequence = row_of_atoms(2, first="raman_local", second="raman_local")
    for name, phase in (("first", 0.0), ("second", np.pi / 2)):
        sequence.target("q1", name)
        sequence.add(rotation(1.0, phase=phase), name, protocol="no-delay")
    with pytest.raises(rp.UnsupportedError, match="adds up the phases"):
        rp.emulate(sequence, engine="pulser")
    assert rp.emulate(sequence).probabilities[1] == pytest.approx(np.sin(0.5**0.5) ** 2, abs=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_slm_mask_is_clamped_by_its_device_as_an_object_and_as_a_file(engine, tmp_path):
    sequence = row_of_atoms(2, 12.0, pulser.DigitalAnalogDevice)
    sequence.config_slm_mask(["q0"])
    sequence.add(pulser.Pulse.ConstantPulse(200, 15, 0, 0), "rydberg")
    (path := tmp_path / "sequence.json").write_text(sequence.to_abstract_repr())
    for source in (sequence, path):
        found = rp.emulate(source, engine=engine).probabilities
        assert found == pytest.approx(pulser_probabilities(sequence), abs=1e-4)


@pytest.mark.parametrize("declared", [False, True])
def test_an_empty_sequence_is_refused_as_in_pulser(declared):
    sequence = row_of_atoms(1)
    if not declared:
        sequence = pulser.Sequence(sequence.register, sequence.device)
    with pytest.raises(ValueError, match=r"No instructions|no declared channels"):
        in_pulser(sequence)
    with pytest.raises(rp.UnsupportedError, match="the sequence is empty"):
        in_fast_backend(sequence)
    for engine in ENGINES:
        with pytest.raises(rp.UnsupportedError, match="the sequence is empty"):
            rp.emulate(sequence, engine=engine)


def test_auto_hands_xy_mode_to_pulser_simulation():
    sequence = row_of_atoms(2, 20.0, microwave="mw_global")
    sequence.add(rotation(2.0), "microwave")
    with pytest.raises(rp.UnsupportedError, match="XY mode"):
        rp.emulate(sequence, engine="fast")
    found = rp.emulate(sequence)
    assert found.engine == "pulser"
    assert found.probabilities == pytest.approx(pulser_probabilities(sequence)[::-1], abs=1e-6)
    with pytest.raises(rp.UnsupportedError, match=r"XY mode.*plays no noise"):
        rp.emulate(sequence, noise=pulser.NoiseModel(dephasing_rate=1.0))


def test_a_measurement_in_a_basis_that_no_pulse_drives_reads_zero():
    sequence = row_of_atoms(1, raman="raman_global", rydberg="rydberg_global")
    sequence.add(rotation(np.pi), "raman")
    sequence.measure("ground-rydberg")
    assert rp.emulate(sequence, shots=10).counts == {"0": 10}
    with pytest.raises(rp.UnsupportedError, match="cannot measure in the ground-rydberg basis"):
        rp.emulate(sequence, engine="pulser")


def test_the_result_names_the_sequence_that_was_played(tmp_path):
    program = rp.compile(complete(3), angles=TWO_LAYERS[:1])
    (file := tmp_path / "sequence.json").write_bytes(sequence_bytes(program.sequence))
    expected = hashlib.sha256(file.read_bytes()).hexdigest()
    for source in (program, file, file.parent):
        assert rp.emulate(source, shots=0, profile="paper").sequence_sha256 == expected
    assert rp.emulate(program.sequence, shots=0).sequence_sha256 is None


def two_atoms_under_one_pulse(spacing):
    sequence = row_of_atoms(2, spacing)
    sequence.add(rotation(np.pi, 300), "rydberg")
    return sequence


def lab_with_c6(paper, c6, position=0.0):
    """A lab with a C6 of its own, and no noise but a spread of positions in µm."""
    return replace(
        paper,
        own_atoms=OwnAtoms("Cs133", 60),
        calibration=Calibration(interaction_scale=c6 / paper.device.interaction_coeff),
        decay=Decay(1e9, 0.0, 0.0),
        noise=LabNoise(position=position),
    )


def test_a_profile_s_own_c6_is_played_on_a_bare_sequence(paper):
    lab = lab_with_c6(paper, pulser.MockDevice.interaction_coeff / 2**6)
    expected = in_pulser(two_atoms_under_one_pulse(12.0)).occupation[0]
    close = two_atoms_under_one_pulse(6.0)
    config = EmulationConfig(observables=[Occupation()])
    found = rp.FastBackend(close, config=config, profile=lab, seed=0).run().occupation[0]
    assert found == pytest.approx(expected, abs=0.02)
    excited = rp.emulate(close, noise=lab, draws=1).probabilities[2:].sum()
    assert excited == pytest.approx(expected[0], abs=0.02)
    assert rp.emulate(close, profile=lab).probabilities[2:].sum() == pytest.approx(
        expected[0], abs=1e-3
    )
    assert excited - in_pulser(close).occupation[0][0] > 0.3


def test_position_noise_keeps_its_true_size_under_a_c6_of_one_s_own(paper):
    """Atoms that are twice as far apart, with twice the spread and 2⁶ times the C6, act alike."""
    c6, found = paper.device.interaction_coeff, []
    for stretch in (1, 2):
        lab = lab_with_c6(paper, c6 * stretch**6, position=0.3 * stretch)
        with warnings.catch_warnings(action="ignore"):
            program = rp.compile(complete(3), angles=TWO_LAYERS[:1], protocol="cz", profile=lab)
            found.append(rp.emulate(program, noise="profile", draws=4))
    assert found[0].distance_from_ideal > 0.01
    assert distance(found[0].probabilities, found[1].probabilities) < 1e-3


def test_another_c6_than_the_export_s_is_warned_of(paper):
    gate = rp.gate(0.4, body=3, protocol="cz")
    with pytest.warns(rp.RydparityWarning, match="1.001 times the one that the sequence was made"):
        rp.emulate(gate, noise=lab_with_c6(paper, 1.001 * paper.c6), draws=1)


@pytest.mark.parametrize("engine", ["fast", "pulser"])
def test_a_channel_that_enters_eom_mode_and_plays_nothing_is_refused(engine):
    eom = pulser.AnalogDevice.channels["rydberg_global"].eom_config
    channels = (Rydberg.Local(200, 20, mod_bandwidth=8, eom_config=eom), Raman.Global(None, None))
    device = replace(pulser.MockDevice, channel_objects=channels, channel_ids=("local", "raman"))
    sequence = row_of_atoms(2, device=device, raman="raman")
    sequence.declare_channel("idle", "local", initial_target="q0")
    sequence.target("q1", "idle")
    sequence.enable_eom_mode("idle", 5, 0, -10)
    sequence.add(rotation(np.pi), "raman")
    with pytest.raises(rp.UnsupportedError, match="idle enters EOM mode and plays nothing"):
        rp.emulate(sequence, engine=engine)
    sequence.delay(100, "idle")
    with warnings.catch_warnings(action="ignore"):
        assert rp.emulate(sequence, engine=engine).outside < 1e-3
