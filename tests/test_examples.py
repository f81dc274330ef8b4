"""The scripts in examples/ run, draw their pictures, and show what they say."""

import runpy

import numpy as np
import pytest
from support import EXAMPLES, ROOT


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_script(name):
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        assert (tmp_path / f"{name}.png").exists() and (ROOT / f"docs/examples/{name}.png").exists()
        return names

    return run_script


def test_one_gate_makes_a_ghz_state(run):
    names = run("ghz_state")
    assert names["fidelity"] > 0.998
    assert names["parities"] == pytest.approx(-np.sin(4 * names["phases"]), abs=0.02)


def test_a_trotter_step_keeps_gauss_s_law(run):
    names = run("gauge_theory")
    assert min(names["gauss"]) > 0.995
    assert names["field"] == pytest.approx(names["ideal"], abs=0.02)


def test_a_gate_in_a_hand_written_sequence_measures_a_parity(run):
    assert run("own_sequence")["reads_one"] == pytest.approx([0, 1, 1, 0, 1, 0, 0, 1], abs=2e-3)
