import itertools

import pytest
from references import optimum

import rydparity as rp

SMALL = "three|QBN|minimize|3|2|2 1 4|3 2 -6|0|2|1 -1|3 1|0|1e30|0|0|0|0|0|0|".replace("|", "\n")
GENERAL = """! A remark
general
QGQ
maximize
3 # variables
2 # constraints
2 # quadratic terms of the objective
1 1 -2.0
2 1 6.0
1.0 # the usual linear weight
1
3 -1.0
0.5 # the constant
1 # quadratic terms of the constraints
2 3 2 2.0
4 linear terms of the constraints
1 1 1.0
1 2 1.0
1 3 -1.0
2 1 -1.0
1.79769313486232E+308 # infinity
-1.79769313486232E+308 # left sides
1
2 -1.0
2.0 # right sides
1
2 1.79769313486232E+308
0.0 # lower bounds
0
1.0 # upper bounds
1
1 3.0
1 # types
1
2 2
0.0 # the starting point
0
0.0
0
0.0
0
1 # names of variables
1 n
1 # names of constraints
1 load
"""


@pytest.mark.parametrize("name", ["small.qplib", "small.txt"])
def test_a_quadratic_entry_counts_half(read_text, name):
    problem = read_text(SMALL, name)  # 2·x1·x2 − 3·x2·x3 − x1 + x3
    assert optimum(problem) == -2
    assert problem.evaluate({"x1": 1, "x2": 1, "x3": 0}) == 1


def test_every_part_of_a_constrained_integer_model_is_read(read_text):
    problem = read_text(GENERAL)
    seen = set()
    for bits in itertools.product((0, 1), repeat=len(problem.variables)):
        answer = problem.interpret(dict(zip(problem.variables, bits, strict=True)))
        n, y, z = (answer.values[name] for name in ("n", "x2", "x3"))
        assert answer.objective == -(n**2) + 3 * n * y + n + y - z + 0.5
        assert answer.broken == ("load",) * (n + y - z > 2) + ("c2",) * (y * z - n < -1)
        seen.add((n, y, z))
    assert len(seen) == 16 and optimum(problem) == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL[:-4], "cut short"),
        (SMALL + "0\n", "line 20: this stands below the last part"),
        (SMALL.replace("3 2 -6", "4 2 -6"), "line 7: an index must be"),
        (SMALL.replace("3 2 -6", "2 1 -6"), "line 7: this entry is on line 6 too"),
        (SMALL.replace("3\n2\n", "3\n1\n"), "line 7: expected 'number', found '3 2 -6'"),
        (SMALL.replace("QBN", "QXN"), "QPLIB starts with"),
        (GENERAL.replace("1 # types", "0"), "the variable n is continuous"),
        (GENERAL.replace("\n1 n\n", "\n1 x2\n"), "two variables have the same name"),
    ],
    ids=range(8),
)
def test_a_faulty_file_is_refused_with_the_cause(read_text, text, message):
    with pytest.raises(rp.InputError, match=message):
        read_text(text, "p.qplib")
