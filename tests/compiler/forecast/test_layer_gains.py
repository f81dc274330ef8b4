import re

import pytest
from references import weights_and_energy
from support import bipartite

import rydparity as rp
from rydparity.qaoa.angles import angles_to_array


def test_the_note_says_what_the_gates_that_are_left_out_would_have_given():
    options = {"depth": 2, "profile": "evered-2023", "protocol": "cz"}
    problem = bipartite(3, 3, seed=1, signs=True)
    some, every = (rp.compile(problem, keep_gates=keep, **options) for keep in (False, True))
    assert [layer.gamma == 0 for layer in some.angles] == [True, False]
    note = some._draft.choice.method
    perfect, noisy = map(float, re.findall(r"[+-]\d[\d.e-]*", note.split("layer 1")[1]))
    ideal = [weights_and_energy(p._model, angles_to_array(p.angles))[1] for p in (some, every)]
    assert perfect == pytest.approx(ideal[1] - ideal[0], rel=0.05)
    change = every._draft.noisy_energy.mean - some._draft.noisy_energy.mean
    assert noisy == pytest.approx(change, rel=0.35)
