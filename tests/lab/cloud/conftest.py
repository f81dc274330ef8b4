import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest
from mock_cloud import TOKEN, MockCloud
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.lab.cloud.submission_file import Batch, write_batches
from rydparity.lab.cloud.submit import file_hash


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cloud") / "run"
    rp.compile(bipartite(2, 2), angles=TWO_LAYERS[:1], protocol="optimal").export(folder)
    return folder


@pytest.fixture
def run(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "run")


@pytest.fixture
def cloud(paper, monkeypatch):
    monkeypatch.setattr("pasqal_cloud.utils.retry.time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr("pasqal_cloud.pasqal_cloud_client.deprecation_date", "2999-01-01")
    with MockCloud(replace(paper.device, max_runs=200).to_abstract_repr()) as server:
        for name, value in {"URL": server.url, "TOKEN": TOKEN, "PROJECT_ID": "project"}.items():
            monkeypatch.setenv(f"PASQAL_{name}", value)
        yield server
        server.shutdown()


@pytest.fixture
def sent(cloud, run):
    """A folder whose 500 shots the mock holds as three jobs, without the time that submit takes."""
    jobs = [{"runs": runs} for runs in (200, 200, 100)]
    cloud.batches.append(
        {"device_type": "FRESNEL", "tags": ["t"], "sequence_builder": "", "jobs": jobs}
    )
    cloud.counts = lambda _, runs: {"0110": runs}
    digest = file_hash(run / "sequence.json")
    batch = Batch(
        sequence="sequence.json", sha256=digest, device="FRESNEL", shots=500, tag="t", batch_id="b0"
    )
    write_batches(run, [batch])
    return run
