import pytest
from references import optimum

import rydparity as rp

OPB = """* #variable= 3 #constraint= 2
min: +2 x1 +3 x2 -4 x1 ~x3 ;
+1 x1 x2 +1 x3 >= 1 ;
+1 ~x1 +1 x2 = 1;
"""


def test_products_and_negations_are_read_in_the_objective_and_in_constraints(read_text):
    problem = read_text(OPB)  # It leaves 001, 110 and 111, which cost 0, 1 and 5.
    assert optimum(problem) == pytest.approx(0)
    answer = problem.interpret(dict.fromkeys(problem.variables, 0) | {"x1": 1})
    assert (answer.objective, answer.broken) == (-2, ("on line 3", "on line 4"))


def test_constraints_alone_make_a_problem_whose_optimum_is_zero(read_text):
    assert optimum(read_text("+1 x1 +1 x2 >= 1;\n-1 x1 -1 x2 >= -1;\n")) == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 2", "= 3", "line 1: the header and the body disagree"),
        ("= 1;", "= 1", "line 4: the last statement does not end in ';'"),
        (">= 1 ;", ">= 1", "line 3: expected a finite weight and its variables, found '>='"),
        ("+1 x1 x2", "[2] +1 x1 x2", "line 3: soft constraints"),
        ("+3", "nan", "line 2: expected a finite weight"),
    ],
)
def test_a_faulty_statement_is_refused_by_line(read_text, old, new, message):
    with pytest.raises(rp.InputError, match=message):
        read_text(OPB.replace(old, new, 1))


def test_a_large_number_is_held_exactly_or_refused(read_text):
    text = "min: -1 x1 -1 x2 ;\n{} x1 -9007199254740992 x2 = 0 ;\n"
    assert optimum(read_text(text.format(2**53))) == -2
    for number in (2**53 + 1, "9.007199254740993e15", f"{2**53}.5"):
        with pytest.raises(rp.InputError, match=r"line 2: .* more digits than floating point"):
            read_text(text.format(number))
