from dataclasses import replace

import numpy as np
import pulser
import pytest
import wired
from pulser.waveforms import CustomWaveform
from scipy.ndimage import gaussian_filter1d

import rydparity as rp
from rydparity.common.progress import silent
from rydparity.compiler.checks.trial_players import play_in_fast_engine
from rydparity.export.instruments.awg import check_samples
from rydparity.export.instruments.wiring import Wiring
from rydparity.export.timeline import Timeline
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.lab.instruments import read_playback
from rydparity.physics.gate_pulse import ideal_gate

LABS = [("lab", name) for name in ("two-pause", "optimal", "robust", "cz")] + [("caesium", "cz")]


def demodulated(sequence, out, record, wiring):
    """The sequence with each pulse's Ω, Δ and phase replaced by what the RF gives."""
    timeline = Timeline.of(sequence, [])
    lights = {name: wired.light(out, record, name, wiring) for name in wiring["outputs"]}
    again = pulser.Sequence(sequence.register, lift_limits(sequence.device))
    for name in sequence.declared_channels:
        again.declare_channel(name, name)
    for pulse in timeline.pulses:
        span = slice(pulse.start, pulse.start + pulse.duration)
        rabi, detuning, phase = np.zeros(pulse.duration), np.zeros(pulse.duration), 0.0
        for name, output in wiring["outputs"].items():
            size, angle = (values[span] for values in lights[name])
            if output["channel"] == pulse.channel and output.get("plays") == "light_shift":
                detuning += size
            elif output["channel"] == pulse.channel and size.max() > 0.01:
                own = timeline.waveforms[pulse.waveform][1]
                rest = size * np.exp(1j * (angle - (own.cumsum() - own / 2) / 1000))
                rabi, phase = size, -np.angle(rest.sum())
                if pulse.transition == "raman":
                    assert abs(rest.sum()) > 0.9999 * size.sum()  # It has one phase throughout.
                else:
                    rest = np.unwrap(np.angle(gaussian_filter1d(rest, 4)))
                    detuning += own + 1000 * np.gradient(rest)
        if pulse.mask:
            again.target_index(list(pulse.atoms), pulse.channel)
        played = pulser.Pulse(CustomWaveform(rabi), CustomWaveform(detuning), phase)
        again.add(played, pulse.channel, protocol="wait-for-all")
    return again


def gate_error(sequence, gate):
    start = np.exp(1j * np.arange(16) ** 2) / 4
    final = play_in_fast_engine(apply_calibration_errors(sequence, gate.profile.calibration), start)
    return 1 - abs(np.vdot(ideal_gate(4, gate.gamma) * start, final)) ** 2


@pytest.mark.parametrize(("profile", "protocol"), LABS)
def test_the_rf_adds_little_to_a_gate_s_error(profile, protocol, tmp_path):
    gate = wired.gate(profile, protocol)
    own = gate_error(gate.sequence, gate)
    for rate in (1000, 1250):
        wiring = wired.example(profile, sample_rate_mhz=rate)
        record, out = wired.write(gate, wiring, tmp_path)
        added = gate_error(demodulated(gate.sequence, out, record, wiring), gate) - own
        assert own < 3e-3 and abs(added) < 1e-4


def test_the_laser_keeps_its_phase_while_an_atom_waits_in_the_rydberg_state(tmp_path):
    text = rp.load_profile("lab").source.replace("targets_max = 32", "targets_max = 1")
    text = text.replace("interaction_mhz = 10.0", "interaction_mhz = 300.0")
    text = text.replace("interaction_max_mhz = 40.0", "interaction_max_mhz = 300.0")
    text = text.replace("interaction_min_mhz = 10.0", "").replace("_um = 4.0", "_um = 1.0")
    (tmp_path / "one.toml").write_text(text, "utf-8")
    circuit = rp.Circuit(1, 2)
    circuit.parity(0.6, [0, 1])
    made = wired.quietly(rp.compile_circuit, circuit, profile=tmp_path / "one.toml", protocol="cz")
    wiring = wired.example("lab", carrier_mhz=203.7)
    del wiring["outputs"]["rydberg"]["light_shift"]
    record, out = wired.write(made, wiring, tmp_path)
    pulses = [p for p in Timeline.of(made.sequence, []).pulses if p.transition == "rydberg"]
    angle = wired.light(out, record, "rydberg", wiring)[1]
    offsets = np.exp(1j * np.array([angle[p.start + p.duration // 2] + p.phase for p in pulses]))
    assert len(pulses) == 4 and np.abs(offsets - offsets[0]).max() < 2e-3


@pytest.mark.parametrize("passes", [1, 2, -1])
def test_the_rf_s_frequency_is_the_carrier_plus_the_detuning_of_one_pass(passes, tmp_path):
    gate, wiring = wired.gate("lab", "robust"), wired.example("lab", delay_ns=0, passes=passes)
    wiring["triggers"].clear()
    wiring["outputs"]["rydberg"] |= {
        "response": [[0, 0], [1, 6]],
        "light_shift": [[0, 0], [1, 0.6]],
    }
    record, out = wired.write(gate, wiring, tmp_path)
    timeline = Timeline.of(gate.sequence, [])
    pulse = next(p for p in timeline.pulses if p.transition == "rydberg")
    rabi, detuning = timeline.waveforms[pulse.waveform] / (2 * np.pi)
    signal = wired.hilbert(wired.played(out, "rydberg", 8192))[pulse.start :][: pulse.duration]
    mhz = np.gradient(np.unwrap(np.angle(signal))) * 1000 / (2 * np.pi)
    bright = (rabi > 2) & (abs(np.arange(len(rabi)) - len(rabi) / 2) < len(rabi) / 2 - 50)
    assert record["lead_ns"] == 0
    assert 6 * abs(signal[bright]) == pytest.approx(rabi[bright], abs=0.03)
    assert np.median(abs(passes * (mhz - 200) - detuning - rabi / 10)[bright]) < 0.05


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awg")
    _, out = wired.write(wired.program("caesium"), wired.example("caesium"), folder)
    playback = read_playback(folder / "export/sequence.json", folder / "wiring.toml")
    return playback, {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.mark.parametrize(
    ("section", "name", "key", "value", "failing"),
    [
        ("outputs", "rydberg", "delay_ns", 320, None),
        ("outputs", "rydberg", "delay_ns", 323, "timing"),
        ("outputs", "shift", "delay_ns", 0, "outside the pulses"),
        ("outputs", "rydberg", "passes", 1, "rydberg_local"),
        ("outputs", "microwaves", "passes", -1, "raman_global"),
        ("outputs", "rydberg", "response", [[0, 0], [1, 3.6]], "rydberg_local"),
        ("outputs", "shift", "response", [[0, 0], [1, 2.4]], "raman_local"),
        ("outputs", "rydberg", "light_shift", None, "rydberg_local"),
        ("outputs", "microwaves", "carrier_mhz", 250.001, "raman_global"),
        ("deflectors", "spots", "mhz_per_um", [0.5, 0.51], "tones"),
    ],
)
def test_samples_fail_the_check_through_any_other_wiring(
    written, section, name, key, value, failing
):
    (playback, files), wiring = written, wired.example("caesium")
    wiring[section][name][key] = value
    other = replace(playback, wiring=Wiring.model_validate(wiring))
    failed = [f.played for f in check_samples(other, files, silent) if not f.error <= f.limit]
    assert failing in " ".join(failed) if failing else not failed


def test_repeating_layers_lengthens_the_play_list_and_not_the_memory(tmp_path):
    found = []
    for depth in (2, 8):
        made = wired.program("lab", depth=depth)
        (tmp_path / str(depth)).mkdir()
        outputs = wired.write(made, wired.example("lab"), tmp_path / str(depth))[0]["outputs"]
        found.append(
            [sum(output[key] for output in outputs) for key in ("plays", "stored_samples")]
        )
    assert found[1][0] > 3 * found[0][0] and found[1][1] < 1.5 * found[0][1]


def test_triggers_come_early_by_their_delay_and_patterns_name_the_atoms(tmp_path):
    made = wired.program("lab")
    record, out = wired.write(made, wired.example("lab"), tmp_path)
    pulses = [p for p in Timeline.of(made.sequence, []).pulses if p.transition == "rydberg"]
    spans = {name: [] for name in ("infrared", "next_round", "camera")}
    for row in wired.rows(out / "triggers.csv"):
        spans[row["trigger"]].append(
            (int(row["start_ns"]) - record["lead_ns"], int(row["duration_ns"]))
        )
    assert spans["infrared"] == [(p.start - 300, p.duration + 200) for p in pulses]
    assert spans["camera"] == [(made.duration_ns, 1000)]
    patterns = [r for r in wired.rows(out / "patterns.csv") if r["channel"] == "rydberg_local"]
    assert [int(r["needed_ns"]) - 480 for r in patterns] == [t for t, _ in spans["next_round"]]
    for pulse in pulses:
        shown = [r["atoms"] for r in patterns if int(r["needed_ns"]) <= pulse.start][-1]
        assert shown.split() == [f"q{atom}" for atom in pulse.atoms]


def test_the_check_plays_both_lights_through_a_measured_modulator(tmp_path):
    steps = [[t, round(max(0.0, 1 - float(np.exp(-t / 12))), 6)] for t in range(-40, 300, 4)]
    text = f"{rp.load_profile('lab').source}\n[modulators.rydberg_local]\nstep_response = {steps}\n"
    (tmp_path / "slow.toml").write_text(text, "utf-8")
    wired.write(wired.gate(tmp_path / "slow.toml", "cz"), wired.example("lab"), tmp_path)
    emulator = read_playback(tmp_path / "export/sequence.json", tmp_path / "wiring.toml").emulator
    gate = next(gate for gate in emulator.gates if gate[0].transition == "rydberg")
    own = emulator.wanted(gate[0])
    dark = [replace(own, rabi=0 * own.rabi)]
    # Only behind that modulator is this pulse a CZ up to Z rotations, which returns both atoms.
    amplitudes = emulator._play(gate, [own])
    assert abs(amplitudes[0] * amplitudes[3] / (amplitudes[1] * amplitudes[2]) + 1) < 5e-3
    assert emulator.infidelity(gate, dark) > 0.1
