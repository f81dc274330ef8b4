import json

import numpy as np
import pytest
from references import distance, manifest_distribution, optimum
from support import EXAMPLES, command

import rydparity as rp

pytestmark = pytest.mark.usefixtures("no_report")

PROBLEM = EXAMPLES / "triangle_3.json"


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def answer(*arguments):
    result = command(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_solve_compile_emulate_and_decode_feed_one_another(in_tmp, monkeypatch):
    monkeypatch.setattr(
        "rydparity.emulation.pulser_engine._QUICK_WORK", 0
    )  # Pulser plays it below.
    solved = answer("solve", PROBLEM, "--depth", 1, "--evaluations", 10, "--out", "best.json")
    manifest = answer(
        "compile", PROBLEM, "--angles", "best.json", "--protocol", "optimal", "--out", "run"
    )
    assert manifest["angles"] == solved["angles"]
    for engine in ("fast", "pulser"):
        files = ("--counts", "counts.json", "--probabilities", "p.npy", "--overwrite")
        assert answer("emulate", "run", "--engine", engine, *files)["engine"] == engine
        assert distance(np.load("p.npy"), manifest_distribution(manifest)) < 0.02
    best = optimum(rp.read_problem(PROBLEM))
    assert answer("decode", "run", "counts.json")["objective"] == pytest.approx(best)
    assert solved["objective"] == pytest.approx(best)
    shown = command("decode", "run", "counts.json", "--decoder", "best-tree").stdout
    assert shown.startswith("The gates ") and "gates off" in shown and "spanning trees" in shown
    assert json.loads((in_tmp / "counts.json").read_text())["perfect_readout"]
    assert command("emulate", "run", "--counts", "counts.json").exit_code == 2
    noisy = answer("emulate", "run", "--noise", "profile", "--draws", 5)
    assert noisy["distance_from_ideal"] > answer("emulate", "run")["distance_from_ideal"]


def test_ask_exports_for_the_run_s_last_lab_and_names_it(in_tmp):
    (in_tmp / "pair.csv").write_text("a,b,1\n")
    answer("start", "pair.csv", "loop.json", "--as", "maxcut", "--depth", 1)
    answer("ask", "loop.json", "--export", "a", "--profile", "evered-2023", "--protocol", "cz")
    shown = command("ask", "loop.json", "--export", "b").stdout
    assert "evered-2023" in shown and "orth running" in shown.splitlines()[0]
    assert (in_tmp / "a/sequence.json").read_text() == (in_tmp / "b/sequence.json").read_text()


def test_ask_and_tell_work_through_files(in_tmp):
    answer("start", PROBLEM, "loop.json", "--depth", 1)
    first = answer("ask", "loop.json", "--out", "angles.json")
    assert answer("ask", "loop.json") == first
    (in_tmp / "counts.csv").write_text("0000000,5\n")
    assert "give its file as `--layout`" in command("tell", "loop.json", "counts.csv").stderr
    (in_tmp / "counts.csv").write_text("000000,5\n")
    assert len(answer("tell", "loop.json", "counts.csv")["energies"]) == 1
    twice = command("tell", "loop.json", "counts.csv")
    assert (twice.exit_code, "tell only once" in twice.stderr) == (2, True)
    assert answer("ask", "loop.json")["angles"] != first["angles"]
    assert command("start", PROBLEM, "loop.json").exit_code == 2
    assert "only with --export" in command("ask", "loop.json", "--protocol", "cz").stderr
