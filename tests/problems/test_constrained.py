import itertools
import json
import math
import pickle
from fractions import Fraction

import dimod
import numpy as np
import pytest

import rydparity as rp
from rydparity.export.stored_program import stored_program
from rydparity.export.targets.manifest import encoding_entries
from rydparity.parity.lay_out import encode_problem
from rydparity.problems import penalties
from rydparity.problems.answers import judge_states


def terms(*pairs):
    return [{"variables": list(names), "weight": weight} for names, weight in pairs]


def linear(*weights):
    return terms(*zip("abcdefgh", weights, strict=False))


def model(objective, *constraints, **keys):
    return {"vartype": "binary", "terms": objective, "constraints": constraints, **keys}


KNAPSACK = model(
    linear(5, 4, 3, 2),
    {"name": "weight", "terms": linear(4, 3, 2, 2), "upper": 7},
    sense="max",
    integers={"d": [0, 2]},
)


def random_model(rng):
    """Four variables, with a product in the objective, and one or two constraints of any type."""
    low = int(rng.integers(-2, 2))
    constraints = []
    for number in range(rng.integers(1, 3)):
        weights = rng.integers(-3 * rng.integers(2), 4, 4) * rng.choice([1, 1, 1, 5], 4)
        unit, bound = rng.choice([1, 0.1, 2]), rng.integers(-2, 6)
        sides = [{"upper": 0.5}, {"upper": 0}, {"lower": 0}, {"lower": 0, "upper": rng.integers(3)}]
        bounds = {key: round((bound + x) * unit, 6) for key, x in rng.choice(sides).items()}
        product = terms(("ab", unit)) if rng.random() < 0.2 else []
        sums = linear(*np.round(weights * unit, 6).tolist()) + product
        constraints.append({"name": f"c{number}", "terms": sums, **bounds})
    return model(
        linear(*rng.uniform(-3, 3, 4)) + terms((rng.choice(["ab", "cd", "dd"]), rng.normal())),
        *constraints,
        vartype=rng.choice(["binary", "binary", "spin"]),
        sense=rng.choice(["min", "max"]),
        offset=1.5,
        integers={"d": [low, low + int(rng.integers(0, 5))]},
    )


def total(sums, values):
    return sum(
        Fraction(str(t["weight"])) * math.prod(map(values.get, t["variables"])) for t in sums
    )


def feasible_answers(stated):
    """The objective of each feasible (a, b, c, d), in exact arithmetic from the model itself."""
    pair = (1, -1) if stated["vartype"] == "spin" else (0, 1)
    low, high = stated["integers"]["d"]
    found = {}
    for point in itertools.product(pair, pair, pair, range(low, high + 1)):
        values = dict(zip("abcd", point, strict=True))
        sums = ((c, total(c["terms"], values)) for c in stated["constraints"])
        if all(c.get("lower", -99) <= float(x) <= c.get("upper", 99) for c, x in sums):
            found[point] = stated["offset"] + float(total(stated["terms"], values))
    return found


def every_state(problem):
    """The spins of every state, and its penalised objective."""
    count = len(problem.variables)
    spins = (1 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)).astype(np.int8)
    columns = dict(zip(problem.variables, spins.T, strict=True))
    products = (w * math.prod(columns[n] for n in term) for term, w in problem.terms.items())
    return spins, problem.offset + sum(products)


def interpret(problem, spins):
    return problem.interpret(dict(zip(problem.variables, ((1 - spins) // 2).tolist(), strict=True)))


@pytest.mark.parametrize("enumerated_bits", [0, 16])
def test_the_optima_are_the_best_feasible_answers(monkeypatch, enumerated_bits):
    monkeypatch.setattr(penalties, "MAX_ENUMERATED_BITS", enumerated_bits)
    rng, solved = np.random.default_rng(enumerated_bits), 0
    for _ in range(60):
        stated = random_model(rng)
        if not (answers := feasible_answers(stated)):
            if enumerated_bits:
                with pytest.raises(rp.InputError, match="no answer is feasible"):
                    rp.make_problem(stated)
            continue
        problem = rp.make_problem(stated)
        if len(problem.variables) > 12:
            continue
        sign = 1 if problem.sense == "min" else -1
        best = sign * min(sign * value for value in answers.values())
        spins, penalised = every_state(problem)
        objectives, broken = judge_states(problem, problem.variables, spins)
        feasible = broken == 0
        assert sign * (sign * penalised).min() == pytest.approx(best)
        assert (sign * (penalised[~feasible] - best) > 1e-4).all()
        # Each feasible answer, and no other, has slack bits that leave it with no penalty.
        free = np.flatnonzero(np.abs(penalised - objectives) < 1e-6)
        found = [interpret(problem, spins[k]) for k in free]
        assert all(each.feasible for each in found) and feasible[free].all()
        assert {tuple(e.values.values()): e.objective for e in found} == pytest.approx(answers)
        solved += 1
    assert solved > 30


def test_a_small_model_gets_no_more_penalty_than_its_margin_needs():
    problem = rp.make_problem(KNAPSACK)
    spins, penalised = every_state(problem)
    _, broken = judge_states(problem, problem.variables, spins)
    assert (penalised.max(), penalised[broken > 0].max()) == pytest.approx((9, 9 - 2 / 2))


def test_a_large_packing_problem_is_penalised_by_one_flip_and_not_by_its_range():
    ring = [(f"x{k}", f"x{(k + 1) % 30}") for k in range(30)]
    edges = [{"terms": terms(([u], 1), ([v], 1)), "upper": 1} for u, v in ring]
    problem = rp.make_problem(model(terms(*(([u], 1) for u, _ in ring)), *edges, sense="max"))
    assert problem.evaluate(dict.fromkeys(problem.variables, 1)) == 30 - 30 * 1.5


@pytest.mark.parametrize(
    ("weights", "bounds", "slack"),
    [
        ((1, 1, 1, 1), {"upper": 1}, 0),
        ((1, 1, 1, 1), {"lower": 1}, 1),
        ((1, 1, 1, 1), {"upper": 9}, 0),
        ((0.25, 0.25, 0.25, 0.25), {"lower": 0.5, "upper": 0.8}, 0),
        ((1, 1, 1, -1000), {"upper": 0}, 1),
        ((40, 30, 20, 20), {"upper": 75}, 2),
    ],
)
def test_slack_takes_few_bits(weights, bounds, slack):
    problem = rp.make_problem(model(linear(1, -2, 3, -4), {"terms": linear(*weights), **bounds}))
    assert len(problem.variables) == 4 + slack


def test_equalities_of_bits_keep_the_weight_that_saved_runs_were_made_with():
    stated = model(linear(1, -2), {"terms": linear(0.5, 0.5), "lower": 0.5, "upper": 0.5})
    assert rp.make_problem(stated).evaluate({"a": 0, "b": 0}) == 1 + 3


def test_an_answer_names_what_it_breaks_after_it_was_stored():
    problem = rp.make_problem(KNAPSACK)
    entries = encoding_entries(encode_problem(problem, None))
    assert json.loads(json.dumps(entries)) == entries
    for each in (pickle.loads(pickle.dumps(problem)), stored_program(entries).encoding.problem):
        answer = each.interpret(dict.fromkeys(problem.variables, 1))
        assert answer.values == {"a": 1, "b": 1, "c": 1, "d": 2}
        assert (answer.objective, answer.feasible, answer.broken) == (16, False, ("weight",))
    del entries["problem"]["model"]["variables"]["a"]
    with pytest.raises(rp.InputError, match="'a' is not one of the problem's bits"):
        stored_program(entries)


def test_a_problem_with_no_constraints_is_its_own_model():
    problem = rp.Problem.from_terms({("a", "b"): 2})
    answer = problem.interpret({"a": 1, "b": -1})
    assert (answer.values, answer.objective, answer.feasible) == ({"a": 1, "b": -1}, -2, True)
    assert "model" not in encoding_entries(encode_problem(problem, None))["problem"]


@pytest.mark.parametrize("maximize", [False, True])
def test_a_model_of_dimod_keeps_its_constraints_in_either_sense(maximize):
    x, s, n = dimod.Binary("x"), dimod.Spin("s"), dimod.Integer("n")
    cqm = dimod.CQM()
    cqm.set_objective(3 * x * n - 2 * s + n - 1)
    cqm.add_constraint(n + 2 * x <= 3)
    cqm.add_constraint(s * x + n >= 1)
    points = [
        dict(zip("xsn", p, strict=True)) for p in itertools.product((0, 1), (1, -1), range(5))
    ]
    values = [cqm.objective.energy(point) for point in points if cqm.check_feasible(point)]
    best = max if maximize else min
    assert best(every_state(rp.make_problem(cqm, maximize=maximize))[1]) == pytest.approx(
        best(values)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"integers": {"z": [0, 2]}}, "no term holds the variable 'z'"),
        ({"integers": {"d": [0, 2**40]}, "constraints": []}, "d runs from 0 to .* give it bounds"),
        ({"constraints": [{"terms": linear(1)}]}, r"constraints\[0\]: give a lower bound"),
        ({"constraints": [{"terms": linear(math.pi, math.e), "upper": 3}]}, "six decimals"),
        ({"constraints": [{"terms": linear(1e9, 1e9 + 1, 7), "upper": 1e9}]}, "lost in rounding"),
    ],
)
def test_a_model_that_cannot_be_encoded_is_refused_with_the_cause(change, message):
    with pytest.raises(rp.InputError, match=message):
        rp.make_problem(KNAPSACK | change)
