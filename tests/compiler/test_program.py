import pytest
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.export.targets.sequence_json import sequence_bytes

FIRST = [{"alpha": 0.1, "beta": 0.2, "gamma": 0.3}]


@pytest.mark.parametrize("protocol", ["two-pause", "optimal", "cz"])
def test_new_angles_give_the_sequence_that_compiling_them_gives(protocol):
    program = rp.compile(bipartite(2, 3), protocol=protocol, angles=FIRST)
    before = sequence_bytes(program.sequence)
    moved = program.with_angles(TWO_LAYERS)
    fresh = rp.compile(bipartite(2, 3), protocol=protocol, angles=TWO_LAYERS)
    assert moved.angles == fresh.angles
    assert sequence_bytes(moved.sequence) == sequence_bytes(fresh.sequence)
    assert sequence_bytes(program.sequence) == before != sequence_bytes(moved.sequence)


def test_new_angles_get_checks_and_a_forecast_of_their_own():
    program = rp.compile(bipartite(2, 2), protocol="optimal", angles=FIRST)
    checks, forecast = program.check(), program.forecast
    moved = program.with_angles([FIRST[0] | {"gamma": 0.0}])
    assert len(moved.check()) < len(checks)
    assert moved.forecast.energy_ideal != forecast.energy_ideal
    with pytest.raises(rp.InputError, match="gamma"):
        program.with_angles([{"alpha": 0.1, "beta": 0.2}])
