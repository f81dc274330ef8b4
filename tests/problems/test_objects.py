import pytest
from support import json_file

import rydparity as rp

DOCUMENT = {"vartype": "spin", "name": "sense", "terms": [{"variables": ["sense"], "weight": 1}]}


@pytest.mark.parametrize("as_file", [False, True])
def test_maximize_yields_to_a_stated_sense_and_to_nothing_else(tmp_path, as_file):
    def make(**stated):
        source = json_file(tmp_path / "p.json", DOCUMENT | stated) if as_file else DOCUMENT | stated
        return rp.make_problem(source, maximize=True)

    assert make().sense == make(sense="max").sense == "max"
    with pytest.raises(rp.InputError, match="says to minimise"):
        make(sense="MIN")
