import json
import shutil

import pytest
from support import ROOT, json_file

import rydparity as rp
from rydparity.export.targets.sequence_json import sequence_hash


def test_only_the_counts_of_another_sequence_are_warned_of(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "released" / "0.1" / "calibration", tmp_path / "cal")
    first = {"sequence_sha256": sequence_hash((folder / "01-sequence.json").read_bytes())}
    for path in folder.glob("*-counts.json"):
        json_file(path, json.loads(path.read_text()) | first)
    with pytest.warns(rp.RydparityWarning, match=r"02-counts\.json: .*another sequence") as caught:
        rp.fit(folder)
    assert len(caught) == 1
