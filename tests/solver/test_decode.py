import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import optimum
from support import TWO_LAYERS, bipartite, complete, json_file

import rydparity as rp
from rydparity.parity.counts_file import load_counts
from rydparity.parity.decoder import Decoder
from rydparity.parity.encoding import encode
from rydparity.parity.lay_out import encode_problem


@pytest.fixture(scope="module")
def program():
    return rp.compile(bipartite(4, 5), angles=TWO_LAYERS[:1])


def bits_of(layout, assignment):
    return ["01"[math.prod(assignment[name] for name in term) < 0] for term in layout.terms]


@given(st.integers(0, 2**9 - 1), st.integers(0, 19), st.integers(0, 19))
def test_one_flipped_and_one_lost_atom_are_corrected(program, state, flipped, lost):
    assignment = {v: 1 - 2 * (state >> k & 1) for k, v in enumerate(program.problem.variables)}
    bits = bits_of(program.layout, assignment)
    bits[flipped] = "10"[int(bits[flipped])]
    bits[lost] = "x"
    decoder = Decoder(encode(program.problem, program.layout))
    shots = load_counts(["".join(bits)], program.sequence.register.qubit_ids).shots
    found = decoder.decode(shots.spins, np.random.default_rng(0))
    assert decoder.objectives(found)[0] == pytest.approx(program.problem.evaluate(assignment))


def test_a_large_layout_is_decoded_through_a_tenth_of_wrong_atoms():
    decoder, rng = Decoder(encode_problem(complete(30), None)), np.random.default_rng(0)
    clean = decoder.encoded(rng.choice(np.array([1, -1], np.int8), (50, 30)))
    noisy = np.where(rng.random(clean.shape) < 0.1, -clean, clean)
    assert (decoder.encoded(decoder.decode(noisy, rng)) == clean).all()


def test_the_decoder_earns_nothing_on_random_bits():
    problem = bipartite(2, 3)
    every = ["".join(bits) for bits in itertools.product("01", repeat=6)]
    found = rp.decode(rp.compile(problem, angles=TWO_LAYERS), dict.fromkeys(every, 300))
    assert found.target == pytest.approx(optimum(problem))
    assert found.measured.valid == pytest.approx(1 / 4)
    for score in (found.measured, found.random):
        assert score.decoded_success == pytest.approx(1 / 16, abs=0.01)


def test_answers_are_in_the_user_s_variables_and_sense():
    terms = {("x", "y"): 3.0, ("x",): -2.0, ("y",): 0.5}
    problem = rp.Problem.from_terms(terms, vartype="binary", sense="max", offset=1.0)
    every = ["".join(bits) for bits in itertools.product("01", repeat=3)]
    answers = rp.decode(rp.compile(problem, angles=TWO_LAYERS), every).answers
    assert (answers[0].objective, answers[0].assignment) == (2.5, {"x": 1, "y": 1})
    assert [a.objective for a in answers] == [problem.evaluate(a.assignment) for a in answers]


@pytest.mark.parametrize(
    "text",
    [
        '{"001": 2, "110": 1}',
        '["001", "110", "001"]',
        '{"atom_order": ["c", "b", "a"], "counts": {"100": 2, "011": 1}}',
        "bitstring,count\n001,2\n110,1\n",
        "Run 7\n\nCount;Bit string\n2;001\n1,0;110\n",
        "001\n110\n001\n",
    ],
)
def test_every_form_of_counts_gives_the_same_shots(tmp_path, text):
    (tmp_path / "counts").write_text(text)
    shots = load_counts(tmp_path / "counts", ["a", "b", "c"]).shots
    found = dict(zip(map(tuple, shots.spins.tolist()), shots.counts, strict=True))
    assert found == {(1, 1, -1): 2, (-1, -1, 1): 1}


def test_pulser_results_are_read_live_and_from_their_json(tmp_path):
    program = rp.compile(bipartite(2, 2), angles=TWO_LAYERS)
    config = rp.FastBackend.default_config.with_changes(
        observables=rp.FastBackend.default_config.observables[:1]
    )
    results = rp.FastBackend(program.sequence, config=config, seed=0).run()
    (tmp_path / "results.json").write_text(results.to_abstract_repr())
    expected = rp.decode(program, results.final_bitstrings)
    assert rp.decode(program, results) == rp.decode(program, tmp_path / "results.json") == expected


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({"01": 1}, "2 bits for 3 atoms"),
        ({"012": 1}, "not a string of 0, 1 and x"),
        ({"010": 0.5}, "not a whole number"),
        ({"010": -1}, "not a whole number"),
        ({}, "no shots"),
    ],
)
def test_bad_counts_name_the_file_and_the_cause(tmp_path, counts, cause):
    with pytest.raises(rp.InputError, match=rf"counts\.json: .*{cause}"):
        load_counts(json_file(tmp_path / "counts.json", counts), ["a", "b", "c"])
