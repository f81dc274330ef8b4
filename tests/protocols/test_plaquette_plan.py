from dataclasses import astuple

import numpy as np
import pytest
from references import distance, manifest_distribution, pulser_amplitudes, qaoa_state
from support import TWO_LAYERS, bipartite, complete

import rydparity as rp
from rydparity.parity.encoding import encode


@pytest.mark.parametrize("protocol", ["optimal", "robust"])
def test_a_planar_triangle_plays_its_manifest_in_pulser_simulation(protocol):
    program = rp.compile(complete(4), angles=TWO_LAYERS, profile="planar", protocol=protocol)
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program._manifest(()))) < 0.02


def test_nine_planar_rounds_play_the_program_with_their_crosstalk_compensated():
    with pytest.warns(rp.RydparityWarning, match="crosstalk is"):
        program = rp.compile(
            bipartite(2, 5), angles=TWO_LAYERS, profile="planar", protocol="optimal", rounds=9
        )
    ideal = qaoa_state(
        encode(program.problem, program.layout).fields,
        program.layout.constraints,
        map(astuple, program.angles),
    )
    played = rp.FastBackend(program.sequence).run().final_state.on(("gh",) * 10).ravel()
    assert 1 - abs(np.vdot(ideal, played)) ** 2 < 1.5 * program.error_budget.errors["crosstalk"]
