import json
from collections import Counter

import numpy as np
import pytest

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
