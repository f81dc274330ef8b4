"""Release 0.1 wrote the run here: `solve` with a sampler, on the maximum cut of a ring of six."""

import json
import shutil
from pathlib import Path

import networkx as nx
import pytest
from support import json_file

import rydparity as rp

RUN = Path(__file__).with_name("ring-run-0.1.json")
START = [rp.Layer(alpha=-0.5, beta=0.3, gamma=0.4)]


def ring():
    return rp.make_problem(nx.cycle_graph(6), kind="maxcut")


def test_an_older_run_goes_on_with_its_layout_though_the_search_now_finds_a_smaller_one(tmp_path):
    path, before = shutil.copy(RUN, tmp_path), json.loads(RUN.read_text())
    assert len(rp.lay_out(ring()).sites) < len(before["program"]["atoms"]) == 8
    counts = {"0" * 8: 20}
    with pytest.warns(rp.RydparityWarning, match="not this program's"):
        rp.solve(ring(), angles=START, evaluations=3, checkpoint=path, sampler=lambda _: counts)
    after = json.loads(Path(path).read_text())
    assert after["program"] == before["program"] and len(after["history"]) == 3


def test_a_run_s_file_serves_as_a_layout(tmp_path):
    rp.start_run(ring(), angles=START, layout=RUN).save(tmp_path / "again.json")
    again, stored = (json.loads(path.read_text()) for path in (tmp_path / "again.json", RUN))
    assert again["program"] == stored["program"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("id", "q1", "its own id"), ("id", "z", "only those"), ("term", ["x"], "left in the product")],
)
def test_an_edited_run_is_proved_again(key, value, message, tmp_path):
    document = json.loads(RUN.read_text())
    document["program"]["atoms"][0][key] = value
    with pytest.raises(rp.InputError, match=message):
        rp.read_layout(json_file(tmp_path / "run.json", document))
