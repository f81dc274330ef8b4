from dataclasses import astuple

import numpy as np
import pytest
from references import qaoa_state
from support import TWO_LAYERS, bipartite, complete
from tampering import list_pulses, rebuild

import rydparity as rp
from rydparity.emulation.reduction.circuit import reduce_sequence
from rydparity.emulation.reduction.comparison import compare_with_ideal


def compare(program, sequence):
    written = program._written
    return compare_with_ideal(reduce_sequence(sequence), written.circuit, written.pulse_counts)


def true_distance(program, sequence):
    model = program._model
    ideal = qaoa_state(model.fields, model.constraints, map(astuple, program.angles))
    played = rp.FastBackend(sequence).run().final_state.on(("gh",) * model.atoms).ravel()
    return np.sqrt(1 - abs(np.vdot(ideal, played)) ** 2)


@pytest.mark.parametrize("protocol", ["two-pause", "optimal", "cz"])
def test_the_bound_holds_and_the_estimate_is_near_the_fast_backend_s_distance(protocol):
    program, rng = (
        rp.compile(complete(4), angles=TWO_LAYERS, protocol=protocol),
        np.random.default_rng(0),
    )
    for kind in ("gate", "rotation", "shift"):
        pulses = list_pulses(program.sequence)
        for played in rng.choice([each for each in pulses if each.kind == kind], 2, replace=False):
            size = 0.004 if kind == "gate" else 0.03
            played.change(rabi=1 + size, detuning=1 - size, phase=size)
        sequence = rebuild(program.sequence, pulses)
        found, distance = compare(program, sequence), true_distance(program, sequence)
        assert distance <= found.bound < 1
        assert found.estimate / 3 < distance < 1.5 * found.estimate


def test_crosstalk_is_within_the_bound():
    program = rp.compile(
        bipartite(2, 5), angles=TWO_LAYERS[:1], protocol="cz", crosstalk_budget=0.1
    )
    found, distance = compare(program, program.sequence), true_distance(program, program.sequence)
    assert 0.01 < distance <= found.bound < 1
    assert distance == pytest.approx(found.estimate, rel=0.3)


@pytest.mark.parametrize("protocol", ["two-pause", "cz"])
def test_mixers_that_do_nothing_or_look_like_other_pulses_are_told_apart(protocol):
    alphas = [0.0, np.pi / 2, np.pi / 4, 1e-7, -np.pi / 4, 0.01, np.pi / 2]
    layers = [TWO_LAYERS[k % 2] | {"alpha": alpha} for k, alpha in enumerate(alphas)]
    program = rp.compile(complete(4), angles=layers, protocol=protocol)
    assert compare(program, program.sequence).find_worst()[0] < 5e-4
