import json
import subprocess
import sys
import time
from dataclasses import astuple

import numpy as np
import pytest
from decoding_cases import knapsack
from references import diagonals, optimum, qaoa_state
from support import EXAMPLES, ROOT, TWO_LAYERS, bipartite, command, edited_profile, json_file

import rydparity as rp
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.light_cone import LightCone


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


def test_a_checkpoint_keeps_its_own_layout(tmp_path):
    problem, path = bipartite(2, 3), tmp_path / "run.json"
    usual = rp.lay_out(problem)
    turned = rp.Layout.from_grid(
        {(c, r): t for (r, c), t in zip(usual.sites, usual.terms, strict=True)}
    )
    rp.solve(problem, depth=1, layout=turned, evaluations=2, checkpoint=path)
    resumed = rp.solve(problem, depth=1, evaluations=4, checkpoint=path)
    assert resumed == rp.solve(problem, depth=1, layout=turned, evaluations=4)
    for other in ({"problem": bipartite(2, 3, seed=1)}, {"problem": problem, "layout": usual}):
        with pytest.raises(rp.InputError, match="another problem or layout"):
            rp.solve(**other, depth=1, checkpoint=path)


def test_past_the_state_vector_a_narrow_lattice_gives_answers():
    problem = bipartite(2, 14)
    solution = rp.solve(problem, angles=TWO_LAYERS[:1], evaluations=2, shots=50)
    assert "patch" not in solution.method
    assert solution.objective == pytest.approx(problem.evaluate(solution.assignment))
    model = ParityModel.of(encode_problem(problem, None))
    exact = LightCone(model).energy(astuple(solution.angles[0]))
    assert solution.energy == pytest.approx(
        exact, abs=4 * solution.final_shots.measured.energy_error
    )


def test_a_slow_register_has_its_loop_on_a_patch_and_says_how_long_its_final_shots_take(
    monkeypatch,
):
    problem, stages = bipartite(2, 14), []
    monkeypatch.setattr("rydparity.solver.simulation._EVALUATION_SECONDS", 1e-6)
    monkeypatch.setattr("rydparity.solver.simulation._FINAL_SECONDS", 1e-6)
    monkeypatch.setattr("rydparity.solver.solve.NOTABLE_SECONDS", 0)
    loop = {"angles": TWO_LAYERS[:1], "progress": lambda stage, *_: stages.append(stage)}
    solution = rp.solve(problem, evaluations=1, **loop)
    assert "patch of 20" in solution.method and solution.final_shots.shots == 10
    assert solution.objective == pytest.approx(problem.evaluate(solution.assignment))
    assert stages[0].startswith("solving: about") and stages[-1].startswith("final shots: about")


def test_past_the_sampler_the_angles_are_transferred_and_it_says_what_would_fit():
    solution = rp.solve(bipartite(10, 10), angles=TWO_LAYERS * 2, evaluations=1)
    assert "transferred from a patch of 20" in solution.method
    assert solution.objective is None and "depth 2" in solution.verdict


def test_a_run_that_release_0_1_began_on_a_patch_stays_on_it(tmp_path):
    problem, path = bipartite(2, 14), tmp_path / "run.json"
    loop = {"angles": TWO_LAYERS[:1], "optimizer": "paper"}
    rp.start_run(problem, **loop).save(path)
    record = json.loads(path.read_text())
    del record["simulated"], record["settings"]["cvar"], record["settings"]["decoder"]
    record["settings"]["sampler"] = "simulator"
    solution = rp.solve(problem, evaluations=1, checkpoint=json_file(path, record), **loop)
    assert "transferred from a patch of 20" in solution.method and solution.objective is None
    assert solution.energies == pytest.approx([solution.energy], abs=2)


def test_with_cvar_the_loop_follows_the_low_tail_and_not_the_mean():
    def best_of_two(**options):
        run = rp.start_run(rp.Problem.from_terms({"a": 1, "b": 1}), optimizer="paper", **options)
        asked = []
        for counts in ({"01": 10}, {"11": 1, "00": 9}):
            asked.append(run.ask())
            run.tell(counts)
        return asked.index(run.solution().angles), run.solution()

    (by_mean, plain), (by_tail, tailed) = best_of_two(), best_of_two(cvar=0.125)
    assert (by_mean, by_tail) == (0, 1) and plain.energies == tailed.energies == (0, 1.6)
    assert tailed.tail_energies == pytest.approx((0, (-2 + 0.25 * 2) / 1.25))
    with pytest.raises(rp.InputError, match="cvar is a share of the shots"):
        best_of_two(cvar=0)


def test_a_constrained_problem_is_answered_in_its_own_variables(tmp_path):
    rp.solve(knapsack(), depth=1, evaluations=1, checkpoint=tmp_path / "run.json")
    solution = rp.solve(knapsack(), depth=1, evaluations=2, checkpoint=tmp_path / "run.json")
    assert (solution.objective, solution.assignment) == (5, {"a": 1, "n": 1}) and solution.feasible


def test_hard_clauses_that_contradict_each_other_leave_no_feasible_answer():
    solution = rp.solve(ROOT / "tests/problems/cases/hard.wcnf", depth=1, evaluations=1)
    assert solution.feasible is False and solution.broken[0].startswith("hard clause")
    assert solution.verdict.startswith("No answer is feasible")


def test_two_joined_nodes_are_no_independent_set(tmp_path):
    (tmp_path / "path.csv").write_text("a,b\nb,c\n")
    problem = rp.read_problem(tmp_path / "path.csv", format="bare-edges", kind="mis")
    meant = problem.interpret({"a": 1, "b": 1, "c": 0})
    assert (meant.objective, meant.broken) == (2, ("edge a–b",))


@pytest.mark.parametrize("optimizer", ["spsa", "paper"])
def test_a_layer_without_gates_keeps_them_off_and_the_measured_angles_are_shown(optimizer):
    start = [TWO_LAYERS[0] | {"gamma": 0.0}, TWO_LAYERS[1]]
    run, asked = rp.start_run(bipartite(2, 2), angles=start, optimizer=optimizer), []
    for step in range(20):
        asked.append(run.ask())
        energy = run.tell({f"{step % 16:04b}": 1})
    solution = run.solution()
    assert {angles[0].gamma for angles in (*asked, solution.angles)} == {0}
    assert len({angles[1].gamma for angles in asked}) > 1 and solution.last_angles == asked[-1]
    shown = str(solution).partition(f"energy {energy:.4f}, at these angles")[2].splitlines()
    assert f"α {asked[-1][0].alpha:+.4f}" in shown[1]


@pytest.mark.parametrize("optimizer", ["spsa", "paper"])
def test_a_dead_machine_does_not_lead_the_optimiser(tmp_path, optimizer):
    def after(dead):
        run = rp.start_run(bipartite(2, 3), angles=TWO_LAYERS[:1], optimizer=optimizer)
        run.ask()
        run.tell({"010110": 1})
        run.ask()
        with pytest.warns(rp.RydparityWarning, match="not this program's"):
            run.tell({dead: 500})
        run.save(tmp_path / "run.json", overwrite=True)
        return rp.Run.load(tmp_path / "run.json")

    zeros, ones = after("000000"), after("111111")
    solution = zeros.solution()
    assert zeros.ask() == ones.ask() and solution.verdict.startswith("These shots are not")
    assert astuple(solution.angles[0]) == pytest.approx(tuple(TWO_LAYERS[0].values()))
    assert solution.rejected == (2,) and solution.energy == solution.energies[0]


def test_a_run_keeps_its_lab_even_if_the_profile_s_file_is_gone(tmp_path):
    path = edited_profile(tmp_path, ('name = "paper"', 'name = "ours"'))
    run = rp.start_run(bipartite(2, 2), angles=TWO_LAYERS[:1])
    first = run.compile(profile=path, protocol="cz")
    run.save(tmp_path / "run.json")
    path.unlink()
    again = rp.Run.load(tmp_path / "run.json").compile()
    assert (again.profile, again.protocol) == (first.profile, "cz")
    other = run.compile(profile="paper")
    assert (other.profile.name, other.protocol) == ("paper", "cz")


def test_a_run_takes_the_decoder_and_the_rounds_that_solve_and_compile_take(tmp_path):
    run = rp.start_run(bipartite(2, 3), angles=TWO_LAYERS[:1], decoder="best-tree")
    run.save(tmp_path / "run.json")
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["decoder"] == "best-tree"
    assert len(run.compile().rounds) == 2
    with pytest.raises(rp.InputError, match="rounds"):
        run.compile(rounds=0)


def test_a_run_compiles_once_and_then_only_changes_the_angles(monkeypatch):
    run = rp.start_run(bipartite(2, 2), angles=TWO_LAYERS[:1], constraint_strength=2)
    first = run.compile()
    run.tell({"0000": 1})
    monkeypatch.setattr("rydparity.solver.run.Job", None)
    second = run.compile()
    assert first.angles != second.angles == run.ask()
    fresh = rp.compile(bipartite(2, 2), angles=run.ask())
    assert second.sequence.to_abstract_repr() == fresh.sequence.to_abstract_repr()


def test_a_machine_can_be_the_sampler():
    problem = bipartite(2, 2)

    first, expected = rp.compile(problem, angles=TWO_LAYERS[:1]), []

    def machine(angles):
        program = first.with_angles(angles)
        counts = rp.emulate(program, shots=200).counts
        weights = np.array([problem.terms[term] for term in program.layout.terms])
        h_z, h_c = diagonals(weights / abs(weights).max(), program.layout.constraints)
        expected.append(sum(n * (h_z + 2 * h_c)[int(bits, 2)] for bits, n in counts.items()) / 200)
        return counts

    solution = rp.solve(problem, depth=1, evaluations=4, constraint_strength=2, sampler=machine)
    assert len(expected) == 4 and solution.energies == pytest.approx(expected)
