from dataclasses import astuple, replace

import numpy as np
import pytest
from references import distance, manifest_distribution, pulser_amplitudes, qaoa_state
from support import TWO_LAYERS, bipartite, complete

import rydparity as rp
from rydparity.circuits.circuit import gates_alone
from rydparity.parity.encoding import encode
from rydparity.protocols.interface import PlanOptions
from rydparity.protocols.table import PROTOCOLS


@pytest.mark.parametrize(
    ("protocol", "layers"), [("optimal", TWO_LAYERS), ("robust", TWO_LAYERS[1:])]
)
def test_a_planar_triangle_plays_its_manifest_in_pulser_simulation(protocol, layers):
    program = rp.compile(complete(4), angles=layers, profile="planar", protocol=protocol)
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program._manifest(()))) < 0.02


def test_nine_planar_rounds_play_the_program_with_their_crosstalk_compensated():
    with pytest.warns(rp.RydparityWarning, match="crosstalk is"):
        program = rp.compile(
            bipartite(2, 5), angles=TWO_LAYERS[1:], profile="planar", protocol="optimal", rounds=9
        )
    ideal = qaoa_state(
        encode(program.problem, program.layout).fields,
        program.layout.constraints,
        map(astuple, program.angles),
    )
    played = rp.FastBackend(program.sequence).run().final_state.on(("gh",) * 10).ravel()
    assert 1 - abs(np.vdot(ideal, played)) ** 2 < 1.5 * program.error_budget.errors["crosstalk"]


def at_angle(plan, program, gamma):
    layout = program.layout
    return plan.for_circuit(gates_alone(layout.sites, layout.constraints, [gamma]))


@pytest.mark.parametrize("protocol", ["optimal", "cz"])
def test_a_plan_at_other_angles_keeps_its_rounds_only_while_they_meet_the_budget(protocol):
    program = rp.compile(bipartite(4, 8), angles=TWO_LAYERS[:1], protocol=protocol)
    strong, weak = program._plan, at_angle(program._plan, program, 0.05)
    assert weak.rounds == strong.rounds and 0 < weak.crosstalk.max() < strong.crosstalk.max()
    budget = 1.01 * weak.crosstalk.max()
    tight = replace(weak.request, options=PlanOptions(crosstalk_budget=budget))
    moved = at_angle(PROTOCOLS[protocol].plan(tight), program, 0.42)
    assert len(moved.rounds) > len(weak.rounds) and moved.crosstalk.max() <= budget
    assert at_angle(weak, program, 0.42).crosstalk == pytest.approx(strong.crosstalk)


@pytest.mark.parametrize("protocol", ["optimal", "cz"])
def test_a_program_with_no_gate_plays_only_the_fields_and_the_mixer(protocol):
    program = rp.compile(complete(3), angles=TWO_LAYERS[:1], protocol=protocol)
    program = program.with_angles([TWO_LAYERS[0] | {"gamma": 0.0}])
    plan = program._plan
    assert (plan.rounds, plan.lit(), plan.gate_budgets(), plan.trials()) == ((), [], [], [])
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program._manifest(()))) < 1e-4
