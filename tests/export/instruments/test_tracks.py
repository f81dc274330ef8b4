import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rydparity.export.instruments.tracks import lay_out_track, read_track_files, track_files
from rydparity.export.instruments.wiring import Card

BURSTS = st.lists(st.tuples(st.integers(-1, 60), st.integers(1, 70)), min_size=1, max_size=12)


@given(BURSTS, st.sampled_from([1, 4, 16]), st.sampled_from([1, 16, 40]))
def test_segments_keep_the_card_s_rules_and_play_the_signal(bursts, step, least):
    card = Card(sample_rate_mhz=1000, granularity=step, segment_min_samples=least)
    wanted, placed, end = np.zeros(2000), [], 1
    for pause, length in bursts:
        placed.append((end + pause, np.random.default_rng(length).uniform(-0.3, 0.3, length + 1)))
        wanted[end + pause :][: length + 1] += placed[-1][1]
        end += pause + length + 1
    track = read_track_files(track_files({"a": lay_out_track("a", 0, card, placed)}))["a"]
    assert np.abs(track.window(0, 2000) - wanted).max() < 0.51 / 32767
    edges = [edge for at, name in track.plays for edge in (at, at + len(track.segments[name]))]
    assert not np.any(np.mod(edges, step)) and all(d == 0 or d >= least for d in np.diff(edges))


def test_a_long_train_of_touching_pulses_is_stored_as_a_few_segments():
    card = Card(sample_rate_mhz=1000, granularity=16)
    track = lay_out_track("a", 0, card, [(3 + 1004 * k, np.full(1004, 0.5)) for k in range(500)])
    assert len(track.plays) == 500 and track.stored < 5000
