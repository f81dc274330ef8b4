import json

from support import command

import rydparity as rp
from rydparity.common.shipped import shipped_profiles, shipped_summaries


def test_the_stored_summaries_are_those_of_the_shipped_profiles():
    assert shipped_summaries() == [rp.describe_profile(name) for name in shipped_profiles()]


def test_a_new_lab_s_profile_loads_and_is_not_overwritten(tmp_path):
    path = tmp_path / "mine.toml"
    assert [command("profiles", "--new", path).exit_code for _ in range(2)] == [0, 2]
    described = json.loads(command("profiles", path, "--json").stdout)["profiles"][0]
    assert described["jobs"] and not any(described["jobs"].values())
