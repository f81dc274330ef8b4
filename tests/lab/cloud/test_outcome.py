import json
import re
from types import SimpleNamespace

import pytest
from pasqal_cloud.batch import Batch
from pasqal_cloud.utils.constants import BatchStatus, JobStatus
from support import command, json_file

import rydparity as rp
from rydparity.lab.cloud.outcome import ENDED, UNDER_WAY


@pytest.fixture(autouse=True)
def quick_register(monkeypatch, exported):
    """Pulser takes far longer to read the sequence than these tests take."""
    atoms = [atom["name"] for atom in document(exported / "sequence.json")["register"]]
    sequence = SimpleNamespace(register=SimpleNamespace(qubit_ids=atoms))
    monkeypatch.setattr("rydparity.lab.cloud.fetch.read_sequence", lambda _: sequence)


def document(path):
    return json.loads(path.read_text("utf-8"))


def test_every_state_that_the_client_lists_or_documents_is_known():
    documented = re.search(r"Possible values are:\s+([A-Z_, ]+)", Batch.__doc__)[1].split(", ")
    states = {*documented, *BatchStatus.__members__, *JobStatus.__members__}
    assert states == {*ENDED, *UNDER_WAY} and "PAUSED" not in BatchStatus.__members__


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("PENDING", "in the queue"),
        ("RUNNING", "is running"),
        ("PAUSED", "has paused it"),
        ("ARCHIVED", "does not know this state"),
        ("ERROR", "500 of 500 shots are missing: the batch failed"),
        ("CANCELED", "500 of 500 shots are missing: the batch was cancelled"),
        ("TIMED_OUT", "500 of 500 shots are missing: the batch timed out"),
    ],
)
def test_a_batch_that_is_not_done_says_why_and_fails_only_fetch(cloud, sent, state, words):
    cloud.state = state
    for name, status in (("status", 0), ("fetch", 1)):
        result = command(name, sent)
        assert result.exit_code == status and state in result.stdout and words in result.stdout
    assert not (sent / "counts.json").exists()


def test_waiting_outlasts_a_pause_but_not_an_unknown_state(cloud, sent, monkeypatch):
    cloud.state, later = "PAUSED", ["RUNNING", "DONE"]
    clock = SimpleNamespace(
        monotonic=lambda: 0, sleep=lambda _: setattr(cloud, "state", later.pop(0))
    )
    monkeypatch.setattr("rydparity.lab.cloud.fetch.time", clock)
    result = command("fetch", sent, "--wait")
    assert result.exit_code == 0 and "(PAUSED)" in result.stderr and not later
    cloud.state = "ARCHIVED"
    assert command("fetch", sent, "--wait").exit_code == 1


@pytest.mark.parametrize(
    ("jobs", "results", "missing", "words"),
    [
        (
            {1: {"status": "ERROR", "errors": ["no atoms", "hot"]}},
            {},
            200,
            "1 failed: no atoms; hot",
        ),
        ({k: {"status": "CANCELED"} for k in (0, 2)}, {}, 300, "1 more alike) was cancelled"),
        ({2: {"status": "RUNNING"}}, {}, 100, "b0-2 is RUNNING"),
        ({2: None}, {}, 100, "lists jobs for only 400 shots"),
        ({}, {0: None}, 200, "b0-0 is done, but has no results"),
        ({}, {0: {"raw": []}}, 200, "has no results"),
        ({}, {0: 404}, 200, "cannot be downloaded (HTTP 404)"),
        ({}, {0: {"counter": {"0110": "many"}}}, 200, "are not counts"),
        ({}, {0: {"counter": {"0110": 150}}}, 50, "gave only 150 shots"),
    ],
)
def test_shots_that_a_done_batch_lacks_are_counted_and_explained(
    cloud, sent, jobs, results, missing, words
):
    cloud.jobs, cloud.results = jobs, results
    result = command("fetch", sent, "--json")
    (batch,) = json.loads(result.stdout)["batches"]
    assert (result.exit_code, batch["status"], batch["missing_shots"]) == (1, "DONE", missing)
    assert words in batch["explanation"] and f"{missing} of 500 shots are missing" in result.stderr
    written = document(sent / "counts.json")
    assert (written["counts"], written["missing_shots"]) == ({"0110": 500 - missing}, missing)
    assert words in command("status", sent).stdout


def test_shots_that_come_late_complete_the_file_but_other_counts_are_kept(cloud, sent):
    cloud.results = {0: None}
    with pytest.warns(rp.RydparityWarning, match="200 of 500 shots are missing"):
        rp.fetch(sent)
    cloud.results = {}
    assert rp.fetch(sent)[0].missing_shots == 0
    whole = document(sent / "counts.json")
    assert whole["counts"] == {"0110": 500} and "missing_shots" not in whole
    assert whole["sequence_sha256"] == document(sent / "manifest.json")["sequence_sha256"]
    assert whole["layer_angles"] == [[-0.55, 0.31, 0.42]]
    json_file(sent / "counts.json", {"counts": {"0110": 500}})  # As release 0.1 left it.
    assert document(rp.fetch(sent)[0].counts) == whole
    json_file(sent / "counts.json", {"counts": {"0110": 7}})
    with pytest.raises(rp.InputError, match="already exists"):
        rp.fetch(sent)


def test_a_download_that_may_work_later_writes_nothing(cloud, sent):
    cloud.results = {1: 503}
    with pytest.raises(rp.CloudError, match="results of job b0-1 failed"):
        rp.fetch(sent)
    assert not (sent / "counts.json").exists()


def test_more_shots_than_were_asked_for_are_warned_of(cloud, sent):
    cloud.results = {2: {"counter": {"0110": 101}}}
    with pytest.warns(rp.RydparityWarning, match="gave 501 shots"):
        rp.fetch(sent)
