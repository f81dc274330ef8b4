import itertools
import os
from dataclasses import asdict

import numpy as np
import pytest
from decoding_cases import FRUSTRATED, HELPFUL_ANGLES, knapsack
from references import diagonals, optimum, qaoa_state
from support import ROOT, TWO_LAYERS, bipartite, complete, json_file

import rydparity as rp
from rydparity.export.targets.manifest import encoding_entries
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.angles import array_to_angles
from rydparity.shots.counts.counts_file import load_counts
from rydparity.shots.evaluator import Evaluator

CASES = ROOT / "tests" / "problems" / "cases"
TWO_GOOD_LAYERS = [(-0.26, 0.18, 0.3), (-0.16, 0.0, 0.6)]


def export(folder, problem, angles, **entries):
    """Write only what decoding reads of a manifest, and return the problem's evaluator."""
    encoding = encode_problem(problem, None)
    layers = [asdict(layer) for layer in array_to_angles(np.array(angles))]
    entries |= {"format": "rydparity-export", "version": 1, "angles": layers}
    json_file(folder / "manifest.json", encoding_entries(encoding) | entries)
    return Evaluator(encoding)


def exact_counts(encoding, angles, shots):
    weights = abs(qaoa_state(encoding.fields, encoding.layout.constraints, angles)) ** 2
    drawn = np.random.default_rng(0).multinomial(shots, weights)
    return {f"{k:0{len(encoding.fields)}b}": int(count) for k, count in enumerate(drawn)}


def test_the_decoder_earns_nothing_on_random_bits(tmp_path):
    problem = bipartite(2, 3)
    every = ["".join(bits) for bits in itertools.product("01", repeat=6)]
    export(tmp_path, problem, HELPFUL_ANGLES[:1])
    found = rp.decode(tmp_path, dict.fromkeys(every, 300))
    assert found.target == pytest.approx(optimum(problem))
    assert found.measured.valid == pytest.approx(1 / 4)
    for score in (found.measured, found.random):
        assert score.decoded_success == pytest.approx(1 / 16, abs=0.01)


def test_what_the_decoder_solves_alone_is_not_credited_to_the_gates(tmp_path):
    angles = [(-np.pi / 4, np.pi / 4, 0)]
    encoding = export(tmp_path, bipartite(2, 3, signs=True), angles).encoding
    found = rp.decode(tmp_path, exact_counts(encoding, angles, 1000), bit_order="pulser")
    assert found.measured.decoded_success == found.gates_off.decoded_success == 1
    assert found.random.decoded_success < 0.3
    assert not found.gates_helped and not found.gates_lowered_energy
    assert str(found).startswith("No gates helped")


def test_a_real_gain_is_seen_given_enough_shots(tmp_path):
    strength = {"angle_choice": {"constraint_strength": 0.8}}
    encoding = export(tmp_path, FRUSTRATED, HELPFUL_ANGLES, **strength).encoding
    few, many = (exact_counts(encoding, HELPFUL_ANGLES, shots) for shots in (10, 5000))
    assert not rp.decode(tmp_path, few).gates_helped
    found = rp.decode(tmp_path, many)
    assert found.gates_helped and found.gates_lowered_energy
    assert str(found).startswith("The gates helped to solve the problem")
    h_z, h_c = diagonals(encoding.fields, encoding.layout.constraints)
    assert found.measured.energy == pytest.approx(list(many.values()) @ (h_z + 0.8 * h_c) / 5000)


def test_the_control_has_the_profile_s_readout_unless_the_shots_say_that_they_do_not(tmp_path):
    lab = {"lifetime_us": 100, "branching_to_g": 0, "branching_to_h": 0, "calibration": {}}
    lab["noise"] = {"read_0_as_1": 0.1, "read_1_as_0": 0.1}
    angles = [(-np.pi / 4, np.pi / 4, 0.3)]
    export(tmp_path, rp.Problem.from_terms({"a": 1, "b": -1}), angles, profile=lab)
    counts = {"10": 81, "00": 9, "11": 9, "01": 1}
    noisy, clean = (
        rp.decode(tmp_path, {"counts": counts, "perfect_readout": says}).gates_off
        for says in (None, True)
    )
    assert (noisy.energy, clean.energy) == (pytest.approx(-1.6, abs=0.05), -2)


def test_past_enumeration_the_target_is_a_heuristic_s_and_not_the_run_s_own_best(tmp_path):
    problem = rp.Problem.from_terms({f"x{k}": 1.0 + k for k in range(23)})
    export(tmp_path, problem, [(0.1, 0.1, 0.1)])
    found = rp.decode(tmp_path, {"0" * 23: 5}, decoder="spanning-tree")
    assert (found.target, found.target_is_optimum) == (-23 * 12, False)
    assert found.measured.decoded_success == 0 and found.heuristic_seconds is not None
    assert "annealing on this computer found -276, which no shot reaches. It took" in str(found)


def test_a_notebook_shows_names_as_text(tmp_path):
    problem = rp.Problem.from_terms({"<script>": 1.0})
    export(tmp_path, problem, [(0.1, 0.1, 0.1)])
    for found in (rp.decode(tmp_path, ["1"]), rp.solve(problem, depth=1, evaluations=0)):
        html = found._repr_html_()
        assert "&lt;script&gt;=-1" in html and "<script>" not in html and "<table>" in html


def test_an_infeasible_answer_is_never_the_best_without_saying_so(tmp_path):
    evaluator = export(tmp_path, knapsack(), [(0.1, 0.1, 0.1)])
    variables = len(evaluator.encoding.layout.variables)
    empty, overfull = (
        "".join("01"[int(z < 0)] for z in evaluator.encoded(np.full((1, variables), spin))[0])
        for spin in (1, -1)
    )
    found = rp.decode(tmp_path, {overfull: 9, empty: 1})
    assert [(a.objective, a.feasible) for a in found.answers] == [(0, True), (7, False)]
    assert (found.target, found.measured.feasible, found.measured.decoded_success) == (5, 0.1, 0)
    text = str(rp.decode(tmp_path, [overfull]))
    assert "No shot gave a feasible answer" in text and "7, infeasible: breaks weight" in text


def test_a_heavy_constraint_does_not_hide_the_objective():
    problem = rp.read_problem(CASES / "budget.lp")
    program = rp.compile(problem, protocol="cz", angles=TWO_LAYERS[:1])
    reads = {rp.decode(program, [bits]).answers[0].objective: bits for bits in ("110011", "001011")}
    found = rp.decode(program, {reads[2]: 990, reads[9]: 10})
    assert [(a.objective, a.count) for a in found.answers] == [(9, 10), (2, 990)]
    assert (found.target, found.measured.decoded_success, found.gates_helped) == (9, 0.01, False)
    assert found.measured.mean_objective == pytest.approx(2.07)
    assert program.forecast.decoded.target == rp.solve(problem, evaluations=2).objective == 9
    assert program.forecast.drowned


def random_model(rng, heaviest):
    """Return three bits under one constraint, and the objective and feasibility of each answer."""
    costs, sizes = rng.integers(1, 10, 3) * rng.choice([-1, 1], 3), rng.integers(1, heaviest + 1, 3)
    bits = np.array(list(itertools.product((0, 1), repeat=3)))
    sizes[2] = sizes[:2].sum() if rng.random() < 0.7 else sizes[2]
    lower, upper = int(sizes[2]), int(sizes[2] + rng.integers(3))

    def linear(weights):
        return [{"variables": [v], "weight": int(w)} for v, w in zip("abc", weights, strict=True)]

    limit = {"name": "limit", "terms": linear(sizes), "lower": lower, "upper": upper}
    stated = {"vartype": "binary", "sense": rng.choice(["min", "max"]).item()}
    truth = {tuple(x): (x @ costs, lower <= x @ sizes <= upper) for x in bits}
    return stated | {"terms": linear(costs), "constraints": [limit]}, truth


def random_formula(rng, heaviest, path):
    """The same for four variables in hard and soft clauses."""
    weights = [int(heaviest**power) for power in (1, rng.random(), 0, 0)] + ["h"] * rng.integers(
        1, 7
    )
    clauses = [(w, rng.choice(4, 2, replace=False) + 1) for w in weights]
    clauses = [(w, literals * rng.choice([-1, 1], 2)) for w, literals in clauses]
    path.write_text("".join(f"{w} {a} {b} 0\n" for w, (a, b) in clauses) + "1 4 0\n")
    truth = {}
    for x in itertools.product((0, 1), repeat=4):
        met = [(w, any(x[abs(k) - 1] == (k > 0) for k in literals)) for w, literals in clauses]
        soft = x[3] + sum(w for w, holds in met if w != "h" and holds)
        truth[x] = soft, all(holds for w, holds in met if w == "h")
    return path, truth


@pytest.mark.parametrize("seed", range(int(os.environ.get("RYDPARITY_DECODE_CASES", 14))))
def test_decoding_agrees_with_brute_force_at_any_weight_of_the_constraints(tmp_path, seed):
    """The weights rise until the penalty passes its limit, and the problem is refused."""
    rng, power = np.random.default_rng(seed), seed // 2 % 7 + 1
    if seed % 2:
        path, truth = random_formula(rng, 10 ** (2 * power - 2), tmp_path / "formula.wcnf")
        problem = rp.read_problem(path)
    else:
        problem, heaviest = None, 10**power if power > 1 else 1
        while not problem:
            stated, truth = random_model(rng, heaviest)
            try:
                problem = rp.make_problem(stated)
            except rp.InputError as error:
                assert "lost in rounding" in str(error) and heaviest > 10**5
                heaviest = int(0.7 * heaviest)
    evaluator = export(tmp_path, problem, HELPFUL_ANGLES[:1])
    states = rng.choice(np.array([1, -1], np.int8), (200, len(evaluator.encoding.layout.variables)))
    shots = ["".join(row) for row in np.where(evaluator.encoded(states) < 0, "1", "0")]
    found = rp.decode(tmp_path, shots, top=99, bit_order="pulser")
    sign = 1 if problem.sense == "min" else -1
    judged = [truth[tuple(answer.assignment.values())] for answer in found.answers]
    assert [(a.objective, a.feasible) for a in found.answers] == judged
    order = [(len(a.broken), sign * a.objective) for a in found.answers]
    assert order == sorted(order) and sum(a.count for a in found.answers) == 200
    best = min((sign * value for value, feasible in truth.values() if feasible), default=None)
    hits = sum(a.count for a in found.answers if a.feasible and sign * a.objective == best)
    assert found.measured.decoded_success == pytest.approx(hits / 200)
    assert best is None or sign * found.target == best
    assert best is not None or found.mismatch or found.verdict.startswith("No answer is feasible")


def test_the_answers_of_a_plain_problem_are_told_apart_beside_a_huge_weight(tmp_path):
    export(tmp_path, rp.Problem.from_terms({"a": 1e12, "b": 1}), [(0.1, 0.1, 0.1)])
    found = rp.decode(tmp_path, {"10": 9, "11": 1})
    assert (found.answers[0].count, found.measured.decoded_success) == (1, 0.1)


def test_a_dead_machine_earns_no_credit(tmp_path):
    export(tmp_path, complete(8), TWO_GOOD_LAYERS)
    found = rp.decode(tmp_path, {"0" * 28: 1000})
    assert found.measured.energy < found.gates_off.energy - 10
    assert not found.gates_lowered_energy and not found.gates_helped
    assert str(found).startswith("These shots are not this program's")
    assert "lasers are off or the atoms are lost" in found.mismatch


def test_answers_are_in_the_user_s_variables_and_sense(tmp_path):
    terms = {("x", "y"): 3.0, ("x",): -2.0, ("y",): 0.5}
    problem = rp.Problem.from_terms(terms, vartype="binary", sense="max", offset=1.0)
    every = ["".join(bits) for bits in itertools.product("01", repeat=3)]
    export(tmp_path, problem, HELPFUL_ANGLES[:1])
    answers = rp.decode(tmp_path, every).answers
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
