"""What every decoder of the table must do, and then what sets each apart."""

import math

import numpy as np
import pytest
from decoding_cases import decoder_and_model, knapsack
from support import bipartite, complete

import rydparity as rp
from rydparity.shots.decoders.table import DECODERS

PROBLEMS = {
    "one atom": rp.Problem.from_terms({"a": 1}),
    "complete": complete(8),
    "past exact comparison": bipartite(3, 12),
    "higher order": rp.Problem.from_terms(
        {(f"a{i}", b, "c"): i + 1 for i in range(3) for b in "xy"}
    ),
    "constrained": knapsack(),
}


@pytest.fixture(scope="module", params=[(d, p) for d in DECODERS for p in PROBLEMS], ids=", ".join)
def decoder(request):
    name, problem = request.param
    return decoder_and_model(PROBLEMS[problem], name)[0]


def clean_shots(decoder, count, rng):
    """The atoms' spins for random assignments, multiplied out from the layout's terms."""
    layout = decoder.evaluator.encoding.layout
    drawn = [{name: rng.choice([1, -1]) for name in layout.variables} for _ in range(count)]
    return np.int8([[math.prod(z[name] for name in term) for term in layout.terms] for z in drawn])


def corrected(decoder, spins, seed=0):
    return decoder.evaluator.encoded(decoder.decode(spins, np.random.default_rng(seed)))


def test_a_shot_with_no_error_is_read_as_it_is(decoder):
    clean = clean_shots(decoder, 40, np.random.default_rng(0))
    assert (corrected(decoder, clean) == clean).all()


def test_any_shot_gives_a_logical_state_that_depends_only_on_the_seed(decoder):
    atoms, variables = decoder.evaluator.terms.shape
    spins = np.random.default_rng(0).integers(-1, 2, (100, atoms), np.int8)
    spins[0] = 0
    before = spins.copy()
    first, second = (decoder.decode(spins, np.random.default_rng(1)) for _ in range(2))
    assert first.shape == (100, variables) and (abs(first) == 1).all()
    assert (first == second).all() and (spins == before).all()
    # One answer has one form, even where the problem has a symmetry.
    encoded = decoder.evaluator.encoded(first)
    assert len(np.unique(first, axis=0)) == len(np.unique(encoded, axis=0))
    assert decoder.description and 0 < decoder.seconds_per_shot() < 1e-3


def test_lost_atoms_do_not_all_fall_the_same_way(decoder):
    lost = np.zeros((200, decoder.evaluator.terms.shape[0]), np.int8)
    assert len(np.unique(corrected(decoder, lost), axis=0)) > 1


def test_nearest_corrects_any_one_flipped_and_one_lost_atom():
    decoder, rng = decoder_and_model(bipartite(4, 5))[0], np.random.default_rng(0)
    clean, (flipped, lost) = clean_shots(decoder, 400, rng), np.divmod(np.arange(400), 20)
    noisy = clean.copy()
    noisy[np.arange(400), flipped] *= -1
    noisy[np.arange(400), lost] = 0
    assert (corrected(decoder, noisy) == clean).all()


def test_nearest_decodes_a_large_layout_through_a_tenth_of_wrong_atoms():
    decoder, rng = decoder_and_model(complete(30))[0], np.random.default_rng(0)
    clean = clean_shots(decoder, 50, rng)
    noisy = np.where(rng.random(clean.shape) < 0.1, -clean, clean)
    assert (corrected(decoder, noisy) == clean).all()


def test_one_tree_corrects_nothing_and_the_best_tree_is_the_best_of_them():
    ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 2, ("a", "c"): 4}, sense="max")
    one, best = (decoder_and_model(ring, name)[0] for name in ("spanning-tree", "best-tree"))
    rng, broken = np.random.default_rng(0), np.full((300, 3), -1, np.int8)
    read = one.decode(broken, rng)
    # A tree trusts two edges of the ring, which forces the third to be +1.
    assert ((one.evaluator.encoded(read) == broken).sum(axis=1) == 2).all()
    found = set(one.evaluator.judge(read)[0].round())
    assert len(found) > 1 and found <= {-5, -3, 1}
    assert set(best.evaluator.judge(best.decode(broken, rng))[0].round()) == {max(found)}


def test_a_tree_that_lost_no_atom_is_preferred():
    decoder = decoder_and_model(complete(8), "spanning-tree")[0]
    clean = clean_shots(decoder, 28, np.random.default_rng(0))
    assert (corrected(decoder, clean * (1 - np.eye(28, dtype=np.int8))) == clean).all()
