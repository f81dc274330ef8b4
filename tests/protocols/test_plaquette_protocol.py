from dataclasses import replace

import pytest

import rydparity as rp
from rydparity.protocols.table import PROTOCOLS

REFUSAL = r"two-pause cannot work here: V is 98 times Ω_max.*Use --protocol optimal or robust or cz"


def test_a_protocol_that_cannot_work_says_so_before_any_search(tmp_path):
    settings = {"profile": "evered-2023", "protocol": "two-pause", "library": tmp_path / "pulses"}
    with pytest.raises(rp.CheckFailedError, match=REFUSAL):
        rp.gate(0.3, **settings)
    with pytest.raises(rp.CheckFailedError, match=REFUSAL):
        rp.optimize(**settings)
    with pytest.raises(rp.CheckFailedError, match=REFUSAL):
        rp.calibrate(out=tmp_path / "calibration", **settings)
    assert not list(tmp_path.iterdir())
    jobs = rp.describe_profile(replace(rp.load_profile("evered-2023"), name="mine"))["jobs"]
    assert "adiabatic ramp" in jobs["compile (two-pause)"][0]
    assert jobs["compile (optimal)"] == []


@pytest.mark.parametrize(
    "change",
    [{"interaction": 1400.0}, {"ramp_infidelity": 1e-3}, {"detuning_range": (-120.0, 0.0)}],
    ids=["weaker blockade", "faster ramps", "no crossing"],
)
def test_two_pause_is_left_to_try_where_it_might_work(change):
    profile = replace(rp.load_profile("evered-2023"), **change)
    assert PROTOCOLS["two-pause"].list_objections(profile) == []
