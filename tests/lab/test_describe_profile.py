import json
from dataclasses import replace

import pytest
from support import TWO_LAYERS, bipartite, command

import rydparity as rp
from rydparity.common.shipped import shipped_profiles, shipped_summaries


def test_the_stored_summaries_are_those_of_the_shipped_profiles():
    assert shipped_summaries() == [rp.describe_profile(name) for name in shipped_profiles()]


def test_a_new_lab_s_profile_loads_and_is_not_overwritten(tmp_path):
    path = tmp_path / "mine.toml"
    assert [command("profiles", "--new", path).exit_code for _ in range(2)] == [0, 2]
    described = json.loads(command("profiles", path, "--json").stdout)["profiles"][0]
    assert described["jobs"] and not any(described["jobs"].values())


def test_a_lab_that_lights_two_atoms_can_play_a_gate_and_calibrate_but_one_spot_cannot(tmp_path):
    rp.new_profile(path := tmp_path / "lab.toml")
    path.write_text(path.read_text().replace("targets_max = 32", "targets_max = 2"))
    jobs = rp.describe_profile(path)["jobs"]
    with pytest.warns(rp.RydparityWarning, match="sets the atoms"):
        assert rp.validate(rp.gate(0.5, profile=path, protocol="cz").sequence, path) == ()
    assert jobs["gate"] == [] and "4 atoms lit at once" in jobs["gate (two-pause, optimal)"][0]
    assert jobs["calibrate"] == [] and rp.calibrate(path, tmp_path / "pairs", protocol="cz", cuts=2)
    path.write_text(path.read_text().replace("targets_max = 2", "targets_max = 1"))
    with pytest.raises(rp.CheckFailedError) as refusal:
        rp.calibrate(path, tmp_path / "cal", protocol="cz")
    assert rp.describe_profile(path)["jobs"]["calibrate"] == [str(refusal.value)]


def test_a_beam_that_lights_the_neighbours_rules_out_programs(paper):
    wide = replace(paper, beam_margin=paper.spacing)
    assert "lights no spectator" in rp.describe_profile(wide)["jobs"]["compile (robust)"][0]
    with pytest.raises(rp.ViolationError, match="lights no spectator"):
        rp.compile(bipartite(2, 3), profile=wide, protocol="optimal", angles=TWO_LAYERS[:1])
