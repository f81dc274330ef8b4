from dataclasses import replace

import numpy as np
import pytest
from references import distance, manifest_distribution, pulser_amplitudes
from support import TWO_LAYERS, complete

import rydparity as rp
from rydparity.common.units import MHZ
from rydparity.emulation.core import beams
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.noise.raman_pulses import read_raman_pulses

pytestmark = pytest.mark.filterwarnings("ignore:the protocol .* sets")


def slow_lab(rabi_hz, **changes):
    lab = rp.load_profile("lab")
    channels = dict(lab.device.channels)
    channels["raman_global"] = replace(channels["raman_global"], max_amp=rabi_hz * 1e-6 * MHZ)
    channels["raman_local"] = replace(channels["raman_local"], max_amp=0.0)
    device = replace(lab.device, channel_objects=(*channels.values(),), max_sequence_duration=None)
    return replace(lab, device=device, **changes)


def test_leaving_out_the_samples_of_slow_rotations_changes_no_result(monkeypatch):
    circuit = rp.Circuit(1, 2)
    circuit.ry(1.2, 0)
    circuit.rx(0.9, 1)
    circuit.rzz(1.0, 0, 1)
    circuit.rx(0.8, [0, 1])
    compiled = rp.compile_circuit(circuit, profile=slow_lab(3e3), protocol="cz")
    assert 50_000 < compiled.duration_ns < 250_000
    monkeypatch.setattr(beams, "_LONG_SEQUENCE", 0)
    assert beams.read_beams(compiled.sequence, True, shorten=True)[0][0].shortened
    played = rp.emulate(compiled, engine="fast").probabilities
    assert distance(played, abs(pulser_amplitudes(compiled.sequence)) ** 2) < 1e-3


def test_rotations_of_a_hundred_hertz_are_checked_exported_and_played(tmp_path):
    program = rp.compile(complete(3), angles=TWO_LAYERS[:1], profile=slow_lab(100), protocol="cz")
    manifest = program.export(tmp_path)
    assert program.duration_ns > 1e7 and all(check["passed"] for check in manifest["emulation"])
    assert max(path.stat().st_size for path in tmp_path.rglob("*.*")) < 1e6
    for engine in ("fast", "rows"):
        counts = rp.emulate(tmp_path, engine=engine, shots=4000).counts
        shares = np.array([counts[f"{k:03b}"] for k in range(8)]) / 4000
        assert distance(shares, manifest_distribution(manifest)) < 0.03


def test_the_qubits_dephase_for_the_whole_time_of_a_slow_rotation():
    noise = LabNoise(dephasing=1 / 10_000)
    (circuit := rp.Circuit(1, 1)).h(0)
    circuit.barrier()
    circuit.ry(-np.pi / 2, 0)
    compiled = rp.compile_circuit(circuit, profile=slow_lab(100, noise=noise, decay=Decay(1e9)))
    assert read_raman_pulses(compiled.sequence)[0].weight == pytest.approx(1)
    flipped = rp.emulate(compiled, noise="profile", draws=400).probabilities[1]
    # The spin spends half of the time across Z, where it is flipped at the rate 1/(2·T₂).
    assert flipped == pytest.approx(compiled.duration_ns / 1000 / 10_000 / 4, rel=0.25)
