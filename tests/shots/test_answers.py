import numpy as np
from decoding_cases import decoder_and_model, knapsack
from references import spins

from rydparity.shots.answers import DecodedShots
from rydparity.shots.shots import Shots
from rydparity.shots.target import find_target


def test_answers_are_merged_in_the_user_s_variables_and_infeasible_ones_come_last():
    decoder, _ = decoder_and_model(knapsack())
    every = spins(len(decoder.evaluator.encoding.layout.variables)).astype(np.int8)
    shots = Shots.of_rows(decoder.evaluator.encoded(every))
    decoded = DecodedShots(decoder, shots, np.random.default_rng(0))
    answers = decoded.answers(10)
    expected = [(1, 1), (0, 2), (1, 0), (0, 1), (0, 0), (1, 2)]
    assert [(each.assignment["a"], each.assignment["n"]) for each in answers] == expected
    assert [each.objective for each in answers] == [3 * a + 2 * n for a, n in expected]
    assert [each.broken for each in answers] == [()] * 5 + [("weight",)]
    assert decoded.best_answer().assignment == {"a": 1, "n": 1}
    successes = (decoded.margins(find_target(decoder.evaluator, 0)) >= 0).sum()
    assert successes == answers[0].count == len(every) / 4  # n = 1 has two forms; slack is free.
