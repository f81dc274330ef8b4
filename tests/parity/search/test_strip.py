import random

import numpy as np
import pytest
from proving import proved

from rydparity.parity.search import strip
from rydparity.parity.search.band_search import TooWideError, search_bands
from rydparity.parity.search.strip import strip_grid
from rydparity.parity.search.strip_search import search_strips


@pytest.mark.parametrize("rank", range(2, 8))
def test_the_constructive_method_places_any_term_within_three_rows(rank):
    basis = [1 << k for k in range(rank)]
    for terms in [*([term] for term in range(1, 2**rank)), list(range(1, 2**rank))]:
        grid = strip_grid(basis + terms, basis, 0, 0.0, (3 * len(terms) + 1) * rank)
        assert set(terms) <= set(grid.values())
    proved(grid, terms)


def test_the_beam_beats_the_constructive_method(monkeypatch):
    for name in ("_sweep", "_score_move", "_copy_state", "_count_ones"):  # It saves compiling them.
        monkeypatch.setattr(strip, name, getattr(strip, name).py_func)
    basis = [1 << k for k in range(6)]
    terms = basis + random.Random(0).sample([t for t in range(64) if t.bit_count() > 2], 12)
    with np.errstate(over="ignore"):  # The hash wraps round.
        searched = proved(search_strips(terms, 1000, random.Random(0), 5e-5), terms)
    assert len(searched.sites) < len(strip_grid(terms, basis, 0, 0.0, 1000))


def test_terms_that_all_overlap_are_left_to_the_strip():
    rng = random.Random(0)
    with pytest.raises(TooWideError):
        search_bands([rng.getrandbits(70) for _ in range(140)], 20_000, rng, 1.0, 140)
