import json

import numpy as np
import pytest
from support import command, json_file

import rydparity as rp


def test_a_reproduction_resumes_and_keeps_to_its_mode(tmp_path, monkeypatch):
    arguments = ("reproduce", "--out", tmp_path, "--part", "spectra", "--part", "run")
    assert command(*arguments).exit_code == 0
    run = json.loads((tmp_path / "run.json").read_text())["steps"]["run"]
    assert run["residual"] < run["mean"][0] and np.all(np.less_equal(run["lowest"], run["mean"]))
    monkeypatch.setattr(rp, "solve", None)
    (tmp_path / "run.png").unlink()
    assert command(*arguments).exit_code == 0 and (tmp_path / "run.png").exists()
    for other in (["--full"], ["--seed", 1]):
        refusal = command(*arguments, *other)
        assert refusal.exit_code == 2 and "from the quick mode with seed 0" in refusal.stderr


def test_edited_steps_are_refused_with_the_file_s_name(tmp_path):
    json_file(tmp_path / "run.json", {"mode": "quick", "steps": {"run": {"mean": "none"}}})
    with pytest.raises(rp.InputError, match=r"run\.json: steps: these cannot be drawn"):
        rp.reproduce(tmp_path, parts=["run"])
