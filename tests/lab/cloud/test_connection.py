import json
import subprocess
import sys
import time
import warnings

import pulser
import pytest
from mock_cloud import TOKEN
from support import command

import rydparity as rp
from rydparity.lab.cloud.connection import Cloud
from rydparity.lab.cloud.submission_file import lock_folder


def test_a_batch_is_sent_once_and_its_counts_are_decoded(cloud, run):
    first = command("submit", run, "--yes", "--wait")
    assert (first.exit_code, "500 shots on FRESNEL" in first.stderr) == (0, True)
    assert [job["runs"] for job in cloud.batches[0]["jobs"]] == [200, 200, 100]
    sent = pulser.Sequence.from_abstract_repr(cloud.batches[0]["sequence_builder"])
    assert sent.get_duration() == json.loads((run / "manifest.json").read_text())["duration_ns"]
    assert "SENT EARLIER" in command("submit", run, "--yes").stdout
    assert rp.decode(run, run / "counts.json").shots == 500
    assert len(cloud.batches) == 1
    assert command("submit", run, "--yes", "--again", "--wait", "--overwrite").exit_code == 0
    assert rp.decode(run, run / "counts.json").shots == 1000


def test_nothing_is_sent_on_a_dry_run_or_without_a_yes(cloud, run):
    assert "500 shots" in command("submit", run, "--dry-run").stderr
    assert command("submit", run).exit_code == 1
    assert not cloud.batches and not (run / "submissions.json").exists()


def test_the_fetched_device_s_limits_decide(cloud, run):
    cloud.device_json = rp.load_profile("fresnel").device.to_abstract_repr()
    result = command("submit", run, "--yes", "--device", "fresnel")
    assert (result.exit_code, "local Rydberg" in result.stderr, cloud.batches) == (1, True, [])


@pytest.mark.parametrize("fault", [401, 429, "keep 500", "keep drop"])
def test_no_fault_makes_a_second_batch(cloud, run, fault):
    cloud.faults = [("POST", fault)]
    assert command("submit", run, "--yes").exit_code == (fault == 401)
    assert command("submit", run, "--yes", "--wait").exit_code == 0
    assert len(cloud.batches) == 1 and (run / "counts.json").exists()


@pytest.mark.parametrize("fault", [500, "drop"])
def test_a_batch_of_unknown_fate_is_sent_again_only_when_asked(cloud, run, fault):
    cloud.faults = [("POST", fault)]
    for _ in range(2):
        result = command("submit", run, "--yes")
        assert (result.exit_code, "--resend" in result.stderr, cloud.batches) == (1, True, [])
        assert TOKEN not in result.output
    assert command("submit", run, "--yes", "--resend").exit_code == 0
    assert [each.status for each in rp.status(run)] == ["DONE"]


def test_a_token_that_expires_later_loses_nothing(cloud, run, monkeypatch):
    command("submit", run, "--yes")
    monkeypatch.setenv("PASQAL_TOKEN", "stale")
    assert "have expired" in command("fetch", run).stderr
    monkeypatch.setenv("PASQAL_TOKEN", TOKEN)
    cloud.faults = [("GET", 429), ("GET", "drop")]
    assert command("fetch", run).exit_code == 0
    assert not any(TOKEN.encode() in p.read_bytes() for p in run.rglob("*") if p.is_file())


def test_a_kill_while_waiting_loses_nothing(cloud, run):
    cloud.state = "RUNNING"
    line = [sys.executable, "-m", "rydparity", "submit", run, "--yes", "--wait"]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as child:
        while not cloud.polls and child.poll() is None:
            time.sleep(0.05)
        child.kill()
    assert command("fetch", run).exit_code == 1
    cloud.state = "DONE"
    assert command("submit", run, "--yes", "--wait").exit_code == 0
    assert len(cloud.batches) == 1 and (run / "counts.json").exists()


def test_two_submissions_from_one_folder_do_not_overlap(cloud, run):
    with lock_folder(run):
        assert "another rydparity" in command("submit", run, "--yes").stderr
    assert not cloud.batches


def test_counts_of_a_replaced_sequence_are_kept_apart(cloud, run):
    command("submit", run, "--yes")
    (run / "sequence.json").write_text((run / "sequence.json").read_text() + " ")
    with pytest.warns(rp.RydparityWarning, match="has changed"):
        assert (old := rp.fetch(run)[0].counts).name.startswith("counts-of-")
    assert json.loads(old.read_text())["sequence_sha256"].startswith(old.stem[-8:])


def test_the_cloud_s_devices_work_as_a_profile(cloud, tmp_path):
    assert command("devices", "--out", tmp_path / "specs.json").stdout.strip() == "FRESNEL"
    assert rp.load_profile(tmp_path / "specs.json").device.max_runs == 200


def test_missing_credentials_are_named(run):
    result = command("submit", run, "--yes")
    assert (result.exit_code, "PASQAL_PROJECT_ID" in result.stderr) == (2, True)


def test_a_faulty_specification_is_the_cloud_s_fault_and_blocks_no_other_device(cloud):
    cloud.other_devices = {"CUT": '{"name": ', "LIST": "[]", "NONE": None}
    assert Cloud().device("fresnel")[0] == "FRESNEL"
    for name in cloud.other_devices:
        with pytest.raises(rp.CloudError, match=f"specification of {name} is unusable"):
            Cloud().device(name)


@pytest.mark.parametrize(("skip", "encoding"), [("", "gzip"), ("1", None)])
def test_a_batch_is_compressed_as_the_client_would(cloud, run, monkeypatch, skip, encoding):
    monkeypatch.setenv("PASQAL_SKIP_GZIP_REQUEST_BODY", skip)
    rp.submit(run, confirm=lambda _: True)
    assert [each[2] for each in cloud.requests if each[0] == "POST"] == [encoding]
    assert cloud.batches[0]["project_id"] == "project"


@pytest.mark.parametrize("value", ["", "0", "false", "1"])
def test_there_is_a_warning_just_when_certificates_go_unchecked(cloud, monkeypatch, value):
    monkeypatch.setenv("PASQAL_SKIP_SSL_VERIFY", value)
    assert ("certificate is not checked" in command("devices").stderr) == bool(value)
    with warnings.catch_warnings(action="ignore"):
        assert Cloud().cloud_client._client.session.verify == (not value)


def test_the_end_of_the_client_s_support_is_passed_on(cloud, monkeypatch):
    monkeypatch.setattr("pasqal_cloud.pasqal_cloud_client.deprecation_date", "2020-01-01")
    with pytest.warns(rp.RydparityWarning, match="no longer supported. Upgrade rydparity"):
        assert rp.cloud_devices() == ("FRESNEL",)
