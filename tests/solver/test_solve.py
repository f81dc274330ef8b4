import json
import subprocess
import sys
import time
from dataclasses import astuple

import numpy as np
import pytest
from references import diagonals, optimum, qaoa_state
from support import EXAMPLES, bipartite, command

import rydparity as rp


def test_the_loop_finds_the_optimum_and_reports_its_exact_residual_energy():
    problem = bipartite(3, 4, signs=True)
    solution = rp.solve(problem, evaluations=40, constraint_strength=1.5)
    assert solution.objective == optimum(problem) == problem.evaluate(solution.assignment)
    layout = rp.compile(problem, angles=solution.angles).layout
    circuit = ([problem.terms[term] for term in layout.terms], layout.constraints)
    h_z, h_c = diagonals(*circuit)
    energies = h_z + 1.5 * h_c
    mean = abs(qaoa_state(*circuit, map(astuple, solution.angles))) ** 2 @ energies
    assert solution.residual_energy == pytest.approx(
        (mean - energies.min()) / np.ptp(energies), abs=1e-5
    )


def test_the_default_optimiser_beats_the_paper_s_at_equal_evaluations():
    default, paper = (
        [rp.solve(bipartite(3, 4, seed, True), optimizer=name).residual_energy for seed in range(3)]
        for name in ("spsa", "paper")
    )
    assert np.all(np.less(default, paper))


def test_the_paper_s_optimiser_changes_one_angle_of_the_best_so_far(tmp_path):
    rp.solve(bipartite(2, 2), optimizer="paper", evaluations=30, checkpoint=tmp_path / "run.json")
    history = json.loads((tmp_path / "run.json").read_text())["history"]
    for step in range(1, 30):
        best = min(history[:step], key=lambda entry: entry["energy"])
        assert np.not_equal(best["angles"], history[step]["angles"]).sum() == 1


def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    path = tmp_path / "run.json"
    arguments = ["solve", EXAMPLES / "bipartite_2x3.json", "--json"]
    child = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "rydparity",
            *arguments,
            "--evaluations",
            "10000",
            "--checkpoint",
            path,
        ],
        stderr=subprocess.DEVNULL,
    )
    while child.poll() is None and not (path.exists() and rp.Run.load(path).evaluations):
        time.sleep(0.02)
    child.kill()
    child.wait()
    done = rp.Run.load(path).evaluations
    assert 0 < done < 9_980  # It was stopped on its way, and the resumed run has work left.
    arguments += ["--evaluations", done + 20]
    assert command(*arguments, "--checkpoint", path).stdout == command(*arguments).stdout


def test_a_checkpoint_of_another_run_is_left_alone(tmp_path):
    path = tmp_path / "run.json"
    rp.solve(bipartite(2, 2), evaluations=2, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(rp.InputError, match="holds a run with seed 0"):
        rp.solve(bipartite(2, 2), evaluations=4, checkpoint=path, seed=1)
    assert path.read_bytes() == before


def test_past_the_simulator_the_angles_are_transferred_and_say_so():
    solution = rp.solve(bipartite(6, 6), depth=2, evaluations=2)
    assert "transferred from a patch of 20" in solution.method
    assert (solution.objective, len(solution.angles)) == (None, 2)


def test_a_machine_can_be_the_sampler():
    problem = bipartite(2, 2)

    expected = []

    def machine(angles):
        program = rp.compile(problem, angles=angles)
        counts = rp.emulate(program, shots=200).counts
        weights = np.array([problem.terms[term] for term in program.layout.terms])
        h_z, h_c = diagonals(weights / abs(weights).max(), program.layout.constraints)
        expected.append(sum(n * (h_z + 2 * h_c)[int(bits, 2)] for bits, n in counts.items()) / 200)
        return counts

    solution = rp.solve(problem, depth=1, evaluations=4, constraint_strength=2, sampler=machine)
    assert len(expected) == 4 and solution.energies == pytest.approx(expected)
