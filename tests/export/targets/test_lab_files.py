import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from PIL import Image
from pulser.sampler import sample
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.export.targets.lab_files import lab_files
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


@pytest.mark.parametrize("rate", [125, 300, 2400])
def test_another_sample_rate_keeps_each_pulse_s_area(program, rate):
    def area(rate):
        timeline = Timeline.of(program.sequence, [])
        export = SimpleNamespace(
            timeline=timeline, beam_margin=1.0, sample_rate_mhz=rate, pixel_um=1.0
        )
        text = lab_files(export)["lab/waveforms.csv"].decode()
        return sum(float(row["rabi_mhz"]) for row in csv.DictReader(text.splitlines())) / rate

    assert area(rate) == pytest.approx(area(1000))


def test_overwriting_leaves_no_mask_of_the_earlier_export(tmp_path):
    (tmp_path / "lab").mkdir()
    for name in ("mask-round-099.png", "notes.txt"):
        (tmp_path / "lab" / name).write_text("")
    rp.gate(0.3, protocol="optimal").export(tmp_path, overwrite=True)
    assert [(tmp_path / "lab" / n).exists() for n in ("mask-round-099.png", "notes.txt")] == [0, 1]
