import pytest

import rydparity as rp
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.table import READERS


def parse_toy(text, kind):
    """Each line 'ring a b c' is a product of spins with weight 1."""
    rings = [line.split()[1:] for line in text.splitlines() if line.startswith("ring")]
    return rp.Problem.from_terms([(ring, 1.0) for ring in rings])


def refuse_doubt(text):
    if "perhaps" in text:
        raise rp.InputError("say what the rings mean")


TOY = Reader(
    parse_toy,
    usual_kind="rings",
    states_sense=lambda text: "lowest" in text,
    opening=r"\{toy\}",
    headers=("toy",),
    suffixes=(".toy",),
    resembles=lambda text, suffix: "a toy" in text,
    require_clear_kind=refuse_doubt,
)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setitem(READERS, "toy", f"{__name__}:TOY")

    def read(name, first_line, **options):
        (tmp_path / name).write_text(f"{first_line}\nring a b\nring b c\n")
        return rp.read_problem(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "first_line", "options"),
    [
        ("p.json", "{toy}", {}),
        ("p.lp", "p toy", {}),
        ("p.TOY", "", {}),
        ("p.csv", "# a toy", {}),
        ("p.txt", "perhaps", {"format": "toy"}),
    ],
)
def test_a_reader_added_to_the_table_is_recognised_and_read(read, name, first_line, options):
    problem = read(name, first_line, **options)
    assert problem.terms == {("a", "b"): 1.0, ("b", "c"): 1.0}
    assert problem.origin == "toy, as rings"


@pytest.mark.parametrize(
    ("name", "first_line", "options", "message"),
    [
        ("p.toy", "lowest", {"maximize": True}, "the file says to minimise"),
        ("p.toy", "perhaps", {}, "say what the rings mean"),
        ("p.toy", "", {"format": "other"}, "unknown problem format 'other'; .* edges, toy"),
        ("p.txt", "1 2 3 4 5", {}, "not recognised; .* edges, toy"),
    ],
)
def test_a_reader_added_to_the_table_shapes_the_refusals(read, name, first_line, options, message):
    with pytest.raises(rp.InputError, match=message):
        read(name, first_line, **options)
