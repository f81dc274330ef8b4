import pytest
from support import TWO_LAYERS, bipartite, edited_profile

import rydparity as rp


@pytest.mark.parametrize("protocol", ["two-pause", "optimal"])
def test_rounds_are_split_by_the_channel_s_targets(tmp_path, protocol):
    lab = edited_profile(tmp_path, ("targets_max = 2500", "targets_max = 8"))
    program = rp.compile(bipartite(12, 12), angles=TWO_LAYERS[:1], protocol=protocol, profile=lab)
    assert max(map(len, program.rounds)) == 2
    assert sorted(k for members in program.rounds for k in members) == list(range(121))


def test_rounds_and_duration_do_not_grow_with_the_register():
    small, large = (rp.compile(bipartite(n, n), angles=TWO_LAYERS[:1]) for n in (16, 32))
    assert len(large.rounds) <= 1.25 * len(small.rounds) < 0.25 * len(small.layout.constraints)
    assert large.sequence.get_duration() < 1.25 * small.sequence.get_duration()
    assert 0 < large.crosstalk <= 1e-3
