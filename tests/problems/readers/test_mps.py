import pytest
from references import optimum

import rydparity as rp

MPS = """NAME knapsack
OBJSENSE
    MAX
ROWS
 N value
 L weight
COLUMNS
    M1 'MARKER' 'INTORG'
    a value 5 weight 4
    b value 4 weight 3
    n value 2 weight 2
    M2 'MARKER' 'INTEND'
RHS
    RHS weight 8 value -10
BOUNDS
 UP BND n 3
ENDATA
"""


@pytest.mark.parametrize(
    ("old", "new", "best"),
    [
        ("", "", 19),
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", 19),
        ("OBJSENSE\n    MAX", "*SENSE:Maximize", 19),
        ("OBJSENSE\n    MAX\n", "", 10),
        ("    MAX", "    MIN", 10),
        ("BOUNDS", "RANGES\n    weight 0\nBOUNDS\n FX BND b 0", 19),
        ("weight 8 value -10", "weight 8 $ value -10", 9),
        (" L weight", " L weight $in kg\n $ a whole line", 19),
        ("ENDATA", "INDICATORS\n IF weight a 1\nENDATA", 20),
        ("ENDATA", "INDICATORS\n IF weight a 0\nENDATA", 25),
        ("UP BND n 3", "MI n\n UP n -1", None),
        ("ENDATA", "QUADOBJ\n b n 3\n n n -1\nENDATA", 22),
        ("ENDATA", "QMATRIX\n b n 3\n n b 3\n n n -1\nENDATA", 22),
    ],
)
def test_the_sections_mean_what_they_say(read_text, old, new, best):
    if best is None:
        with pytest.raises(rp.InputError, match="n runs from -inf to -1"):
            read_text(MPS.replace(old, new))
    else:
        assert optimum(read_text(MPS.replace(old, new))) == pytest.approx(best)


def test_a_file_with_no_sense_may_be_maximised_under_its_constraints(read_text):
    problem = read_text(MPS.replace("OBJSENSE\n    MAX\n", ""), maximize=True)
    assert optimum(problem) == pytest.approx(19)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 weight 3", "4 wieght 3", "line 10: 'wieght' is not in the section ROWS"),
        ("4 weight 3", "4 value 3", "line 10: this entry of the row value is on line 10 too"),
        ("BND n 3", "BND m 3", "line 16: 'm' is not in the section COLUMNS"),
        ("UP BND n 3", "UP BND n 3\n UP BND n 2", "line 17: this bound of n is on line 16 too"),
        ("UP BND", "SC BND", "line 16: the type of bound SC is not supported"),
        (" L weight", " N weight", "line 6: an objective"),
        ("ENDATA", "QCMATRIX weight\n a b 1\nENDATA", "line 17: the section QCMATRIX"),
        ("weight 8", f"weight {2**53 + 1}", "line 14: 9007199254740993 has more digits"),
        ("ENDATA", "INDICATORS\n IF weight n 1\nENDATA", "the indicator n .* must be binary"),
        ("ENDATA", "", "no line ENDATA"),
        ("NAME", "*SENSE:Minimize\nNAME", "line 1: this says to minimise"),
    ],
)
def test_what_highs_would_drop_is_refused_by_line(read_text, old, new, message):
    with pytest.raises(rp.InputError, match=message):
        read_text(MPS.replace(old, new))


def test_a_dollar_starts_a_comment_unless_it_starts_a_name(read_text):
    text = (
        "NAME m\nROWS\n N obj\n L c1\n L $c2\nCOLUMNS\n M 'MARKER' 'INTORG'\n x obj -1 c1 1\n"
        " $y obj -2 $c2 1\n M 'MARKER' 'INTEND'\nRHS\n R c1 2 $ comment\n"
        "BOUNDS\n UP B x 3\n UP B $y 3\nENDATA\n"
    )
    assert optimum(read_text(text)) == pytest.approx(-2)
