import json
from functools import reduce

import numpy as np
import pytest
from decoding_cases import FRUSTRATED, HELPFUL_ANGLES, decoder_and_model
from references import optimum, qaoa_state, spins
from support import bipartite

from rydparity.physics.noise.model import Noise
from rydparity.scoring.decoded_forecast import forecast_answers


def forecast(problem, angles, flip=0.0, **noise):
    decoder, model = decoder_and_model(problem)
    return forecast_answers(decoder.evaluator.encoding, model, angles, flip, Noise(**noise), seed=1)


def test_the_share_at_the_optimum_is_that_of_the_exact_noisy_distribution():
    _, model = decoder_and_model(FRUSTRATED)
    flip, missing = [[0.97, 0.03], [0.03, 0.97]], [[1, 0.05], [0, 0.95]]
    misread = [[0.99, 0.1], [0.01, 0.9]]
    channel = reduce(np.kron, [np.array(misread) @ missing @ flip] * 6)
    weights = channel @ abs(qaoa_state(model.fields, model.constraints, HELPFUL_ANGLES)) ** 2
    strings = spins(6)
    words = strings[[all(z[list(p)].prod() > 0 for p in model.constraints) for z in strings]]
    agreement = strings @ words.T
    nearest = agreement == agreement.max(axis=1, keepdims=True)
    exact = weights @ (nearest[:, (words @ model.fields).argmin()] / nearest.sum(axis=1))
    noise = {"missing_atom": 0.05, "false_one": 0.01, "false_zero": 0.1}
    found = forecast(FRUSTRATED, HELPFUL_ANGLES, 0.03, **noise)
    assert found.program.decoded_success == pytest.approx(exact, abs=0.025)
    assert found.target == pytest.approx(optimum(FRUSTRATED))
    entries = json.loads(json.dumps(found.as_dict()))
    assert entries == forecast(FRUSTRATED, HELPFUL_ANGLES, 0.03, **noise).as_dict()
    shares = [answer["share"] for answer in entries["answers"]]
    assert shares == sorted(shares, reverse=True) and shares[0] == found.program.decoded_success
    assert FRUSTRATED.evaluate(found.answers[0].assignment) == pytest.approx(found.target)


def test_noise_takes_the_gates_help_away():
    clean, noisy = (forecast(FRUSTRATED, HELPFUL_ANGLES, flip) for flip in (0, 0.1))
    assert clean.gates_help and clean.verdict.startswith("The gates would help")
    assert not noisy.gates_help and noisy.verdict.startswith("The gates would not help")


def test_there_is_no_forecast_where_shots_are_slow():
    assert forecast(bipartite(10, 10), HELPFUL_ANGLES[:2]) is None
