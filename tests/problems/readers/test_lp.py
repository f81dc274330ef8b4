import itertools
import operator
import random

import dimod
import pytest
from references import optimum
from support import command

import rydparity as rp

MODEL = "Minimize\n obj: {}\nSubject To\n {}\nBounds\n {}\nBinaries\n x y z\nEnd\n"


def feasible_values(problem):
    """The objective of each feasible answer, keyed by the values of the user's variables."""
    states = itertools.product((0, 1), repeat=len(problem.variables))
    answers = (problem.interpret(dict(zip(problem.variables, s, strict=True))) for s in states)
    return {
        tuple(v for _, v in sorted(a.values.items())): a.objective for a in answers if a.feasible
    }


@pytest.mark.parametrize(
    ("constraint", "bounds", "holds"),
    [
        ("c: x + 2 + y <= 3", "", lambda x, y, z: x + y <= 1),
        ("x + x - - y\n - z > 2", "", lambda x, y, z: 2 * x + y - z >= 2),
        ("1: x - [ 2 x * y - z ^ 2 ] =< 0", "", lambda x, y, z: x - 2 * x * y + z <= 0),
        ("a: 0.1x+0.2y=0.3 a: z >= -inf", "", lambda x, y, z: x and y),
        ("c: 1 <= 2 x + y + z <= 2", "", lambda x, y, z: 1 <= 2 * x + y + z <= 2),
        ("x <= 1\n 0 >= - x + y - z >= -1", "", lambda x, y, z: -1 <= y - x - z <= 0),
        ("0 <= 1\n - x - y <= -2", "", lambda x, y, z: x and y),
        ("c: x + y + z - Rgc = 1", "0 <= Rgc <= 1", lambda x, y, z: 1 <= x + y + z <= 2),
        ("c: z = 1 -> x + y <= 1", "", lambda x, y, z: not z or x + y <= 1),
        ("z = 0 ->\n x + y = 1", "", lambda x, y, z: z or x + y == 1),
        ("1e20 x + 1e20 y <= 1e20", "-1e30 <= z <= 1e30", lambda x, y, z: x + y <= 1),
        ("", "x = 1\n -5 <= y <= 5\n z free", lambda x, y, z: x),
    ],
)
def test_constraints_and_bounds_mean_what_they_say(read_text, constraint, bounds, holds):
    objective = "x + 3 - 2 y - [ 6 x * z - 2 y * y ] / 2 + x + [ 5 y*z ]"
    problem = read_text(MODEL.format(objective, constraint, bounds))
    states = [state for state in itertools.product((0, 1), repeat=3) if holds(*state)]
    values = {(x, y, z): 2 * x + 3 - y - 3 * x * z + 5 * y * z for x, y, z in states}
    assert feasible_values(problem) == pytest.approx(values)
    assert optimum(problem) == pytest.approx(min(values.values()))


def test_any_name_comes_back(read_text):
    names = ["x[1,-2]", "infer", "nano", "e1", "bin", "x(a,b)", "é#1", "free", "st", "max"]
    sums = " + ".join(f"{k + 1} {name}" for k, name in enumerate(names))
    problem = read_text(f"max {sums}\nbinary\n " + "\n ".join(names) + "\nend\n", "p.lp")
    assert problem.variables == tuple(names)
    assert problem.evaluate(dict.fromkeys(names, 1)) == 55


def test_a_constraint_may_fix_a_variable_or_bound_an_integer(read_text):
    text = (
        "max\n 2 n + 3 one\nst\n one = 1.5\n 3 n + 4 m <= 10\ngeneral\n n m\nsemi-continuous\nend"
    )
    answers = feasible_values(read_text(text, "p.lp"))
    pairs = itertools.product(range(9), repeat=2)
    assert answers == {(m, n, 1.5): 2 * n + 4.5 for m, n in pairs if 3 * n + 4 * m <= 10}


def test_a_constrained_model_reads_the_same_from_dimod_and_from_its_files(read_text, tmp_path):
    x, y, n = (
        dimod.Binary("x"),
        dimod.Binary("y"),
        dimod.Integer("n", lower_bound=-1, upper_bound=3),
    )
    model = dimod.CQM()
    model.set_objective(2 * x - y * n + n * n + 1)
    model.add_constraint(x * y + n + 1 >= 2, "first")
    with model.to_file() as file:
        (tmp_path / "p.cqm").write_bytes(file.read())
    expected = feasible_values(rp.make_problem(model))
    assert feasible_values(read_text(dimod.lp.dumps(model))) == expected
    assert feasible_values(rp.read_problem(tmp_path / "p.cqm")) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL.format("3 x 4 y", "", ""), "line 2: expected a sum of terms.*found '4 y'"),
        (MODEL.format("1,5 x", "", ""), "line 2: a weight must be finite, with a decimal point"),
        (MODEL.format("1e999 x", "", ""), "line 2: a weight must be finite"),
        (MODEL.format("x", "x + y <= z", ""), "line 4: expected a constraint"),
        (MODEL.format("x", "x <= 2 y + z <= 3", ""), "line 4: .* ends at its bound; found 'y"),
        (MODEL.format("x", "1 <= x + y >= 2", ""), "line 4: expected a range"),
        (MODEL.format("x", "c: z = 2 -> x + y <= 1", ""), "line 4: expected an indicator"),
        (MODEL.format("x", "c: w = 1 -> x + y <= 1", ""), "indicator w of the constraint c must"),
        (MODEL.format("x", "c: z = 1 <-> x + y <= 1", ""), "line 4: .* only those with '->'"),
        (MODEL.format("x", "c: z = 1 <- 2 x + y <= 1", ""), "line 4: .* only those with '->'"),
        (MODEL.format("x", f"{2**53 + 1} x - {2**53} y = 0", ""), "line 4: .* more digits"),
        (MODEL.format("x", "x + w <= 1\n y - w <= 0", ""), "w is continuous"),
        (MODEL.format("x", "1e-13 x + y <= 1", ""), "line 4: a weight must be finite and from"),
        (MODEL.format("x + w", "", "w <= 2"), "w is continuous, from 0 to 2"),
        (MODEL.format("x", "c: x + y >= 3", ""), "the constraint c cannot be met"),
        (MODEL.format("x", "", "\nSOS\n s: S1:: x:1 y:2"), "line 8: SOS.* not supported"),
        (MODEL.format("x", "", "") * 2, "line 10: Minimize stands below the line End"),
        (MODEL.format("x", "", "")[:-4], "no line End"),
        ("max: 3 x + 2 y;\nbin x, y;", "lp_solve's dialect"),
    ],
)
def test_what_highs_would_drop_or_cannot_read_is_refused_by_line(read_text, text, message):
    with pytest.raises(rp.InputError, match=message):
        read_text(text, "p.lp")


def test_nothing_of_highs_reaches_stdout(tmp_path, capfd):
    for constraint, status in (("c: x + x + 2 + y <= 4", 0), ("c: x >= y", 2)):
        (tmp_path / "p.lp").write_text(MODEL.format("x - y + z", constraint, ""))
        result = command("layout", tmp_path / "p.lp", "--json")
        assert (result.exit_code, result.stdout.count("\n")) == (status, 1)
        assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("body", "best"),
    [
        ("x + 2 y + z\nSubject To\n c: 1 <= x + y + z <= 2", 3),
        ("x + 2 y + z\nSubject To\n c: x + y + z - Rgc = 1\nBounds\n 0 <= Rgc <= 1", 3),
        ("3 x + 2 y + z\nSubject To\n rule: x = 1 -> y + z <= 1", 5),
    ],
)
def test_ranges_and_indicators_give_the_model_s_optimum(read_text, body, best):
    assert optimum(read_text(f"Maximize\n obj: {body}\nBinary\n x y z\nEnd\n")) == pytest.approx(
        best
    )


def test_a_continuous_slack_of_the_user_s_is_absorbed_with_a_warning(read_text):
    with pytest.warns(rp.RydparityWarning, match="answers leave them out: w"):
        problem = read_text(MODEL.format("x - y - z", "x + y + z + 2 w = 2.5", "0.5 <= w <= 1"))
    assert set(feasible_values(problem)) == {(1, 0, 0), (0, 1, 0), (0, 0, 1)}


def test_random_indicators_and_ranges_agree_with_brute_force(read_text):
    rng = random.Random(0)
    relations = {"<=": operator.le, ">=": operator.ge, "=": operator.eq}
    for _ in range(30):
        a, b, c, bound = (rng.randint(-2, 2) for _ in range(4))
        relation, value = rng.choice(list(relations)), rng.randint(0, 1)
        least = bound - 1 if relation == "<=" and rng.random() < 0.5 else -99
        row = f"{least} <= " * (least > -99) + f"{a} x {b:+} y {c:+} n {relation} {bound}"
        text = MODEL.format("x - 2 y + z - n", f"z = {value} -> {row}", "-1 <= n <= 1\nGeneral\n n")
        expected = {
            (n, x, y, z): x - 2 * y + z - n
            for n, x, y, z in itertools.product((-1, 0, 1), (0, 1), (0, 1), (0, 1))
            if z != value
            or ((s := a * x + b * y + c * n) >= least and relations[relation](s, bound))
        }
        problem = read_text(text)
        assert feasible_values(problem) == expected, row
        assert optimum(problem) == pytest.approx(min(expected.values())), row
