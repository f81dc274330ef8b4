import csv
import json
from dataclasses import replace

import numpy as np
import pulser
import pytest
import shapely
from PIL import Image
from pulser.sampler import sample
from references import pulser_amplitudes
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.export.timeline import Timeline

pytestmark = pytest.mark.usefixtures("no_report")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def program():
    return rp.compile(bipartite(3, 4), angles=TWO_LAYERS, profile="planar", protocol="optimal")


@pytest.fixture(scope="module")
def lab(program, tmp_path_factory):
    program.export(folder := tmp_path_factory.mktemp("lab"))
    return folder / "lab"


def test_the_tables_alone_give_back_every_atom_s_samples(program, lab):
    waveforms, duration = {}, program.sequence.get_duration()
    for row in rows(lab / "waveforms.csv"):
        point = [2 * np.pi * float(row[key]) for key in ("rabi_mhz", "detuning_mhz")]
        waveforms.setdefault(row["waveform"], []).append(point)
    played = {}
    for step in rows(lab / "timing.csv"):
        rabi, detuning = np.transpose(waveforms[step["waveform"]])
        for atom in step["targets"].split():
            track = played.setdefault((step["transition"], atom), np.zeros((2, duration), complex))
            span = slice(int(step["start_ns"]), int(step["start_ns"]) + int(step["duration_ns"]))
            track[:, span] += rabi * np.exp(1j * float(step["phase_rad"])), detuning
    expected = {}
    for name, channel in sample(program.sequence).channel_samples.items():
        drive = channel.amp.as_array() * np.exp(1j * channel.phase.as_array())
        for slot in channel.slots:
            for atom in slot.targets:
                track = expected.setdefault(
                    (name.split("_")[0], atom), np.zeros((2, duration), complex)
                )
                track[:, slot.ti : slot.tf] += np.array([drive, channel.det.as_array()])[
                    :, slot.ti : slot.tf
                ]
    assert played.keys() == expected.keys()
    assert all(np.allclose(played[key], expected[key], atol=1e-7) for key in played)


def test_each_mask_lights_its_targets_and_no_other_atom(program, lab):
    index, traps = json.loads((lab / "index.json").read_text()), rows(lab / "tweezers.csv")
    assert len(traps) == program.sequence.register.layout.number_of_traps
    places = {t["atom"]: (float(t["x_um"]), float(t["y_um"])) for t in traps if t["atom"]}
    masks, frame = {mask["name"]: mask for mask in index["masks"]}, index["image"]
    steps = [step for step in rows(lab / "timing.csv") if step["channel"].endswith("_local")]
    assert {step["transition"] for step in steps} == {"rydberg", "raman"}
    for step in steps:
        area = shapely.union_all([shapely.Polygon(p) for p in masks[step["mask"]]["polygons_um"]])
        image = np.array(Image.open(lab / f"mask-{step['mask']}.png"))
        for atom, (x, y) in places.items():
            row, column = np.array([frame["top_um"] - y, x - frame["left_um"]]) / frame["pixel_um"]
            lit = atom in step["targets"].split()
            assert shapely.contains_xy(area, x, y) == lit == (image[int(row), int(column)] == 255)


@pytest.mark.filterwarnings("ignore:at .* MHz the lab files")
@pytest.mark.parametrize("rate", [125, 300, 2400])
def test_another_sample_rate_keeps_each_pulse_s_area(rate, tmp_path):
    gate = rp.gate(0.6, body=3, profile="planar", protocol="optimal")

    def area(rate):
        gate.export(tmp_path, sample_rate_mhz=rate, overwrite=True)
        return sum(float(row["rabi_mhz"]) for row in rows(tmp_path / "lab/waveforms.csv")) / rate

    assert area(rate) == pytest.approx(area(1000))


def test_resampled_waveforms_are_emulated_as_pulser_would(tmp_path):
    gate = rp.gate(0.6, body=3, profile="planar", protocol="optimal")

    def error(rate):
        gate.export(tmp_path, sample_rate_mhz=rate, overwrite=True)
        return json.loads((tmp_path / "lab/index.json").read_text())["resampling_error"]

    assert error(1000) == 0 and error(2000) < 1e-9
    with pytest.warns(rp.RydparityWarning, match="at 125 MHz .* add an infidelity"):
        reported = error(125)
    pulse = next(p for p in Timeline.of(gate.sequence, []).pulses if p.transition == "rydberg")
    table = [r for r in rows(tmp_path / "lab/waveforms.csv") if r["waveform"] == pulse.waveform]
    held = [np.repeat([2 * np.pi * float(r[k]) for r in table], 8) for k in list(table[0])[2:]]
    own = Timeline.of(gate.sequence, []).waveforms[pulse.waveform]
    device = replace(pulser.MockDevice, rydberg_level=gate.sequence.device.rydberg_level)
    states = []
    for samples in (held, np.pad(own, ((0, 0), (0, len(held[0]) - pulse.duration)))):
        alone = pulser.Sequence(gate.sequence.register, device)
        alone.declare_channel("r", "rydberg_global")
        alone.declare_channel("q", "raman_global")
        alone.add(pulser.Pulse(*(pulser.CustomWaveform(np.pad(x, 8)) for x in samples), 0), "r")
        alone.add(pulser.Pulse.ConstantPulse(16, 0, 1e-9, 0), "q", protocol="no-delay")
        states.append(pulser_amplitudes(alone, np.ones(8) / 8**0.5))
    assert reported == pytest.approx(1 - abs(np.vdot(*states)) ** 2, rel=0.2)


def test_overwriting_leaves_no_mask_of_the_earlier_export(tmp_path):
    (tmp_path / "lab").mkdir()
    for name in ("mask-round-099.png", "notes.txt"):
        (tmp_path / "lab" / name).write_text("")
    rp.gate(0.3, protocol="optimal").export(tmp_path, overwrite=True)
    assert [(tmp_path / "lab" / n).exists() for n in ("mask-round-099.png", "notes.txt")] == [0, 1]
