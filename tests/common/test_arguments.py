import inspect
import pickle
import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from support import EXAMPLES, ROOT, bipartite

import rydparity as rp
from rydparity.common.arguments import check_types
from rydparity.common.errors import require_count, require_range


def public_functions():
    """Every public function, constructor and method that takes arguments, with its class."""
    found = {}
    for item in (getattr(rp, name) for name in rp.__all__):
        members = {"": item} if inspect.isfunction(item) else dict(inspect.getmembers(item))
        for name, member in members.items():
            made_by_users = name == "__init__" and item in (rp.FastBackend, rp.Layer)
            ours = inspect.isroutine(member) and "rydparity" in str(
                getattr(member, "__module__", "")
            )
            public = ours and (made_by_users or not name.startswith("_"))
            if public and set(inspect.signature(member).parameters) - {"self"}:
                found[member.__qualname__] = (item, member)
    return found


def wrong_values(parameter):
    """Values that cannot be meant, judging by the outermost types of the annotation."""
    annotation = parameter.annotation
    is_union = "Union" in type(annotation).__name__
    texts = map(inspect.formatannotation, get_args(annotation) if is_union else [annotation])
    kinds = {text.partition("[")[0].rpartition(".")[2].strip("'") for text in texts}
    right_for = [
        (object(), set()),
        (1j, set()),
        (np.array(1j), set()),
        (b"bytes", {"Any"}),
        ("1e-3", {"str", "Any"}),
        (2.5, {"float"}),
        (5, {"int", "float"}),
        (True, {"bool"}),
        (None, {"None", "NoneType", "bool"}),
        ([object()], {"Iterable", "Any"}),
        (np.ones((2, 3)), {"Iterable", "Any"}),
    ]
    return [value for value, right in right_for if not right & kinds]


@pytest.mark.parametrize("name", sorted(public_functions()))
def test_every_public_argument_refuses_the_wrong_types_by_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    owner, function = public_functions()[name]
    parameters = inspect.signature(function).parameters
    # A wrong argument is refused before any work is done, so most right ones may be placeholders.
    right = {"problem": bipartite(2, 2), "program": ROOT / "tests/released/0.1/export"}
    if owner is rp.Run:
        right["self"] = rp.start_run(right["problem"], optimizer="paper")
        right["self"].ask()
    elif inspect.isclass(owner):
        right["self"] = object.__new__(owner)
    given = {key: value for key, value in right.items() if key in parameters}
    for key in set(parameters) - {"self"}:
        for value in wrong_values(parameters[key]):
            with pytest.raises(rp.InputError, match=rf"\b{key}\b"):
                function(**given | {key: value})
    assert not list(tmp_path.iterdir())


def test_checked_functions_can_be_sent_to_another_process():
    for function in (rp.solve, rp.Run.tell, rp.Problem.from_terms):
        assert pickle.loads(pickle.dumps(function)) == function


@check_types
def echo(count: int = 1, size: float = 1.0, flag: bool = False, path: str | Path = ""):
    return count, size, flag, path


class Place:
    def __init__(self, path):
        self.path = path

    def __fspath__(self):
        return str(self.path)


def test_equivalent_values_arrive_as_the_annotated_type():
    for size in (2, np.float32(2), np.int8(2), np.array(2.0), Fraction(2), Decimal(2)):
        for flag in (1, np.True_, np.int64(1)):
            found = echo(np.uint8(3), size, flag, path=Place("a"))
            assert found == (3, 2.0, True, Path("a"))
            assert [type(value) for value in found[:3]] == [int, float, bool]
    assert echo(flag=0)[2] is echo(flag=None)[2] is False
    with pytest.raises(TypeError, match="positional"):
        echo(1, 1.0, True, "", "one too many")


def test_what_release_0_1_took_still_works(tmp_path):
    path = Place(EXAMPLES / "triangle_3.json")
    problem = rp.read_problem(path, maximize=0)
    assert rp.make_problem(path) == problem
    loop = {"depth": np.int64(1), "evaluations": np.int32(2), "gate_error": 0, "optimizer": "paper"}
    rp.solve(problem, checkpoint=Place(tmp_path / "run.json"), seed=np.uint32(1), **loop)
    assert rp.Run.load(Place(tmp_path / "run.json")).evaluations == 2
    pairs = (((a, b), np.float32(1)) for a, b in ("ab", "bc"))
    assert rp.Problem.from_terms(pairs, variables=np.array(list("cba"))).variables == tuple("cba")
    for parts in (np.array(["spectra"]), iter(["spectra"])):
        assert len(rp.reproduce(tmp_path / "paper", parts=parts)) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: echo(2.5), "count must be a whole number, not the float 2.5"),
        (lambda: echo(size=10**400), "size must be a number"),
        (lambda: echo(flag="no"), "flag must be True or False, not the str 'no'"),
        (lambda: echo(path=5), "path must be a string or a path, not the int 5"),
        (lambda: rp.reproduce("out", parts="run"), "parts must be a list (each a string) or None"),
        (lambda: rp.ramp_comparison(end_mhz=[1]), "end_mhz must be a list of 2 (each a number)"),
        (lambda: rp.Problem.from_terms([1, 2]), "terms[0]: give a pair"),
        (lambda: rp.Problem.from_terms({1: 2}), "terms[0]: give a pair"),
        (lambda: rp.Problem.from_terms({"a": "2"}), "terms[0].weight"),
        (lambda: rp.submit("folder", confirm=None), "confirm must be a function"),
        (lambda: require_range("V", "1", 0, 2), "V must be between 0 and 2, not '1'"),
        (lambda: require_count("n", np.ones(2, int), 0, 2), "n must be a whole number"),
    ],
)
def test_the_message_says_what_was_wanted(call, message):
    with pytest.raises(rp.InputError, match=re.escape(message)):
        call()
