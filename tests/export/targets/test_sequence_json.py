import json

import jsonschema
import pytest
from pulser import Sequence

import rydparity as rp
from rydparity.export.targets.sequence_json import sequence_bytes


@pytest.mark.parametrize("wrong", ["0.5", None, True])
def test_one_wrong_sample_among_many_breaks_pulser_s_schema(monkeypatch, wrong):
    sequence = rp.gate(0.42, body=3, protocol="optimal").sequence
    document = json.loads(sequence_bytes(sequence))
    document["operations"] = json.loads(json.dumps(document["operations"] * 3))
    custom = [op for op in document["operations"] if "samples" in op.get("amplitude", ())]
    custom[1]["amplitude"]["samples"][20] = wrong
    monkeypatch.setattr(Sequence, "to_abstract_repr", lambda *_, **__: json.dumps(document))
    with pytest.raises(jsonschema.ValidationError):
        sequence_bytes(sequence)
