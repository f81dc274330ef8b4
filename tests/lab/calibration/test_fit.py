import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, json_file

import rydparity as rp
from rydparity.emulation.core.segments import cut_into_segments
from rydparity.export.targets.sequence_json import sequence_hash
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.profile import Calibration
from rydparity.hardware.sequence_file import read_sequence
from rydparity.physics.cluster import Cluster, G, R, van_der_waals
from rydparity.physics.propagator import propagate


def test_only_the_counts_of_another_sequence_are_warned_of(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "released" / "0.1" / "calibration", tmp_path / "cal")
    first = {"sequence_sha256": sequence_hash((folder / "01-sequence.json").read_bytes())}
    for path in folder.glob("*-counts.json"):
        json_file(path, json.loads(path.read_text()) | first)
    with pytest.warns(rp.RydparityWarning, match=r"02-counts\.json: .*another sequence") as caught:
        rp.fit(folder)
    assert len(caught) == 1


TRUTH = {"amplitude_scale": 1.02, "detuning_offset_khz": 80.0, "interaction_scale": 1.04}
ERRORS = Calibration(1.02, 2e-3 * np.pi * 80, 1.04)


def noisy_counts(folder, entry, lab, rng, draws=60, shots=10):
    """Shots of each cluster, from its own random positions and laser errors in each draw."""
    sequence = read_sequence(folder / entry["sequence"])
    (segment,), _ = cut_into_segments(sequence, modulation=True)
    rows = []
    for _ in range(draws):
        scale = rng.normal(ERRORS.amplitude_scale, lab.noise.amplitude)
        offset = rng.normal(ERRORS.detuning_offset, lab.noise.detuning)
        drive, columns = replace(segment.drive, rabi=scale * segment.drive.rabi), []
        for atoms in (cluster["atoms"] for cluster in entry["clusters"]):
            places = [sequence.register.qubits[atom].as_array() for atom in atoms]
            places = rng.normal(places, lab.noise.position)
            cluster = Cluster(van_der_waals(places, ERRORS.interaction_scale * lab.c6), -offset)
            start = (cluster.levels == G).all(axis=1).astype(complex)
            shares = abs(propagate(cluster.system, drive, start, 1e-6)) ** 2
            columns.append(cluster.levels[rng.choice(len(shares), shots, p=shares / sum(shares))])
        rows += ["".join(map(str, row)) for row in 1 * (np.hstack(columns) == R)]
    return rows


def test_counts_with_the_profile_s_noise_fit_to_the_truth(tmp_path):
    lab = rp.load_profile("lab")
    lab, rng = replace(lab, noise=replace(lab.noise, position=0.06)), np.random.default_rng(0)
    experiments = rp.calibrate(lab, tmp_path, cuts=2)["experiments"]
    counts = {entry["sequence"]: noisy_counts(tmp_path, entry, lab, rng) for entry in experiments}
    found = rp.fit(tmp_path, counts)
    for key, value in TRUTH.items():
        assert found.values[key] == pytest.approx(value, abs=found.uncertainties[key])
    assert found.uncertainties["interaction_scale"] < 0.04 and found.misfit < 2


def test_under_strong_blockade_the_uncertainty_of_v_is_wide_and_warned_of(tmp_path):
    lab = replace(rp.load_profile("evered-2023"), noise=LabNoise())
    rng, counts = np.random.default_rng(0), {}
    for entry in rp.calibrate(lab, tmp_path, cuts=2)["experiments"]:
        shares = [cluster["populations"] for cluster in entry["clusters"]]
        drawn = [
            rng.choice(list(p), 1000, p=[x / sum(p.values()) for x in p.values()]) for p in shares
        ]
        counts[entry["sequence"]] = list(map("".join, zip(*drawn, strict=True)))
    with pytest.warns(rp.RydparityWarning, match="give V only to ±"):
        found = rp.fit(tmp_path, counts)
    assert abs(found.values["interaction_scale"] - 1) < found.uncertainties["interaction_scale"]
    assert found.profile.c6 == lab.c6


@pytest.mark.parametrize("seed", range(int(os.environ.get("RYDPARITY_FIT_CASES", "0"))) or [None])
def test_emulated_counts_with_the_profile_s_noise_fit_to_the_truth(tmp_path, seed):
    if seed is None:
        pytest.skip("each case takes a minute; set RYDPARITY_FIT_CASES")
    machine = replace(rp.load_profile("lab"), calibration=ERRORS)
    experiments = rp.calibrate("lab", tmp_path, cuts=3)["experiments"]
    counts = {
        name: rp.emulate(
            tmp_path / name, profile=machine, noise="profile", seed=3 * seed + k
        ).counts
        for k, name in enumerate(entry["sequence"] for entry in experiments)
    }
    print(found := rp.fit(tmp_path, counts))
    for key, value in TRUTH.items():
        assert found.values[key] == pytest.approx(value, abs=found.uncertainties[key])
