import pytest
from support import EXAMPLES

import rydparity as rp
from rydparity import InputError, read_problem

CLEAN = EXAMPLES / "triangle_3.json"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "p.json").write_text(CLEAN.read_text(), encoding, newline="\r\n")
    assert read_problem(tmp_path / "p.json") == read_problem(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "NaN", r"terms\[1\].weight: should be a finite number"),
        ("2.5", '"2,5"', r"terms\[1\].weight: should be a valid number"),
        ("2.5", "true", r"terms\[1\].weight"),
        ("2.5}", "2.5", r"line \d+, column \d+: not valid JSON"),
        ('"sense"', '"sence"', "sence: unknown key"),
        ('"offset": 0', '"sense": "min"', "'sense' appears twice"),
        ('"binary"', '"integer"', "vartype: should be 'spin' or 'binary'"),
        ('["y"]', '"y"', r"terms\[1\].variables: should be a list"),
        ('"version": 1', '"version": 2', "upgrade rydparity"),
        ("rydparity-problem", "rydparity-layout", "this is a 'rydparity-layout' file"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(tmp_path, old, new, message):
    (tmp_path / "p.json").write_text(CLEAN.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"p.json: .*{message}"):
        read_problem(tmp_path / "p.json")


def test_a_whole_number_that_a_constraint_cannot_hold_exactly_is_refused():
    terms = [{"variables": ["a"], "weight": 2**53 + 1}, {"variables": ["b"], "weight": -(2**53)}]
    constraints = [{"terms": terms, "lower": 0, "upper": 0}]
    with pytest.raises(rp.InputError, match=r"constraints\[0\]: 9007199254740993 has more digits"):
        rp.make_problem({"vartype": "binary", "terms": terms, "constraints": constraints})
