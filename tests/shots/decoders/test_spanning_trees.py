import numpy as np
import pytest
from decoding_cases import decoder_and_model
from references import spins
from support import complete

import rydparity as rp
from rydparity.shots.decoders.spanning_trees import BestTree, OneTree


@pytest.mark.parametrize("kind", [OneTree, BestTree])
def test_a_shot_with_no_error_is_read_as_it_is(kind):
    decoder, _ = decoder_and_model(complete(5), kind)
    clean = decoder.encoded(spins(5).astype(np.int8))
    assert (decoder.encoded(decoder.decode(clean, np.random.default_rng(0))) == clean).all()


def test_one_tree_corrects_nothing_and_the_best_tree_is_the_best_of_them():
    ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 2, ("a", "c"): 4}, sense="max")
    one, best = (decoder_and_model(ring, kind)[0] for kind in (OneTree, BestTree))
    rng, broken = np.random.default_rng(0), np.full((300, 3), -1, np.int8)
    read = one.decode(broken, rng)
    # A tree trusts two edges of the ring, which forces the third to be +1.
    assert ((one.encoded(read) == broken).sum(axis=1) == 2).all()
    found = set(one.judge(read)[0].round())
    assert len(found) > 1 and found <= {-5, -3, 1}
    assert set(best.judge(best.decode(broken, rng))[0].round()) == {max(found)}


def test_a_tree_that_lost_no_atom_is_preferred():
    decoder, _ = decoder_and_model(complete(8), OneTree)
    rng = np.random.default_rng(0)
    clean = decoder.encoded(rng.choice(np.array([1, -1], np.int8), (28, 8)))
    lost = clean * (1 - np.eye(28, dtype=np.int8))
    assert (decoder.encoded(decoder.decode(lost, rng)) == clean).all()
