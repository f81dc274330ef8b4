import json
from collections import Counter

import numpy as np
import pytest
from pulser.backend import Results

import rydparity as rp
from rydparity.shots.counts.counts_file import load_counts

COUNTS = {"0000": 61, "0110": 30, "0111": 9}
JOB = {"id": "j", "batch_id": "b", "status": "DONE", "runs": 100}


def load(folder, content):
    (folder / "counts").write_text(content if isinstance(content, str) else json.dumps(content))
    return load_counts(folder / "counts", "abcd")


@pytest.mark.parametrize(
    ("content", "says_order"),
    [
        (f"{Counter(COUNTS)}\n", False),
        (f"{COUNTS}", False),
        (f"counts = { {np.str_(bits): np.int64(n) for bits, n in COUNTS.items()} }", False),
        (f"Counter({json.dumps(COUNTS, indent=1)})", False),
        (f"{list(Counter(COUNTS).elements())}", False),
        (JOB | {"result": COUNTS}, True),
        (f"{JOB | {'errors': None, 'result': COUNTS}}", True),
        ({"status": "success", "data": JOB | {"full_result": {"counter": COUNTS}}}, True),
        ({"jobs": [JOB | {"result": COUNTS}]}, True),
        ({"counter": None, "raw": list(Counter(COUNTS).elements())}, True),
    ],
    ids=lambda value: str(value)[:30],
)
def test_printed_counts_and_a_job_of_the_cloud_give_their_shots(tmp_path, content, says_order):
    found, expected = load(tmp_path, content), load_counts(COUNTS, "abcd").shots
    assert (found.shots.total, found.order_is_stated) == (100, says_order)
    assert (found.shots.spins == expected.spins).all()
    assert (found.shots.counts == expected.counts).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Counter({'0000': 1, '0000': 2})", "'0000' appears twice"),
        ("{'0000': print(1)}", "not a dict of plain values"),
        ("Counter({'0000': 1, ...})", "not a dict of plain values"),
        ("{'0000': 1}\n{'0001': 1}", "not a dict of plain values"),
        ("O110,5\n0000,3\n", "line 1: 'O110' is not a string of 0, 1 and x"),
        (JOB | {"status": "RUNNING"}, "the job is 'RUNNING', and not done"),
        (JOB, "the job holds no counts"),
        ({"jobs": [JOB, JOB]}, "the batch holds 2 jobs"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_counts_that_are_not_whole_are_refused(tmp_path, content, message):
    with pytest.raises(rp.InputError, match=message):
        load(tmp_path, content)


def saved_results(times, counts):
    key = "00000000-0000-4000-8000-000000000002"
    head = {"atom_order": list("abcd"), "total_duration": 100, "tagmap": {"bitstrings": key}}
    return json.dumps(head | {"results": {key: counts}, "times": {key: times}})


def test_only_shots_from_the_end_of_the_sequence_are_taken_from_pulser_s_results(tmp_path):
    early = saved_results([0.1], [COUNTS])
    with pytest.raises(rp.InputError, match=r"no final bit strings: .* taken at t = 0\.1 "):
        load(tmp_path, early)
    with pytest.raises(rp.InputError, match="no final bit strings"):
        load_counts(Results.from_abstract_repr(early), "abcd")
    assert load(tmp_path, saved_results([0.1, 1.0], [{"0000": 7}, COUNTS])).shots.total == 100


@pytest.mark.parametrize(
    "count", ["1.330E+03", "1,330e3", f"{1330:.18e}", "1330.000", "1330,0", "+1330", "1330."]
)
def test_a_count_may_be_spelled_as_any_whole_number(tmp_path, count):
    assert load(tmp_path, f"0110;{count}\n0000;0.000E+00\n").shots.counts.tolist() == [1330]


@pytest.mark.parametrize("count", ["1.000", "1,330", "1.3305E+03", "1e-3", "-1e3", "1e99"])
@pytest.mark.filterwarnings("ignore:.*rounded off")
def test_a_count_that_is_not_surely_whole_is_refused(tmp_path, count):
    with pytest.raises(rp.InputError, match=r"line 1: the count .* is not a whole number"):
        load(tmp_path, f"0110;{count}\n")


def test_a_count_that_a_spreadsheet_may_have_rounded_gets_a_warning(tmp_path):
    with pytest.warns(rp.RydparityWarning, match="line 1: .* as 1330, but its last digits"):
        assert load(tmp_path, "0110,1.33E+03\n").shots.total == 1330


@pytest.mark.parametrize("units", [",shots", "-,-", "(bits),(1)", "[text]", "---,---"])
def test_a_row_of_units_is_passed_over_only_above_the_data(tmp_path, units):
    assert load(tmp_path, f"bitstring,count\n{units}\n0110,5\n").shots.total == 5
    with pytest.raises(rp.InputError, match="line 3") as caught:
        load(tmp_path, f"bitstring,count\n0110,5\n{units}\n")
    assert "zeros" not in str(caught.value)


@pytest.mark.parametrize("row", ["O110,five", "none,5", ",5", "xxxx,many"])
def test_a_faulty_first_row_is_not_taken_for_units(tmp_path, row):
    with pytest.raises(rp.InputError, match="line 2"):
        load(tmp_path, f"bitstring,count\n{row}\n0110,5\n")
