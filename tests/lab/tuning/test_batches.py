import json
import shutil

import pytest
from flawed_machine import FlawedMachine, lone_gate
from support import EXAMPLES

import rydparity as rp

pytestmark = pytest.mark.filterwarnings("ignore:the protocol .* sets the atoms")
PAIR = {"profile": "lab", "protocol": "cz", "body": 2}
AS_IN_EXAMPLE = {"gain": 0.04, "sag": 0.05, "lag": 12, "offset": 0.1, "light shift": 0.2, "V": 0.1}


def test_a_measurement_goes_through_folders_and_refuses_the_wrong_counts(tmp_path):
    first = rp.start_batches(tmp_path, 0.6, tune=False, shots=10_000, copies=2, **PAIR)
    assert rp.next_batch(tmp_path) == first
    with pytest.raises(rp.InputError, match="is in use"):
        rp.start_batches(tmp_path, 0.6, tune=False, shots=10_000, **PAIR)
    counts = rp.emulate_folder(first, flaws=EXAMPLES / "flaws.toml")
    assert len(json.loads(counts[0].read_text())["atom_order"]) == 4
    second = rp.next_batch(tmp_path)
    shutil.rmtree(second)  # As if the process had been killed before it wrote this batch.
    assert rp.next_batch(tmp_path) == second
    own = rp.emulate_folder(second, flaws=EXAMPLES / "flaws.toml")
    kept = own[3].rename(tmp_path / "kept")
    with pytest.raises(rp.InputError, match=r"04-counts\.json are missing"):
        rp.next_batch(tmp_path)
    shutil.copy(counts[3], own[3])
    with pytest.raises(rp.InputError, match="measured on another sequence"):
        rp.next_batch(tmp_path)
    kept.replace(own[3])
    found = rp.next_batch(tmp_path)
    machine = FlawedMachine(rp.load_profile("lab"), AS_IN_EXAMPLE)
    truth = machine.error(lone_gate(0.6, "lab", "cz", 2), 0.6)
    assert abs(found.error - truth) < found.error_uncertainty < truth / 2
    assert "tune it" in (tmp_path / "result" / "report.html").read_text("utf-8")
    (record,) = rp.load_profile(tmp_path / "result" / "profile.toml").measured_gates
    assert record.error == found.error


def test_a_misspelt_flaw_is_refused(tmp_path):
    (tmp_path / "flaws.toml").write_text("lag_us = 0.01")
    with pytest.raises(rp.InputError, match="lag_us: unknown key"):
        rp.rehearsal_sampler("lab", flaws=tmp_path / "flaws.toml")
