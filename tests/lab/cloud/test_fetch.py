from types import SimpleNamespace

import pytest

import rydparity as rp


@pytest.fixture
def clock(monkeypatch):
    """A clock on which sleeping takes no time. Each pause runs the next of its ``events``."""
    clock = SimpleNamespace(now=0.0, events=[], monotonic=lambda: clock.now)

    def sleep(seconds):
        clock.now += seconds
        if clock.events:
            clock.events.pop(0)()

    clock.sleep = sleep
    monkeypatch.setattr("rydparity.lab.cloud.fetch.time", clock)
    return clock


@pytest.mark.parametrize("faults", [[503], ["html 502"] * 8, ["drop"] * 8], ids=str)
def test_waiting_outlasts_an_outage(cloud, sent, clock, faults):
    cloud.state, cloud.faults, stages = "RUNNING", [("GET", 503)], []
    clock.events = [
        lambda: None,
        lambda: cloud.faults.extend(("GET", fault) for fault in faults),
        lambda: setattr(cloud, "state", "DONE"),
    ]
    (found,) = rp.fetch(sent, wait=True, progress=lambda stage, *_: stages.append(stage))
    assert (found.status, found.missing_shots, found.counts.name) == ("DONE", 0, "counts.json")
    assert ["to answer" in stage for stage in stages] == [True, False, True]


@pytest.mark.parametrize(("status", "seconds"), [(503, 1800), (401, 0), (404, 0)])
def test_waiting_ends_after_half_an_hour_of_faults_or_at_a_refusal(
    cloud, sent, clock, status, seconds
):
    cloud.faults = [("GET", status)] * 100
    with pytest.raises(rp.CloudError, match=f"HTTP {status}"):
        rp.fetch(sent, wait=True)
    assert clock.now == pytest.approx(seconds, rel=0.02)


@pytest.mark.parametrize("status", [403, 404])
def test_results_that_are_not_there_are_asked_for_once(cloud, sent, status):
    cloud.results = {1: status}
    assert rp.status(sent)[0].missing_shots == 200
    assert [path for _, path, _ in cloud.requests].count("/results/b0-1") == 1


def test_results_that_come_just_after_the_batch_ends_are_waited_for(cloud, sent, clock):
    cloud.state, cloud.results = "RUNNING", {1: 404}
    clock.events = [lambda: setattr(cloud, "state", "DONE"), cloud.results.clear]
    assert rp.fetch(sent, wait=True)[0].missing_shots == 0
