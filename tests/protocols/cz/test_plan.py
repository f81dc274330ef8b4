import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from references import distance, gate_infidelity, manifest_distribution, pulser_amplitudes
from support import TWO_LAYERS, complete

import rydparity as rp


@settings(max_examples=8)
@given(
    st.floats(-np.pi, np.pi), st.sampled_from([3, 4]), st.sampled_from(["digital-analog", "paper"])
)
def test_a_ladder_of_blockade_gates_makes_any_angle(gamma, body, profile):
    assert gate_infidelity(rp.gate(gamma, body=body, profile=profile, protocol="cz")) < 1e-3


def test_a_cz_program_plays_its_manifest(tmp_path):
    program = rp.compile(complete(3), angles=TWO_LAYERS, profile="digital-analog", protocol="cz")
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program.export(tmp_path))) < 0.01
    assert program.error_budget.largest == "decay"
